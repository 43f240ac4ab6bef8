"""Dates as people, schedules and spreadsheets spell them.

Parsers raise `ValueError` with what they expected; the caller adds the line and the column.
"""

import contextlib
import datetime
import difflib
import re
import zoneinfo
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
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_MONTH, _YEAR = r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)"
_DAY_MONTH = re.compile(rf"{_DAY}[-./ ]*{_MONTH}[-.,/ ]*{_YEAR}")
_MONTH_DAY = re.compile(rf"{_MONTH}[-./ ]+{_DAY}[-,/ ]+{_YEAR}")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
# Seconds from 1973 to 2033; or, from 2001 on, thousandths, millionths or billionths of them.
_SINCE_1970 = re.compile(r"(?:(1\d{9})(?:\d{3}){0,3}|([1-9]\d{8}))(?:[.,]\d+)?")
_OFFSET = re.compile(r"(?:utc|gmt|z)?(?:([+−-])(\d\d?)(?::?([0-5]\d))?)?")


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
    date = _WEEKDAY.sub("", date or rest)
    if found := _SERIAL.fullmatch(date):
        return _SERIAL_ZERO + int(found[1])
    if (found := _YEAR_FIRST.fullmatch(date)) and (found[2] or len(date) == 8):
        return day_of(int(found[1]), int(found[3]), int(found[4]))
    if found := _YEAR_LAST.fullmatch(date):
        if order is None:
            raise DateOrderError("could be day/month or month/day")
        first, second = int(found[1]), int(found[3])
        month, day = (first, second) if order == "mdy" else (second, first)
        return day_of(_full_year(found[4]), month, day)
    found = _DAY_MONTH.fullmatch(date) or _MONTH_DAY.fullmatch(date)
    if found and (named := month_number(found["month"])):
        return day_of(_full_year(found["year"]), named, int(found["day"]))
    raise ValueError("expected a date such as 2025-01-31")


def month_number(name: str) -> int | None:
    start = name.strip().lower()[:3]
    return _MONTHS.index(start) + 1 if start in _MONTHS else None


def is_serial(text: str) -> bool:
    """Whether this could be a spreadsheet's count of days, for a date from 1954 to 2119."""
    return _SERIAL.fullmatch(text.strip()) is not None


def since_1970(text: str) -> datetime.datetime | None:
    found = _SINCE_1970.fullmatch(text.strip())
    return (
        datetime.datetime.fromtimestamp(int(found[1] or found[2]), datetime.UTC) if found else None
    )


def offset_minutes(text: str) -> int:
    """How far `Z`, `UTC`, `+01:00` or `UTC-5` is ahead of UTC."""
    found = _OFFSET.fullmatch(text.strip().lower())
    if not found or int(found[2] or 0) > 14:
        raise ValueError("expected an offset from UTC such as +01:00")
    return (int(found[2] or 0) * 60 + int(found[3] or 0)) * (1 if found[1] == "+" else -1)


def time_zone(zone: Any) -> datetime.tzinfo:
    """A zone by its name, in any case, or by its offset."""
    if isinstance(zone, datetime.tzinfo):
        return zone
    name = checks.text(zone, "timezone").strip()
    with contextlib.suppress(ValueError):
        return datetime.timezone(datetime.timedelta(minutes=offset_minutes(name)))
    with contextlib.suppress(ValueError, KeyError, OSError):
        return zoneinfo.ZoneInfo(name)
    known = {spelt.lower(): spelt for spelt in zoneinfo.available_timezones()}
    wanted = name.lower().replace(" ", "_")
    if wanted in known:
        return zoneinfo.ZoneInfo(known[wanted])
    near = [spelt for spelt in sorted(known) if spelt.endswith(f"/{wanted}")]
    near = near or difflib.get_close_matches(wanted, known, 1)
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    raise InputError(
        f"unknown timezone {checks.brief(zone)}: expected a name such as Europe/Paris, or an "
        f"offset such as UTC+01:00.{hint if known else ' Names need the package tzdata.'}"
    )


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
