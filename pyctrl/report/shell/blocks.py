"""The parts of a page. All text in them is plain, and is escaped when the page is rendered."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

from pyctrl.report.shell.display import MISSING
from pyctrl.report.shell.pens import Pen

Tone = Literal["", "good", "warn", "bad", "quiet"]


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Verdict:
    """A finding in one sentence, and what backs or qualifies it."""

    headline: str
    details: Sequence[str] = ()
    tone: Tone = ""
    scope: str = ""


@dataclass(frozen=True)
class Cell:
    text: str = MISSING
    note: str = ""  # in small print below
    tone: Tone = ""
    pen: Pen | None = None


@dataclass(frozen=True)
class Column:
    title: str
    note: str = ""
    numeric: bool = True


@dataclass(frozen=True)
class Grid:
    """A table. A row that is only a text is a heading for the rows below it."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell] | str]
    caption: str = ""

    def without_empty_columns(self) -> "Grid":
        filled = [row for row in self.rows if not isinstance(row, str)]
        kept = [k for k in range(len(self.columns)) if any(r[k].text != MISSING for r in filled)]
        rows = [row if isinstance(row, str) else [row[k] for k in kept] for row in self.rows]
        return Grid([self.columns[k] for k in kept], rows, self.caption)


@dataclass(frozen=True)
class Legend:
    entries: Sequence[tuple[str, Pen]]


@dataclass(frozen=True)
class Panel:
    """One drawn chart."""

    title: str
    unit: str
    description: str
    note: str
    svg: Markup


@dataclass(frozen=True)
class Panels:
    """Charts side by side, as many as the page's width takes."""

    panels: Sequence[Panel]
    title: str = ""
    large: bool = False
    legend: Legend | None = None  # for these charts alone


@dataclass(frozen=True)
class Picture:
    svg: Markup
    caption: str = ""


@dataclass(frozen=True)
class Code:
    text: str
    title: str = ""


@dataclass(frozen=True)
class Facts:
    entries: Sequence[tuple[str, str]]


Block = Text | Verdict | Grid | Legend | Panels | Picture | Code | Facts


@dataclass(frozen=True)
class Section:
    """One with no blocks is left out."""

    title: str
    blocks: Sequence[Block] = field(default_factory=list)
