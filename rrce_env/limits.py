"""Size limits. Each is checked before anything large is allocated; docs/limits.md lists them."""

import math

from .errors import LimitError

RUNWAYS = 12
QUEUES = 1000
TABLE_ENTRIES = 2**26
TABLE_PLAYERS = 63  # An array has at most 64 axes.
USES = 2**27
RESOURCES = 2**24
COST_MAGNITUDE = 1e100
# Observations are float32, which counts exactly up to 2^24.
ROUNDS = 10**7
AIRCRAFT_PER_QUEUE = 10**7
AIRCRAFT_PER_EPISODE = 10**8
RATE = 10**5
SCENARIO_NUMBER = 1e12

BRUTE_PROFILES = 2**30
LISTED_ENTRIES = 2**25
DENSE_CE_NONZEROS = 2**24
INCENTIVE_ROWS = 2**20
MAX_GINI_ENTRIES = 2**25
MILP_VARIABLES = 2**17
OPTIMAL_STATES = 400_000

DOCUMENT_BYTES = 2**26
UNPACKED_BYTES = 2**30
LINE_BYTES = 2**20
SCHEDULE_FLIGHTS = 10**6
SCHEDULE_ROWS = 2 * 10**7


def spell(count: int) -> str:
    """Write a count as people read it, also when it has hundreds of digits."""
    if count >= 10**13 or (count >= 2**20 and count.bit_count() == 1):
        return f"2^{math.log2(count):.4g}"
    return f"{count:,}"


def enforce(count: int, limit: int, what: str, advice: str = "") -> None:
    if count > limit:
        raise LimitError(
            f"{what}: {spell(count)} is past the limit of {spell(limit)}. {advice}".strip()
        )
