"""How a sweep's methods, plants, scores and limits are named and shown."""

from functools import cached_property

from pyctrl.model.formulas import Formula
from pyctrl.report.shell.display import DisplayUnit, display_unit, number, percent
from pyctrl.report.shell.pens import Pen, pens
from pyctrl.sweeps.results import SweepResults
from pyctrl.sweeps.statistics import Gain, Share


class Labels:
    def __init__(self, results: SweepResults) -> None:
        self.results, self._study = results, results.study
        self.methods = [name for name, runs in results.runs.items() if runs]
        name = results.table.production
        self.more_is_better = name is not None
        self.score = name or results.score_name.replace("_", " ")
        self.score_unit = DisplayUnit(self._study.file.indicators[name].unit if name else "")

    @cached_property
    def pens(self) -> dict[str, Pen]:
        families = {method.name: method.family for method in self._study.methods}
        return dict(zip(self.methods, pens([families[m] for m in self.methods]), strict=True))

    def unit_of(self, formula: Formula, size: float) -> DisplayUnit:
        model, plant = self._study.model.variables, self._study.plant.variables
        alike = filter(None, (model.get(name) or plant.get(name) for name in formula.names))
        wanted = next((v.display_unit for v in alike if v.unit == formula.unit), "")
        unit = display_unit(formula.unit, wanted, size)
        # An expression in temperatures may well be a difference, which has no offset.
        is_plain = formula.value.is_symbolic() or not unit.offset
        return unit if is_plain else display_unit(formula.unit)

    def excess_unit(self, name: str) -> DisplayUnit:
        return self.unit_of(self._study.scorer.by_name[name].quantity, 0).of_differences

    def parameter_unit(self, name: str, value: float) -> DisplayUnit:
        variable = self._study.model.variables.get(name) or self._study.plant.variables[name]
        return display_unit(variable.unit, variable.display_unit, abs(value))

    def value(self, name: str, value: float) -> str:
        """With its unit, and as a change from the model's."""
        plants = self.results.plants
        nominal = plants.nominal[plants.names.index(name)]
        change = round(float(value / nominal) - 1, 6) if nominal else 0.0
        text = self.parameter_unit(name, value).text(value)
        return f"{text} ({percent(change, signed=True)})" if abs(change) > 0 else text

    def gain(self, gain: Gain) -> str:
        if not gain.mean:
            return f"the same {self.score}"
        share = f" ({percent(abs(gain.mean / gain.base))})" if gain.base else ""
        more = "more" if gain.mean > 0 else "less"
        return f"{self.score_unit.text(abs(gain.mean), 3)}{share} {more} {self.score}"


def interval(share: Share) -> str:
    return f"{number(100 * share.low, 2)} to {percent(share.high)}"
