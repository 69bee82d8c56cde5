"""Random small models, against rumoca's own simulator."""

import random

import pytest
import rumoca

from pyctrl.model import load

FORMS = (
    *("({} + {})", "({} - {})", "{}*{}", "{}/(2 + cos({}))", "sin({} - {})", "(-tanh({}))*({})"),
    *("atan({})^2*({})", "sqrt(1 + ({})^2 + ({})^2)", "exp(-({})^2)*({})"),
)


def expression(draw, names, depth):
    if not depth:
        return draw.choice([*names, "time", f"{draw.uniform(0.1, 2):.2f}"])
    return draw.choice(FORMS).format(*(expression(draw, names, depth - 1) for _ in range(2)))


def source(draw):
    """Equations come in any order, and are not all solved for their unknown."""
    names, equations = ["x[1]", "x[2]", "x[3]", "k"], []
    for name in "abc":
        value = f"sin({expression(draw, names, 2)})"
        equations.append(
            draw.choice(["{} = {};", "k*{} - {} = 0;", "{1} = -{0};"]).format(name, value)
        )
        names.append(name)
    equations += [
        f"k*der(x[{i}]) + x[{i}] = tanh({expression(draw, names, 2)});" for i in (1, 2, 3)
    ]
    draw.shuffle(equations)
    starts = ", ".join(f"{draw.uniform(-1, 1):.2f}" for _ in range(3))
    declarations = (
        f"parameter Real k = 1.5; Real x[3](start={{{starts}}}, each fixed=true), a, b, c;"
    )
    return "\n".join(["model Drawn", declarations, "equation", *equations, "end Drawn;"])


@pytest.mark.parametrize("seed", range(8))
def test_the_trajectories_agree(write, values_at, seed):
    path = write("Drawn.mo", source(random.Random(seed)))
    config = rumoca.SimConfig(rtol=1e-9, atol=1e-11)
    theirs, ours = (
        rumoca.Session().load(path).simulate(2.0, config=config),
        values_at(load(path), 2.0),
    )
    for name in ("x[1]", "x[2]", "x[3]"):
        assert ours[name] == pytest.approx(theirs[name][-1], abs=1e-6)
