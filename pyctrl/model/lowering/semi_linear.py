"""Chains of `semiLinear` equations, rewritten as section 3.7.4.5 of the specification asks.

    y = semiLinear(x, a, s); y = semiLinear(x, s, b)

leave s undetermined at x = 0, and become s = if x >= 0 then a else b; y = semiLinear(x, a, b).
"""

from dataclasses import replace

from pyctrl.model.language import tree


def with_semi_linear_pairs(flat: tree.FlatModel) -> tree.FlatModel:
    equations = list(flat.running.equations)
    chains: dict[
        tuple[tree.Expression, ...], dict[tree.Expression, tuple[int, tree.Expression]]
    ] = {}
    for at, equation in enumerate(equations):
        match equation.residual:
            case tree.Operator("-", (y, tree.Builtin("semiLinear", (x, up, down)))):
                if not equation.iterators:
                    chains.setdefault((y, x), {})[up] = at, down
    for (y, x), links in chains.items():
        for first in links.keys() - {down for _, down in links.values()}:
            places, slopes = [], [first]
            while slopes[-1] in links:
                at, down = links.pop(slopes[-1])
                places.append(at)
                slopes.append(down)
            inner = tree.IfElse(((tree.Operator(">=", (x, tree.Literal(0))), first),), slopes[-1])
            sides: list[tuple[tree.Expression, ...]] = [(slope, inner) for slope in slopes[1:-1]]
            whole = y, tree.Builtin("semiLinear", (x, first, slopes[-1]))
            for at, pair in zip(places, (*sides, whole), strict=True):
                equations[at] = replace(equations[at], residual=tree.Operator("-", pair))
    return replace(flat, running=replace(flat.running, equations=tuple(equations)))
