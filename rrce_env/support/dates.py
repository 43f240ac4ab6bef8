"""Dates as people, schedules and spreadsheets spell them.

Parsers raise `ValueError` with what they expected; the caller adds the line and the column.
"""

import datetime
import re
from typing import Any

from ..errors import InputError
from . import checks

HOURS = 24
MINUTES_PER_DAY = HOURS * 60
DATE_ORDERS = ("dmy", "mdy")
Dates = str | datetime.date | tuple[str | datetime.date, str | datetime.date]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(r"(.*\d)(?:t|,?\s+)(\d{1,2}:\d\d.*)")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d{1,2})\2(\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)")
_DAY_MONTH = re.compile(r"(?P<day>\d{1,2})[-. ]+(?P<month>[a-z]{3,9})[-., ]+(?P<year>\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]{3,9})[-. ]+(?P<day>\d{1,2})[-, ]+(?P<year>\d{4}|\d\d)")


class DateOrderError(ValueError):
    """A date such as 01/02/2024, which cannot be read without knowing the order."""


class NoSuchDate(ValueError):
    """Numbers that make no date in the order they were read in."""


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the clock time of a cell that has both; else `("", text)`."""
    text = text.strip().lower()
    found = _STAMP.fullmatch(text) if len(text) < 60 else None
    return (found[1], found[2]) if found else ("", text)


def calendar_day(text: str, order: str | None) -> int:
    """A date's ordinal. A clock time after it, such as BTS's `12:00:00 AM`, is ignored."""
    date, rest = split_stamp(text)
    date = date or rest
    if (found := _YEAR_FIRST.fullmatch(date)) and (found[2] or len(date) == 8):
        return day_of(int(found[1]), int(found[3]), int(found[4]))
    if found := _YEAR_LAST.fullmatch(date):
        if order is None:
            raise DateOrderError("could be day/month or month/day")
        first, second = int(found[1]), int(found[3])
        month, day = (first, second) if order == "mdy" else (second, first)
        return day_of(_full_year(found[4]), month, day)
    found = _DAY_MONTH.fullmatch(date) or _MONTH_DAY.fullmatch(date)
    if found and found["month"][:3] in _MONTHS:
        month = _MONTHS.index(found["month"][:3]) + 1
        return day_of(_full_year(found["year"]), month, int(found["day"]))
    raise ValueError("expected a date such as 2025-01-31")


def day_of(year: int, month: int, day: int) -> int:
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        raise NoSuchDate(f"year {year}, month {month}, day {day} is no date") from None


def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def date_span(dates: Any) -> tuple[datetime.date, datetime.date]:
    """The first and last day of `2025-01-01`, `2025-01-01..2025-01-31`, a date or a pair."""
    ends = re.split(r"\.\.|:|/(?=\d{4}-)", dates) if isinstance(dates, str) else dates
    ends = ends if isinstance(ends, list | tuple) else [ends]
    try:
        days = [
            datetime.date.fromordinal(
                end.toordinal() if isinstance(end, datetime.date) else calendar_day(end, None)
            )
            for end in ends
        ]
    except (ValueError, AttributeError):
        days = []
    if len(days) not in (1, 2) or days[0] > days[-1]:
        raise InputError(
            "expected a date such as 2025-01-01, or a range such as 2025-01-01..2025-01-31, "
            f"got {checks.brief(dates)}"
        )
    return days[0], days[-1]


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 69 else 2000)
