"""Which decision variable sets which input, over the horizon and the scenario tree."""

import itertools

import numpy as np

from pyctrl.optimize.problem import Problem, Scenarios


class Layout:
    """The tree as one chain of intervals for each branch. Chains are tied by shared variables.

    A chain numbers its own variables with the unknowns first and then block by block, so that an
    interval depends only on the variables up to its own. `shared` maps those to the whole tree's.
    """

    def __init__(self, problem: Problem, tree: Scenarios, controls: int, columns: int) -> None:
        self.intervals, self.step = problem.intervals, problem.step
        self.controls, self.unknowns = controls, columns - controls
        steps = np.arange(self.intervals)
        starts = np.cumsum([0, *problem.blocks]) if problem.blocks else steps
        self.block_starts = starts[starts < min(problem.control_horizon or np.inf, self.intervals)]
        self.block_of = np.searchsorted(self.block_starts, steps, side="right") - 1
        blocks = len(self.block_starts)
        self.by_block = self.unknowns + np.arange(blocks * controls).reshape(blocks, controls)
        self.local = np.hstack(
            [self.by_block[self.block_of], np.tile(np.arange(self.unknowns), (self.intervals, 1))]
        )

        depth = min(tree.robust_horizon, self.intervals) if len(tree.scenarios) > 1 else 0
        self.paths = np.array(
            list(itertools.product(range(len(tree.scenarios)), repeat=max(depth, 1)))
        )
        self.chains = len(self.paths)
        self.scenario = self.paths[:, np.minimum(steps, self.paths.shape[1] - 1)]
        # An input may depend on what has happened before its block begins, and on nothing later.
        seen = [self.paths.shape[1]] * self.unknowns + np.repeat(
            np.minimum(self.block_starts, depth), controls
        ).tolist()
        numbers: dict[tuple[int, ...], int] = {}
        self.shared = np.array(
            [
                [numbers.setdefault((k, *path[:n]), len(numbers)) for k, n in enumerate(seen)]
                for path in self.paths.tolist()
            ]
        )
        self.size = len(numbers)
        self.variable = self.shared[:, self.local]  # by chain, interval and column
        self.worst_case = tree.objective == "worst" and self.chains > 1

        following = np.arange(self.shared.shape[1])
        following[self.by_block] = self.local[
            np.minimum(self.block_starts + 1, steps[-1]), :controls
        ]
        self.successors = self.shared[:, following].ravel()
        self._users = np.bincount(self.shared.ravel())

    @property
    def ties_intervals_or_chains(self) -> np.ndarray:
        """By variable: whether it is an unknown, or an input that several chains share."""
        ties = self._users > 1
        ties[self.shared[:, : self.unknowns]] = True
        return np.asarray(ties)

    def shifted(self, values: np.ndarray) -> np.ndarray:
        """A value for each variable, one interval later. Chains that part there are averaged."""
        if self.chains == 1:
            return values[self.successors]
        return np.bincount(self.shared.ravel(), values[self.successors]) / self._users

    def chain_weights(self, scenario_weights: np.ndarray) -> np.ndarray:
        return np.prod((scenario_weights / scenario_weights.sum())[self.paths], axis=1)

    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables after and before each change of input, by chain, change and control."""
        return self.shared[:, self.by_block[1:]], self.shared[:, self.by_block[:-1]]
