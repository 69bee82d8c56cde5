"""How objects show in a notebook, and turn into data frames."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib import import_module
from typing import Any

import numpy as np

from pyctrl.core.errors import InputError

_MOST_ROWS = 200
_WIDTH, _HEIGHT = 160, 24


def optional(package: str, purpose: str) -> Any:
    """A package that is not installed by default."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"{purpose} needs {package}. Run: pip install {package}") from None


def heading(title: str, remark: str = "") -> str:
    return f"<p><b>{escape(title)}</b> {escape(remark)}</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], folded: str = "") -> str:
    """An array in a cell is drawn as a line. A `folded` table opens by a click on that text."""
    every = list(rows)
    if not every:
        return ""
    head = "".join(f"<th>{escape(title)}</th>" for title in header)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in every[:_MOST_ROWS])
    rest = f"<p>and {len(every) - _MOST_ROWS:,} more</p>" if len(every) > _MOST_ROWS else ""
    html = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}"
    summary = f"<summary>{escape(folded)} ({len(every):,})</summary>"
    return f"<details>{summary}{html}</details>" if folded else html


def _cell(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<td>{_sparkline(value)}</td>"
    if isinstance(value, str):
        return f'<td style="text-align:left">{escape(value)}</td>'
    return f"<td>{value:.6g}</td>" if value is not None and math.isfinite(value) else "<td></td>"


def _sparkline(values: np.ndarray) -> str:
    """Each column of pixels spans its least and greatest value, so that no peak is lost."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return ""
    span = max(np.ptp(values), 1e-6 * np.abs(values).max()) or 1.0
    heights = _HEIGHT / 2 - (values - (values.min() + values.max()) / 2) / span * (_HEIGHT - 2)
    parts = np.array_split(heights, min(len(heights), _WIDTH // 2))
    points = " ".join(
        f"{x:.0f},{part[k]:.1f}"
        for x, part in zip(np.linspace(0, _WIDTH, len(parts)), parts, strict=True)
        for k in sorted({part.argmin(), part.argmax()})
    )
    line = f'<polyline points="{points}" fill="none" stroke="#2b7bba" stroke-width="1.3"/>'
    return f'<svg width="{_WIDTH}" height="{_HEIGHT}">{line}</svg>'
