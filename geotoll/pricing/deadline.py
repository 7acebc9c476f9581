"""Time limits for searches that can stop early with their best scheme."""

import math
from time import perf_counter

from geotoll.errors import require


class OutOfTimeError(Exception):
    """The time limit has passed."""


class Deadline:
    """A clock that starts when it is made."""

    def __init__(self, seconds: float | None) -> None:
        require(
            seconds is None or seconds > 0, f"time_limit is {seconds}. Give it in seconds, above 0."
        )
        self._began = perf_counter()
        self.limit = math.inf if seconds is None else seconds

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    def check(self) -> None:
        """Raise if the time is up."""
        if not self.remaining:
            raise OutOfTimeError
