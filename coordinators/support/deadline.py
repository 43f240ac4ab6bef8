"""Time limits."""

import math
import time
from typing import Self

from rrce_env import SolverError


class OutOfTime(SolverError):
    def __init__(self) -> None:
        super().__init__("no equilibrium was found within time_limit; allow more time")


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def share(self, fraction: float) -> Self:
        """A deadline after that share of the remaining time."""
        return type(self)(self.remaining * fraction)

    def check(self) -> None:
        if time.monotonic() >= self._end:
            raise OutOfTime


NEVER = Deadline()
