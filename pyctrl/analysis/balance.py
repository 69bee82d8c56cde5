"""The equations that hold at a steady state, and what follows from a solution of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pyctrl.analysis.linear import in_symbols, ordered_eigenvalues, without_algebraics
from pyctrl.analysis.steady import moving_states, passed_limits
from pyctrl.model import Model, with_values
from pyctrl.model.formulas import Formula, Vocabulary
from pyctrl.model.language.values import column
from pyctrl.model.roots import RootFinder

_LIMIT_SLACK = 1e-7  # of a variable's nominal size


def rounding(eigenvalues: np.ndarray) -> float:
    """A real part within this of zero has no sign."""
    return 1e-12 * float(np.abs(eigenvalues).max(initial=0))


def growing(eigenvalues: np.ndarray) -> int:
    return int(np.sum(eigenvalues.real > rounding(eigenvalues)))


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState:
    """Indexing gives a variable or an expression there."""

    model: Model  # which starts at it
    point: np.ndarray  # the unknowns of its `Balance`
    values: dict[str, float]  # of every variable and parameter
    eigenvalues: np.ndarray  # the least stable first; a state that only accumulates has none

    def __getitem__(self, name: str) -> float:
        return self.evaluate(Vocabulary.of(self.model).scalar(name))

    def __repr__(self) -> str:
        return f"<SteadyState of {self.model.name}: {self.kind}>"

    def evaluate(self, formula: Formula) -> float:
        return float(formula({"time": 0.0, **self.values})[0, 0])

    @property
    def stable(self) -> bool:
        if not len(self.eigenvalues):  # nothing pulls back a plant that only integrates
            return not self.model.states
        return bool(np.all(self.eigenvalues.real < -rounding(self.eigenvalues)))

    @property
    def kind(self) -> str:
        """By the least stable mode."""
        values = self.eigenvalues
        shape = "focus" if len(values) and values[0].imag else "node"
        if not self.model.states:
            return "static"
        if self.stable:
            return f"stable {shape}"
        if not growing(values):
            return "marginal"
        decays = values[-1].real < -rounding(values)
        return "saddle" if decays and shape == "node" else f"unstable {shape}"


class Balance:
    """`residual(point, known) = 0`, with the clock stopped at zero.

    A point holds the states that have a steady value, and then the algebraic unknowns. The other
    states keep their starts, and are known like the inputs and the parameters.
    """

    def __init__(self, model: Model) -> None:
        e, moving = model.equations, moving_states(model)
        held = [k for k in range(len(model.states)) if k not in moving]
        x, z = model.initial_point()
        self.model = model
        self.states = [model.states[k] for k in moving]
        self.held = [model.states[k] for k in held]
        self.names = [*self.states, *e.algebraics]
        self.start = np.concatenate([x[moving], z])
        self.nominal = model.nominals(self.names)
        self.known_names = ["time", *self.held, *model.inputs, *model.parameters]
        self.known = np.concatenate([[0.0], x[held], model.u0, model.p])
        unknowns, known = ca.vertcat(e.x[moving, 0], e.z), ca.vertcat(e.t, e.x[held, 0], e.u, e.p)
        self._symbols = [unknowns, known]
        residual = ca.vertcat(e.ode[moving, 0], e.alg)
        self.residual = self.function(residual)
        self.jacobian = self.function(ca.jacobian(residual, unknowns))
        self.finder = RootFinder(residual, unknowns, known)
        self._variables = self.function(e.values, e.minimum, e.maximum, e.holds)

    def function(self, *expressions: ca.SX) -> ca.Function:
        """Of a point and the known values."""
        return ca.Function("balance", self._symbols, list(expressions))

    def evaluator(self, outputs: Sequence[Formula]) -> ca.Function:
        return self.function(column(in_symbols(self.model, output) for output in outputs))

    def matrix(self, point: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The slopes of the states' rates."""
        loops = len(self.names) - len(self.states)
        return without_algebraics(self.jacobian(point, known).full(), loops)

    def broken(self, point: np.ndarray, known: np.ndarray) -> str:
        """A `min`, `max` or `assert` of the source that does not hold there, if any."""
        values, low, high, holds = (a.full().ravel() for a in self._variables(point, known))
        equations, slack = self.model.equations, self._slack
        for k in np.flatnonzero((values < low - slack) | (values > high + slack)):
            return f"a limit of {equations.declarations[k].name}"
        for assertion, held in zip(equations.assertions, holds, strict=True):
            if not held and assertion.fatal and not assertion.initial_only:
                return f"the assert at {assertion.location}"
        return ""

    def outside(self, point: np.ndarray) -> str:
        """How a point breaks the source's `min`, `max` or asserts, if it does."""
        values, low, high, _ = (a.full().ravel() for a in self._variables(point, self.known))
        names = list(self.model.variables)
        beyond = np.flatnonzero((values < low - self._slack) | (values > high + self._slack))
        passed = passed_limits(self.model, {names[k]: values[k] for k in beyond})
        broken = self.broken(point, self.known)
        return passed or (broken and f"{broken} fails")

    def within_limits(self, states: np.ndarray) -> dict[str, float]:
        limits = np.array([(self.model[n].minimum, self.model[n].maximum) for n in self.states])
        inside = np.clip(states[: len(self.states)], *limits.reshape(-1, 2).T)
        return dict(zip(self.states, inside.tolist(), strict=True))

    def described(self, point: np.ndarray) -> SteadyState:
        values = self._variables(point, self.known)[0].elements()
        named = dict(zip(self.model.variables, values, strict=True))
        eigenvalues = ordered_eigenvalues(self.matrix(point, self.known))
        model = with_values(self.model, self.within_limits(point))
        return SteadyState(model, point, named, eigenvalues)

    @cached_property
    def _slack(self) -> np.ndarray:
        varies = [variable.varies for variable in self.model.variables.values()]
        return np.where(varies, _LIMIT_SLACK * self.model.nominals([*self.model.variables]), np.inf)
