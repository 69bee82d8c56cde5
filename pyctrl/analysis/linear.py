"""Linear models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, RunError, listing
from pyctrl.core.notebook import optional
from pyctrl.model import Model
from pyctrl.model.formulas import Formula, Vocabulary
from pyctrl.model.language.values import column
from pyctrl.model.settings import matching


@dataclass(frozen=True, eq=False)
class Linearization:
    """`der(x) = A x + B u` and `y = C x + D u`, in deviations from the point of linearisation."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    @property
    def eigenvalues(self) -> np.ndarray:
        """The least stable first."""
        return ordered_eigenvalues(self.A)

    @property
    def gain(self) -> np.ndarray | None:
        """Of each output for a lasting change in each input. None if A is singular."""
        sizes = np.abs(self.eigenvalues)
        if len(sizes) and sizes.min() <= 1e-12 * sizes.max():
            return None
        shift = np.linalg.solve(self.A, self.B)
        gain, terms = self.D - self.C @ shift, np.abs(self.D) + np.abs(self.C) @ np.abs(shift)
        return np.where(np.abs(gain) > 1e-13 * terms, gain, 0.0)  # less is rounding

    def to_control(self) -> Any:
        """As a `StateSpace` of python-control, whose names have `_` where these have a dot."""
        labels = {
            key: [name.replace(".", "_") for name in getattr(self, key)]
            for key in ("states", "inputs", "outputs")
        }
        return optional("control", "to_control").ss(self.A, self.B, self.C, self.D, **labels)


def linearize(
    model: Model,
    outputs: Sequence[str | Formula] | None = None,
    inputs: Sequence[str] | None = None,
) -> Linearization:
    """At the model's initial state and inputs.

    Each output is a variable or an expression, and each of `inputs` an input or a parameter.
    """
    e, vocabulary = model.equations, Vocabulary.of(model)
    given = (model.outputs or model.states) if outputs is None else outputs
    formulas = [vocabulary.scalar(y) if isinstance(y, str) else y for y in given]
    names = tuple(y if isinstance(y, str) else y.text for y in given)
    causes = model.inputs if inputs is None else tuple(adjustable(model, inputs))
    y, u = column(in_symbols(model, f) for f in formulas), column(map(model.symbol, causes))
    whole = ca.jacobian(ca.vertcat(e.ode, y, e.alg), ca.vertcat(e.x, u, e.z))
    jacobian = e.function("jacobian", whole)(0, *model.initial_point(), model.u0, model.p).full()
    n, matrix = len(model.states), without_algebraics(jacobian, e.z.numel())
    if not np.isfinite(matrix).all():
        raise RunError(f"{model.name} has no finite slopes at this point. Choose another.")
    parts = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
    return Linearization(model.states, causes, names, *parts)


def adjustable(model: Model, keys: Sequence[str]) -> list[str]:
    """The scalars that the keys name, each an input or a parameter that can vary smoothly."""
    known = [n for n in (*model.inputs, *model.parameters) if model[n].type == "Real"]
    names = [n for key in keys for n in matching(key, model.variables, "input or parameter")]
    if wrong := [name for name in names if name not in known]:
        raise InputError(
            f"'{wrong[0]}' is not a Real input or a parameter that can be set with no rebuild. "
            f"Choose from: {listing(known) or 'there is none'}."
        )
    return list(dict.fromkeys(names))


def in_symbols(model: Model, formula: Formula) -> ca.SX:
    """In terms of the symbols of the model's equations."""
    return formula.substituted(lambda n: model.equations.t if n == "time" else model.symbol(n))


def ordered_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """By falling real part. They are NaN where the slopes are not finite."""
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, complex)
    return np.sort_complex(np.linalg.eigvals(matrix))[::-1]


def without_algebraics(jacobian: np.ndarray, count: int) -> np.ndarray:
    """Eliminate the last `count` unknowns by the last `count` equations. Stacks are taken too."""
    rows, columns = jacobian.shape[-2] - count, jacobian.shape[-1] - count
    top, bottom = jacobian[..., :rows, :], jacobian[..., rows:, :]
    if not count:
        return top
    try:
        following = np.linalg.solve(bottom[..., columns:], bottom[..., :columns])
    except np.linalg.LinAlgError:
        return np.full_like(top[..., :columns], np.nan)
    return np.asarray(top[..., :columns] - top[..., columns:] @ following)
