"""What a sweep keeps over time: the controls, the outputs, and whatever the study limits."""

from dataclasses import dataclass, field

from pyctrl.model.formulas import Formula, Limit
from pyctrl.study import Study

_MOST_OF_A_SORT = 12


@dataclass(frozen=True, eq=False)
class Watched:
    title: str
    formula: Formula  # a scalar
    bounds: list[Formula] = field(default_factory=list)


def stated_limits(study: Study) -> list[Limit]:
    """The study's own constraints, without the `min` and `max` of the source and the controls."""
    constraints = study.formulation.constraints
    return [c.limit for c in constraints if not c.declared and c.limit in study.scorer.limits]


def watched_in(study: Study) -> list[Watched]:
    limits, named = stated_limits(study), study.vocabulary.variable
    varying = set(study.plant.varying)
    outputs = [name for name in study.model.outputs if "." not in name] or study.model.states
    shown = study.plotted or [named(name) for name in outputs if name in varying]
    controls = [named(name) for name in study.formulation.controls]
    found: dict[str, Watched] = {}
    for formulas in ([limit.quantity for limit in limits], shown, controls):
        elements = [(whole, k) for whole in formulas for k in range(whole.size)]
        for whole, k in elements[:_MOST_OF_A_SORT]:
            one = _element(whole, k)
            text = whole.text if whole.size == 1 else f"({whole.text})[{k + 1}]"
            title = one.names[0] if one.value.is_symbolic() else text or str(one.value)
            found.setdefault(str(one.value), Watched(title, one))
    for limit in limits:
        for k in range(limit.excess.size):
            if watched := found.get(str(_element(limit.quantity, k).value)):
                watched.bounds.append(_element(limit.bound, k))
    return list(found.values())


def _element(formula: Formula, k: int) -> Formula:
    """A scalar stands for all elements."""
    return formula if formula.size == 1 else Formula(formula.text, formula.value[k], formula.unit)
