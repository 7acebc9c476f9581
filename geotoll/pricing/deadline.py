"""Time limits, and Ctrl-C, for searches that can stop early with their best scheme."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from geotoll.errors import logger, require

_interrupted = threading.Event()


class OutOfTimeError(Exception):
    """The time limit has passed, or the user has interrupted."""


class Deadline:
    """A clock that starts when it is made."""

    def __init__(self, seconds: float | None) -> None:
        require(seconds is None or seconds >= 0, f"time_limit is {seconds}. Give positive seconds.")
        self._end = perf_counter() + (math.inf if seconds is None else seconds)

    @property
    def remaining(self) -> float:
        return 0.0 if _interrupted.is_set() else max(self._end - perf_counter(), 0.0)

    def __reduce__(self) -> tuple[type["Deadline"], tuple[float]]:
        return Deadline, (self.remaining,)  # Another machine has another clock.

    def part(self, fraction: float, most: float = math.inf) -> "Deadline":
        """Return a deadline after a fraction of the time that remains."""
        return Deadline(min(fraction * self.remaining, most))

    def check(self) -> None:
        """Raise if the time is up."""
        if not self.remaining:
            raise OutOfTimeError


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Let Ctrl-C end every deadline inside this context; a second one interrupts as usual."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield _interrupted
        return

    def stop(*_: object) -> None:
        if _interrupted.is_set():
            raise KeyboardInterrupt
        _interrupted.set()
        logger.warning("Stopping with the best schemes so far. Press Ctrl-C again to abandon them.")

    signal.signal(signal.SIGINT, stop)
    try:
        yield _interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _interrupted.clear()
