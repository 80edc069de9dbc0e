"""Progress bars on standard error."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")
_DISPLAY: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def display(shown: bool | None = None) -> Iterator[None]:
    """Show the tasks begun within this context; by default, only on a terminal."""
    if shown is None:
        shown = _DISPLAY.get() is not None or (sys.stderr is not None and sys.stderr.isatty())
    with ExitStack() as stack:
        bars = _DISPLAY.get() if shown else None
        if shown and bars is None:
            from rich.console import Console
            from rich.progress import Progress, TimeElapsedColumn

            columns = (*Progress.get_default_columns(), TimeElapsedColumn())
            console = Console(stderr=True)
            bars = Progress(*columns, console=console, transient=True, redirect_stdout=False)
            stack.enter_context(bars)
        stack.callback(_DISPLAY.reset, _DISPLAY.set(bars))
        yield


@contextmanager
def task(name: str, total: int | None = None, done: int = 0) -> Iterator[Callable[[int], None]]:
    """A bar, if there is a `display`, and the function that says how much is done."""
    if (bars := _DISPLAY.get()) is None:
        yield lambda _: None
        return
    bar = bars.add_task(name, total=total, completed=done)
    try:
        yield lambda count: bars.update(bar, completed=count)
    finally:
        bars.remove_task(bar)


def track(items: Sequence[Item], name: str) -> Iterator[Item]:
    """`items`, with a bar if there is a `display`."""
    with task(name, len(items)) as advance:
        for done, item in enumerate(items):
            advance(done)
            yield item
