"""Long work says how far it is; whoever started it decides whether that is shown."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with what is being done and, where it is known, the share that is done.
Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(activity: str, share: float | None = None) -> None:
    if listener := _listener.get():
        listener(activity, share)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def shown_on_terminal() -> Iterator[None]:
    """A live bar on a terminal, and one line for each activity elsewhere."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    live = console.is_terminal
    with progress.Progress(*columns, console=console, transient=True, disable=not live) as display:

        def show(activity: str, share: float | None) -> None:
            if [task.description for task in display.tasks] != [activity]:
                for task in display.task_ids:
                    display.remove_task(task)
                display.add_task(activity, total=None if share is None else 1)
                if not live:
                    console.print(f"{activity} ...", markup=False, highlight=False, soft_wrap=True)
            display.update(display.task_ids[0], completed=share)

        with listening(show):
            yield
