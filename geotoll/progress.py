"""Progress reports from long tasks, for whoever listens."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Report = Callable[[float | None, str], None]
"""Takes the fraction done (None when unknown) and a few words on the current state."""

Listener = Callable[[str], AbstractContextManager[Report]]


@contextmanager
def unheard(title: str) -> Iterator[Report]:
    """A listener that shows nothing."""
    yield lambda fraction, detail: None


_listener: ContextVar[Listener] = ContextVar("listener", default=unheard)


def task(title: str) -> AbstractContextManager[Report]:
    """Open a task; the context gives the function to report with."""
    return _listener.get()(title)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the tasks opened inside this context to a listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def heading(name: str) -> Iterator[None]:
    """Put a name before the titles of the tasks opened inside this context."""
    outer = _listener.get()
    with listening(lambda title: outer(f"{name}: {title[0].lower()}{title[1:]}")):
        yield


def report_gap(report: Report, reached: float, target: float) -> None:
    """Report convergence, which gains digits at a roughly steady pace."""
    report(math.log(min(max(reached, target), 1)) / math.log(target), f"gap {reached:.1e}")
