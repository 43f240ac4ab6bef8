"""The length of a day, and ranges of days as users give them. A day is given as its ordinal."""

import datetime
import re
from typing import Any

from ..errors import InputError
from . import checks

HOURS = 24
MINUTES_PER_DAY = HOURS * 60
DATE_ORDERS = ("dmy", "mdy")
Dates = str | datetime.date | tuple[str | datetime.date, str | datetime.date]
Span = tuple[int, int]
"""A first and a last day, as ordinals."""


def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def date_span(dates: Any) -> Span:
    """Return the first and last day of `2025-01-01`, `2025-01-01..2025-01-31`, a date or a pair."""
    ends = re.split(r"\.\.|:|/(?=\d{4}-)", dates) if isinstance(dates, str) else dates
    ends = ends if isinstance(ends, list | tuple) else [ends]
    try:
        parsed = (datetime.date.fromisoformat(x.strip()) if isinstance(x, str) else x for x in ends)
        days = [day.toordinal() for day in parsed]
    except (ValueError, AttributeError):
        days = []
    if len(days) not in (1, 2) or days[0] > days[-1]:
        raise InputError(
            "expected a date such as 2025-01-01, or a range such as 2025-01-01..2025-01-31, "
            f"got {checks.brief(dates)}"
        )
    return days[0], days[-1]
