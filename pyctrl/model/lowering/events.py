"""Gather a model's memory into `Events`."""

from collections.abc import Callable, Sequence

import casadi as ca

from pyctrl.core.errors import InputError
from pyctrl.model.equations import Events
from pyctrl.model.language.values import column, entries, is_symbolic
from pyctrl.model.lowering.causalize import Solution, isolate
from pyctrl.model.lowering.memory import Memory
from pyctrl.model.lowering.scalarize import Residual


def take_discrete_starts(
    memory: Memory, residuals: list[Residual], is_known: Callable[[str], bool], in_whens: set[str]
) -> list[Residual]:
    """An initial equation for `pre(v)`, or for a `v` that only a `when` sets, gives its start.

    The others are given back. One that can only be about `v` has the first claim.
    """
    open_ = {f"pre({name})": before for name, before in memory.previous.items() if before.name}
    open_ |= {name: before for name, before in memory.previous.items() if name in in_whens}
    for only_unknown in (True, False):
        others = []
        for residual in residuals:
            unknowns = [
                s for s in ca.symvar(residual.value) if s.name() in open_ or not is_known(s.name())
            ]
            left = residual.value.dep(0) if residual.value.is_op(ca.OP_SUB) else residual.value
            wanted = [
                s
                for s in unknowns
                if s.name() in open_
                and (
                    len(unknowns) == 1
                    or (not only_unknown and (ca.is_equal(s, left) or "pre(" in s.name()))
                )
            ]
            if wanted and (start := isolate(residual.value, wanted[0])) is not None:
                before = open_[wanted[0].name()]
                before.start = start
                open_ = {name: other for name, other in open_.items() if other is not before}
            else:
                others.append(residual)
        residuals = others
    return residuals


def hold_between_events(memory: Memory, solution: Solution) -> None:
    """A discrete variable with a `pre` keeps that value, whatever its equation would give."""
    for k, symbol in enumerate(solution.solved):
        if (before := memory.previous.get(symbol.name())) and before.discrete:
            solution.definitions[k] = ca.if_else(
                memory.at_event, solution.definitions[k], before.symbol
            )


def event_parts(memory: Memory, x: ca.SX) -> list[ca.SX]:
    """The expressions that `gathered` takes, before the solved unknowns are put in."""
    after = {state.name(): state for state in entries(x)}
    for state, guard, value in memory.reinits:
        if state.name() not in after:
            raise InputError(
                f"reinit({state.name()}, ...) needs a state, which that is not. Give it "
                "stateSelect=StateSelect.always, or name the state that it follows from."
            )
        after[state.name()] = ca.if_else(guard, value, after[state.name()])
    previous = memory.previous.values()
    return [
        column(relation.live for relation in memory.relations),
        column(margin for relation in memory.relations for margin in relation.margins),
        column(before.value for before in previous),
        column(before.start for before in previous),
        column(after.values() if memory.reinits else ()),
        column(delay.value for delay in memory.delays),
        column(delay.time for delay in memory.delays),
    ]


def gathered(
    memory: Memory, parts: Sequence[ca.SX], others: Sequence[ca.SX], varying: ca.SX
) -> tuple[Events | None, list[ca.SX]]:
    """The events, and the `others` with only those relations frozen that need it.

    Those are the ones that can change with the `varying` symbols, or at a time that is not known
    ahead.
    """
    flags = [relation.frozen for relation in memory.relations]
    frozen, t = ca.SX.sym("$frozen"), memory.t
    owners = [k for k, relation in enumerate(memory.relations) for _ in relation.margins]
    at_rest = ca.substitute(
        parts[1], column([*flags, memory.at_event]), ca.SX.zeros(len(flags) + 1)
    )
    moving = _depends(at_rest, varying)
    for k, on_time in enumerate(_depends(at_rest, t)):
        if on_time and not moving[k]:
            moving[k] = not ca.jacobian(ca.jacobian(at_rest[k], t), t).is_zero()
    kept = sorted({owner for owner, moves in zip(owners, moving, strict=True) if moves})
    chosen = column(frozen if k in set(kept) else 0 for k in range(len(flags)))
    whole = [*parts, *others]
    if flags:
        whole = ca.substitute(whole, [column(flags)], [chosen])
    live, margins, values, starts, x_after, delayed, delay_times = whole[: len(parts)]
    rows = [k for k, owner in enumerate(owners) if owner in set(kept)]
    used = _in_use(memory, [*whole[len(parts) :], x_after, delayed, delay_times], values, starts)
    if not (kept or used or memory.delays or memory.reinits) and not any(
        ca.depends_on(part, ca.vertcat(memory.at_event, memory.initial))
        for part in whole[len(parts) :]
    ):
        return None, whole[len(parts) :]
    previous = list(memory.previous.values())
    used.sort(key=lambda k: not previous[k].discrete)
    events = Events(
        flags=ca.vertcat(
            frozen, memory.at_event, memory.initial, memory.has_history, memory.event_time
        ),
        kept=column(memory.relations[k].kept for k in kept),
        live=_rows(live, kept),
        margins=_rows(margins, rows),
        margin_texts=tuple(memory.relations[owners[k]].text for k in rows),
        pre=column(previous[k].symbol for k in used),
        pre_names=tuple(previous[k].name for k in used),
        discrete_count=sum(previous[k].discrete for k in used),
        present=_rows(values, used),
        pre_start=_rows(starts, used),
        x_after=x_after,
        delayed=column(delay.symbol for delay in memory.delays),
        delay_inputs=delayed,
        delay_times=delay_times,
    )
    return events, whole[len(parts) :]


def _in_use(memory: Memory, roots: list[ca.SX], values: ca.SX, starts: ca.SX) -> list[int]:
    """The rows of the `pre` values that the roots depend on, also by way of others."""
    rows = {before.symbol.name(): k for k, before in enumerate(memory.previous.values())}
    used: list[int] = []
    waiting = column([]) if not rows else ca.vertcat(*roots)
    while found := [rows.pop(s.name()) for s in ca.symvar(waiting) if s.name() in rows]:
        used += found
        waiting = ca.vertcat(_rows(values, found), _rows(starts, found))
    return sorted(used)


def _depends(expressions: ca.SX, symbols: ca.SX) -> list[bool]:
    """Also through conditions, which leave no trace in a Jacobian's pattern."""
    wanted = {symbol.element_hash() for symbol in entries(symbols)}
    return [
        is_symbolic(entry) and any(s.element_hash() in wanted for s in ca.symvar(entry))
        for entry in entries(expressions)
    ]


def _rows(vector: ca.SX, rows: list[int]) -> ca.SX:
    return vector[rows, 0] if rows else ca.SX(0, 1)
