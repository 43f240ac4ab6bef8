"""Time limits."""

import math
from typing import Self

from rrce_env import SolverError
from rrce_env.support import checks
from rrce_env.support.compiled import clock


class OutOfTime(SolverError):
    def __init__(self) -> None:
        super().__init__("no equilibrium was found within time_limit; allow more time")


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else clock() + seconds

    @property
    def remaining(self) -> float:
        return max(self._end - clock(), 0.0)

    def share(self, fraction: float) -> Self:
        """Return a deadline that falls after this fraction of the remaining time."""
        return type(self)(self.remaining * fraction)

    def check(self) -> None:
        if clock() >= self._end:
            raise OutOfTime


NEVER = Deadline()


def checked_time_limit(seconds: float | None) -> float | None:
    return None if seconds is None else checks.number(seconds, "time_limit", positive=True)
