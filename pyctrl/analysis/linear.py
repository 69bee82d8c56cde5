"""Linear models."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pyctrl.core.errors import RunError
from pyctrl.model import Model
from pyctrl.model.formulas import Vocabulary
from pyctrl.model.language.values import column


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


def linearize(model: Model, outputs: Sequence[str] | None = None) -> Linearization:
    """At the model's initial state and inputs. Each output is a variable or an expression."""
    e, vocabulary = model.equations, Vocabulary.of(model)
    names = tuple((model.outputs or model.states) if outputs is None else outputs)
    y = column(
        vocabulary.scalar(name).substituted(lambda n: e.t if n == "time" else model.symbol(n))
        for name in names
    )
    whole = ca.jacobian(ca.vertcat(e.ode, y, e.alg), ca.vertcat(e.x, e.u, e.z))
    jacobian = e.function("jacobian", whole)(0, *model.initial_point(), model.u0, model.p).full()
    if not np.isfinite(jacobian).all():
        raise RunError(f"{model.name} has no finite slopes at this point. Choose another.")
    n, matrix = len(model.states), without_algebraics(jacobian, e.z.numel())
    parts = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
    return Linearization(model.states, model.inputs, names, *parts)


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
