import casadi as ca
import numpy as np
import pytest

from pyctrl.model import load


@pytest.fixture
def flattener():
    return "rumoca"


@pytest.fixture
def model_of(write, flattener):
    """model_of(body, before) loads `model M <body> end M;` after the classes in `before`."""

    def load_text(body, before="", **values):
        path = write("M.mo", f"{before}\nmodel M\n{body}\nend M;\n")
        return load(path, "M", set=values, flattener=flattener)

    return load_text


@pytest.fixture
def values_at():
    """values_at(model, time) gives every variable, integrated by SUNDIALS from the start."""

    def evaluate(model, time=0.0):
        e = model.equations
        x, z = model.initial_point()
        if time and model.states:
            dae = {"t": e.t, "x": e.x, "z": e.z, "p": ca.vertcat(e.u, e.p)}
            dae |= {"ode": e.ode, "alg": e.alg}
            options = {"abstol": 1e-12, "reltol": 1e-10}
            run = ca.integrator("run", "idas", dae, 0, time, options)
            end = run(x0=x, z0=z, p=np.concatenate([model.u0, model.p]))
            x, z = end["xf"], end["zf"]
        values = e.function("values", e.values)(time, x, z, model.u0, model.p).elements()
        return dict(zip(model.variables, values, strict=True))

    return evaluate
