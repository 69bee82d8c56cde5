"""The linear model of an operating point."""

from collections.abc import Sequence

import numpy as np

from pyctrl.analysis.linear import Linearization
from pyctrl.report.analysis.labels import complex_number
from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Text
from pyctrl.report.shell.display import MISSING, duration, in_words, number

_MOST_COLUMNS, _MOST_MODES = 12, 12


def modes(linear: Linearization) -> list[Block]:
    values, vectors = np.linalg.eig(linear.A)
    # Participation factors, unlike eigenvectors, do not depend on the states' units.
    shares = np.abs(vectors * np.linalg.pinv(vectors, 1e-300).T)
    order = [k for k in np.argsort(-values.real) if values[k].imag >= 0]
    rows = []
    for k in order[:_MOST_MODES]:
        value, share = complex(values[k]), shares[:, k]
        leading = [linear.states[i] for i in np.argsort(-share)[:3] if share[i] > share.max() / 2]
        rows.append(
            [
                Cell(complex_number(value), tone="bad" if value.real > 0 else ""),
                Cell(duration(1 / abs(value.real)) if value.real else MISSING),
                Cell(duration(2 * np.pi / value.imag) if value.imag else MISSING),
                Cell(number(-value.real / abs(value), 3) if value.imag else MISSING),
                Cell(in_words(leading) or MISSING),
            ]
        )
    columns = [Column("Eigenvalue", "1/s"), *map(Column, ("Time constant", "Period", "Damping"))]
    caption = f"The {len(rows)} least stable of {len(order)} modes." * (len(order) > len(rows))
    grid = Grid([*columns, Column("Mostly in", numeric=False)], rows, caption)
    return [grid.without_empty_columns()] if rows else []


def matrices(linear: Linearization) -> list[Block]:
    columns = (*linear.states, *linear.inputs)
    blocks: list[Block] = []
    if len(columns) > _MOST_COLUMNS:
        blocks.append(
            Text("A, B, C and D are too large to show. They are in analysis.json.", "quiet")
        )
    elif columns:
        rates = [f"der({name})" for name in linear.states]
        rows: list[list[Cell] | str] = [
            *["A and B"] * bool(rates),
            *_rows(rates, np.hstack([linear.A, linear.B])),
            "C and D",
            *_rows(linear.outputs, np.hstack([linear.C, linear.D])),
        ]
        caption = "The linear model, in deviations and in the units that the source declares."
        blocks.append(Grid([Column("", numeric=False), *map(Column, columns)], rows, caption))
    if linear.gain is not None and 0 < len(linear.inputs) <= _MOST_COLUMNS:
        header = [Column("Steady gain of", numeric=False), *map(Column, linear.inputs)]
        blocks.append(Grid(header, _rows(linear.outputs, linear.gain)))
    return blocks


def _rows(names: Sequence[str], matrix: np.ndarray) -> list[list[Cell]]:
    return [
        [Cell(name), *(Cell(number(value), tone="" if value else "quiet") for value in row)]
        for name, row in zip(names, matrix.tolist(), strict=True)
    ]
