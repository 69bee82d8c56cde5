"""The units, words and pens that the sections share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyctrl.analysis.branch import Bifurcation
from pyctrl.model import Model
from pyctrl.model.formulas import Formula
from pyctrl.report.shell.blocks import Block, Text
from pyctrl.report.shell.display import DisplayUnit, display_unit, number
from pyctrl.report.shell.pens import CIRCLE, CROSS, INK, RED, Pen

BLUE, ORANGE = "#2b7bba", "#e08a10"
STABLE, UNSTABLE = Pen(INK, 0, (), CIRCLE, 7), Pen(RED, 0, (), CROSS, 11)
CYCLE = Pen(ORANGE, 1.8)
MOST_OUTPUTS = 6  # in charts

_KINDS = {"hopf": "Hopf point", "fold": "fold", "branch": "branch point", "switch": "switch"}


@dataclass(frozen=True)
class Label:
    name: str
    unit: DisplayUnit
    description: str

    @property
    def axis(self) -> str:
        return f"{self.name} [{self.unit.name}]" if self.unit.name else self.name

    def equals(self, value: float, digits: int = 4) -> str:
        return f"{self.name} = {self.unit.text(value, digits)}"


def label(model: Model, subject: str | Formula, values: np.ndarray | float = 0.0) -> Label:
    """`values` choose the unit where the source asks for none."""
    name = subject if isinstance(subject, str) else subject.text
    size = float(np.abs(np.nan_to_num(values)).max(initial=0))
    if variable := model.variables.get(name):
        unit = display_unit(variable.unit, variable.display_unit, max(size, abs(variable.start)))
        return Label(name, unit, variable.description)
    return Label(name, display_unit(getattr(subject, "unit", ""), "", size), "")


def complex_number(value: complex) -> str:
    """One of a pair stands for both."""
    return number(value.real) + (f" ± {number(abs(value.imag))}i" if value.imag else "")


def kind_of(bifurcation: Bifurcation) -> str:
    if bifurcation.lyapunov is None:
        return _KINDS[bifurcation.kind]
    return f"{'supercritical' if bifurcation.lyapunov < 0 else 'subcritical'} Hopf point"


def left_out(outputs: Sequence[Formula]) -> list[Block]:
    text = (
        f"Charts show the first {MOST_OUTPUTS} of {len(outputs)} outputs. All are in "
        "analysis.json; choose others with --show or with 'outputs'."
    )
    return [Text(text, "quiet")] if len(outputs) > MOST_OUTPUTS else []
