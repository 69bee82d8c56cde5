"""Steady states and runs by SciPy and CVODES, so that of pyctrl only the importer is needed."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import root

from pyctrl.model import load


class Bench:
    """One plant as an explicit ODE."""

    def __init__(self, name, **settings):
        self.model = model = load(name, set=settings)
        e = model.equations
        assert not e.algebraics
        self.start = model.initial_point()[0]
        self._ode = e.function("ode", e.ode)

    def values(self, names, x, u=None, t=0.0):
        """One row per name; one column per time where `x` has several."""
        function = self.model.equations.function("values", self._symbols(names))
        return self._call(function, t, x, u).squeeze()

    def jacobians(self, names, x, u=None):
        """A, B, C and D, with the named variables as outputs."""
        e = self.model.equations
        parts = [ca.jacobian(f, by) for f in (e.ode, self._symbols(names)) for by in (e.x, e.u)]
        return [self._call(e.function("part", part), 0, x, u) for part in parts]

    def rates(self, x, u=None, t=0.0):
        return self._call(self._ode, t, x, u).ravel()

    def steady(self, u=None, guess=None):
        """States that start at zero, as erosion does, have no steady value and stay there."""
        scale = self.start if guess is None else guess
        moving = scale != 0

        def states(relative):
            x = scale.copy()
            x[moving] *= relative
            return x

        found = root(lambda y: self.rates(states(y), u)[moving], np.ones(moving.sum()), tol=1e-12)
        assert np.abs(found.fun / scale[moving]).max() < 1e-9
        return states(found.x)

    def settle(self, u, duration):
        """The steady state that a run ends near."""
        return self.steady(u, np.where(self.start == 0, 0, self.run([0, duration], u)[:, -1]))

    def run(self, times, u=None, start=None, max_step=0):
        """A run with switches in time needs a `max_step` that cannot pass over them."""
        e = self.model.equations
        problem = {"t": e.t, "x": e.x, "p": ca.vertcat(e.u, e.p), "ode": e.ode}
        options = {"reltol": 1e-8, "abstol": 1e-10, "max_step_size": max_step}
        integrate = ca.integrator(
            "run", "cvodes", problem, times[0], np.array(times, float), options
        )
        known = np.r_[self.model.u0 if u is None else u, self.model.p]
        return integrate(x0=self.start if start is None else start, p=known)["xf"].full()

    def _symbols(self, names):
        return ca.vertcat(*map(self.model.symbol, names.split()))

    def _call(self, function, t, x, u):
        t = np.atleast_2d(t)
        return function(t, x, [], self.model.u0 if u is None else u, self.model.p).full()


@pytest.fixture(scope="session")
def bench():
    """bench(name, **settings) loads a bundled class."""
    return Bench


@pytest.fixture(scope="session")
def each():
    """each("well[#].m_ga", 2) is "well[1].m_ga well[2].m_ga"; several names go name by name."""
    return lambda names, count: " ".join(
        name.replace("#", str(i + 1)) for name in names.split() for i in range(count)
    )
