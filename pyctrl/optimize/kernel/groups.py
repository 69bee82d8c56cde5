"""The parts of a plant that do not act on each other, such as wells on different flowlines."""

import casadi as ca
import numpy as np

_WORTH_SPLITTING = 12  # states and algebraic unknowns


class Groups:
    """Each group has a Newton system of its own, with columns only for the q that it depends on."""

    def __init__(self, pattern: ca.Sparsity, nx: int, points: int, given: int) -> None:
        """`pattern` is that of `[ode, alg]` along `[x, z, v]`. `given` entries are no unknowns."""
        nw, nq = pattern.size1(), pattern.size2() - pattern.size1() + nx
        rows, columns = np.array(pattern.get_triplet(), dtype=int).reshape(2, -1)
        of = np.zeros(nw, dtype=int)
        if nw >= _WORTH_SPLITTING:
            square = pattern.sub(list(range(nw)), list(range(nw)))[0] + ca.Sparsity.diag(nw)
            _, order, edges = (square + square.T).scc()
            of[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        self.count = int(of.max()) + 1

        used = np.full((self.count, nq + 1), self.count == 1)
        used[of[:nx], np.arange(nx)] = used[:, nq] = True
        used[of[rows[columns >= nw]], columns[columns >= nw] - nw + nx] = True
        self.width = int(used.sum(axis=1).max())
        entries = np.arange(given, points * nw)
        entries = entries[np.argsort(of[entries % nw], kind="stable")]
        sizes = np.bincount(of[entries % nw], minlength=self.count)
        first = np.append(0, np.cumsum(sizes))
        place = np.zeros(points * nw, dtype=int)
        place[entries] = np.arange(len(entries)) - np.repeat(first[:-1], sizes)
        self.factor_size = int((sizes**2).sum())
        self.tables = {
            "group_of": of,
            "first_unknown": first,
            "first_factor": np.cumsum(sizes**2) - sizes**2,
            "entry_of_unknown": entries,
            "place_in_group": place,
            "column_in_group": (np.cumsum(used, axis=1) - 1).ravel(),
            "first_column": np.append(0, np.cumsum(used.sum(axis=1))),
            "columns_of_groups": np.nonzero(used)[1],
        }
