"""The logs in segments that are simulated side by side, each from a state of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyctrl.estimate.fitting.logs import Log
from pyctrl.estimate.fitting.starts import Start
from pyctrl.estimate.process import Process
from pyctrl.model.aliases import own_name

_NODE_UNKNOWNS = 240  # about as many as dense algebra handles in no time
_ROWS_AT_ONCE = 200

# From errors in standard deviations to what is squared, and its slopes.
Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Shot:
    """Each of the first two is `[Jacobian | residuals]`."""

    misfit: np.ndarray  # few rows, with the same products of columns as one for each measurement
    gaps: np.ndarray  # between a segment's start and what leads to it
    outputs: np.ndarray  # by row, segment and output


class Shooting:
    """The unknowns are the scaled parameters, followed by each segment's first state."""

    def __init__(
        self, process: Process, logs: Sequence[Log], found_states: Sequence[str], steady: bool
    ) -> None:
        self.process, self.logs = process, logs
        self.nx, self.free = process.nx, process.names[process.nx :]
        self._starts = [Start(log.model, self.free, log.time[0], steady) for log in logs]
        self._held = np.array([name not in found_states for name in process.model.states], bool)
        rows = sum(len(log.time) for log in logs)
        wanted = max(1, min(_NODE_UNKNOWNS // max(self.nx, 1), math.isqrt(rows)))
        self.length = math.ceil(rows / wanted)
        counts = [math.ceil(len(log.time) / self.length) for log in logs]
        self.firsts, self.count = np.cumsum([0, *counts[:-1]]), sum(counts)
        tables = [self._tables(log, count) for log, count in zip(logs, counts, strict=True)]
        self._at, self._between, self.measured = (
            np.concatenate(parts).reshape(self.count, self.length, -1).swapaxes(0, 1).copy()
            for parts in zip(*tables, strict=True)
        )
        self.seen = np.isfinite(self.measured)

    def _tables(self, log: Log, count: int) -> list[np.ndarray]:
        """The last segment is filled up with steps of no length."""
        size, process = count * self.length, self.process
        stretch = np.append(np.diff(log.time), 0) / process.sample
        between = np.vstack([log.between, log.between[-1:]])
        given = [np.column_stack([log.time, u, stretch]) for u in (log.inputs, between)]
        measured = np.full((size, len(process.outputs)), np.nan)
        for name, values in log.measured.items():
            measured[: len(values), process.outputs.index(name)] = values
        return [*(np.pad(g, ((0, size - len(g)), (0, 0)), "edge") for g in given), measured]

    def node(self, segment: int) -> slice:
        first = len(self.free) + segment * self.nx
        return slice(first, first + self.nx)

    def unknowns(self, per_variable: np.ndarray) -> np.ndarray:
        """One value for each of the process's states, dealt out to the unknowns."""
        return np.append(per_variable[self.nx :], np.tile(per_variable[: self.nx], self.count))

    def guess(self, from_data: bool) -> np.ndarray:
        """Each segment starts where its log does, or where the data say for measured states."""
        process, found = self.process, self.unknowns(self.process.start)
        nodes = found[len(self.free) :].reshape(self.count, self.nx)
        for first, start in zip(self.firsts, self._starts, strict=True):
            nodes[first:] = start((process.start * process.scale)[self.nx :])[0]
        for column, name in enumerate(process.outputs if from_data else ()):
            if (state := own_name(process.model, name)) in process.model.states:
                for segment in np.flatnonzero(self.seen[:, :, column].any(axis=0)):
                    values = self.measured[self.seen[:, segment, column], segment, column]
                    nodes[segment, process.names.index(state)] = np.median(values[:3])
        nodes /= process.scale[: self.nx]
        return found

    def by_log(self, values: np.ndarray) -> list[np.ndarray]:
        """What is laid out as `measured` is, with one row for each time of each log."""
        rows = values.swapaxes(0, 1).reshape(self.count * self.length, -1)
        pairs = zip(self.firsts * self.length, self.logs, strict=True)
        return [rows[first : first + len(log.time)] for first, log in pairs]

    def shoot(self, unknowns: np.ndarray, noise: np.ndarray, loss: Loss) -> Shot | None:
        """None where the model fails."""
        process, free, size = self.process, len(self.free), len(self.process.names)
        nodes = unknowns[free:].reshape(self.count, self.nx)
        states = np.hstack([nodes, np.tile(unknowns[:free], (self.count, 1))])
        chain, outputs = np.tile(np.eye(size), (self.count, 1, 1)), np.empty(self.measured.shape)
        blocks = [np.zeros((self.count, size + 1, size + 1))]
        for row, seen in enumerate(self.seen):
            outputs[row], slopes = process.observe_with_slopes(states, self._at[row])
            errors, weights = loss(np.where(seen, outputs[row] - self.measured[row], 0) / noise)
            slopes = np.where(seen[..., None], (weights / noise)[..., None] * (slopes @ chain), 0)
            blocks.append(np.dstack([slopes, errors]))
            states, transition = process.advance_with_slopes(states, self._between[row])
            chain = transition @ chain
            if not (np.isfinite(states).all() and np.isfinite(blocks[-1]).all()):
                return None
            if len(blocks) > _ROWS_AT_ONCE or row == self.length - 1:
                blocks = [np.asarray(np.linalg.qr(np.hstack(blocks), mode="r"))]
        misfit = np.vstack([self._placed(k, block) for k, block in enumerate(blocks[0])])
        gaps = self._gaps(unknowns, np.dstack([chain, states])[:, : self.nx])
        return Shot(misfit, gaps, outputs) if np.isfinite(gaps).all() else None

    def _gaps(self, unknowns: np.ndarray, ends: np.ndarray) -> np.ndarray:
        scale, free = self.process.scale, len(self.free)
        starts = dict(zip(self.firsts, self._starts, strict=True))
        gaps = []
        for segment in range(self.count):
            if segment in starts:
                x, slopes = starts[segment](unknowns[:free] * scale[self.nx :])
                arrival = np.column_stack([np.zeros((self.nx,) * 2), slopes * scale[self.nx :], x])
                gap = self._placed(segment, arrival / scale[: self.nx, None])
            else:
                gap = self._placed(segment - 1, ends[segment - 1])
            gap[:, self.node(segment)] -= np.eye(self.nx)
            gap[:, -1] -= unknowns[self.node(segment)]
            gaps.append(gap[self._held] if segment in starts else gap)
        return np.vstack(gaps)

    def _placed(self, segment: int, block: np.ndarray) -> np.ndarray:
        rows = np.zeros((len(block), self.node(self.count).start + 1))
        rows[:, self.node(segment)], rows[:, -1] = block[:, : self.nx], block[:, -1]
        rows[:, : len(self.free)] = block[:, self.nx : -1]
        return rows
