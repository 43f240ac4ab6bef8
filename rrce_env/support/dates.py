"""Parsing dates as people, schedules and spreadsheets spell them.

A parser raises `ValueError` with what it expected, and the caller adds the line and the column.
"""

import contextlib
import datetime
import difflib
import functools
import itertools
import re
import zoneinfo
from typing import Any

from ..errors import InputError
from . import checks

HOURS = 24
MINUTES_PER_DAY = HOURS * 60
Span = tuple[int, int]
"""A first and a last day, as ordinals."""
DATE_ORDERS = ("dmy", "mdy")
Dates = str | datetime.date | tuple[str | datetime.date, str | datetime.date]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_FIRST = re.compile(
    r"(?P<date>[^:]*\d[^:]*?)(?:(?<=\d)t|_|,?\s+(?:at |[-–@] )?)(?P<time>\d{1,2}[:h]\d\d.*)"
)
_TIME_FIRST = re.compile(
    r"(?P<time>\d{1,2}[:h]\d\d(?::\d\d)?(?:\s*[ap]\.?m\.?)?"
    r"(?:\s*(?:z|utc|gmt))?(?:\s*[+−-]\d\d:?\d\d)?),?\s+(?:on |[-–@] )?"
    r"(?![ap]\.?m\b|utc|gmt)\(?(?P<date>(?=\w)[^:()]*\d[^:()]*)\)?"
)
_NUMBERS = re.compile(r"(\d+)[-–/._ 年月년월]+(\d\d?)(?:[-–/._ 年月년월]+(\d+))?[.日일]?")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_MONTH, _YEAR = r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)"
_DAY_MONTH = re.compile(rf"{_DAY}[-./_ ]*{_MONTH}[-.,/_ ]*{_YEAR}?")
_MONTH_DAY = re.compile(rf"{_MONTH}[-./_ ]+{_DAY}(?:[-.,/_ ]+{_YEAR})?")
_YEAR_MONTH = re.compile(rf"(?P<year>\d{{4}})[-./_ ]*{_MONTH}[-./_ ]*{_DAY}")
_DATE_MARKS = ("st", "nd", "rd", "th", *"年月日년월일")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
# Unix time: seconds for 1973 to 2033, or milli-, micro- or nanoseconds for 2001 to 2033.
_SINCE_1970 = re.compile(r"(?:(1\d{9})(?:\d{3}){0,3}|([1-9]\d{8}))(?:[.,]\d+)?")
_OFFSET = re.compile(r"(?:utc|gmt|z)?(?:([+−-])(\d\d?)(?::?([0-5]\d))?)?")


class DateOrderError(ValueError):
    """A date such as 01/02/2024, which cannot be read without knowing the order."""


class WrongOrder(ValueError):
    """A date that is valid only with its day and month the other way round."""


class NoYear(ValueError):
    """A date such as `14 Mar`, whose year cannot be found elsewhere."""


def split_stamp(text: str) -> tuple[str, str]:
    """Split a cell into its date and its clock time. Return `("", text)` unless it has both."""
    text = text.strip().lower()
    found = len(text) < 60 and (_DATE_FIRST.fullmatch(text) or _TIME_FIRST.fullmatch(text))
    return (found["date"], found["time"]) if found else ("", text)


def calendar_day(text: str, order: str | None, near: Span | None = None) -> int:
    """Parse a date into its ordinal. A clock time beside it, such as `12:00:00 AM`, is ignored.

    `order` is "dmy" or "mdy", for dates such as 01/02/2024. A date with no year gets the year that
    brings it closest to the days `near`.
    """
    date, rest = split_stamp(text)
    date = _WEEKDAY.sub("", date or rest)
    if found := _SERIAL.fullmatch(date):
        return _SERIAL_ZERO + int(found[1])
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", date) or _NUMBERS.fullmatch(date):
        first, second, third = found.groups()
        if len(first) == 4 and third and len(third) <= 2:
            return day_of(int(first), int(second), int(third))
        # With no year, `14.03` could be a decimal number.
        if len(first) <= 2 and (
            len(third) in (2, 4) if third else date[-1] == "." or "." not in date
        ):
            return _in_order(int(first), int(second), third, order, near)
    found = _DAY_MONTH.fullmatch(date) or _MONTH_DAY.fullmatch(date) or _YEAR_MONTH.fullmatch(date)
    if found and (month := month_number(found["month"])):
        return _in_year(found["year"], month, int(found["day"]), near)
    raise ValueError("expected a date such as 2025-01-31")


@functools.lru_cache(maxsize=4096)
def day_beside(text: str, known: int) -> int:
    """Parse a date into its ordinal, taking its order and year from the row's date, `known`."""
    near = (known, known)
    with contextlib.suppress(ValueError):
        return calendar_day(text, None, near)
    # In any language, the numbers alone tell which of the days near `known` is meant.
    numbers = sorted(map(int, re.findall(r"\d+", text)))
    for day in range(max(known - 2, 1), min(known + 3, datetime.date.max.toordinal())):
        date = datetime.date.fromordinal(day)
        for others in itertools.product(([], [date.month]), ([], [date.year], [date.year % 100])):
            is_whole = any(others) or text[0].isdigit()
            if is_whole and numbers == sorted([date.day, *others[0], *others[1]]):
                return day
    try:
        return calendar_day(text, "dmy", near)
    except WrongOrder:
        return calendar_day(text, "mdy", near)


def has_other_words(text: str) -> bool:
    """Whether a date has words that `calendar_day` does not know, and that `day_beside` ignores."""
    words = re.findall(r"[^\W\d_]+", _WEEKDAY.sub("", text))
    return any(not month_number(word) and word not in _DATE_MARKS for word in words)


def month_number(name: str) -> int | None:
    start = name.strip().lower()[:3]
    return _MONTHS.index(start) + 1 if start in _MONTHS else None


def is_serial(text: str) -> bool:
    """Whether a text could be a spreadsheet's count of days, for a date from 1954 to 2119."""
    return _SERIAL.fullmatch(text.strip()) is not None


def since_1970(text: str) -> datetime.datetime | None:
    found = _SINCE_1970.fullmatch(text.strip())
    return (
        datetime.datetime.fromtimestamp(int(found[1] or found[2]), datetime.UTC) if found else None
    )


def offset_minutes(text: str) -> int:
    """Return the minutes by which `Z`, `UTC`, `+01:00` or `UTC-5` is ahead of UTC."""
    found = _OFFSET.fullmatch(text.strip().lower())
    if not found or int(found[2] or 0) > 14:
        raise ValueError("expected an offset from UTC such as +01:00")
    return (int(found[2] or 0) * 60 + int(found[3] or 0)) * (1 if found[1] == "+" else -1)


def time_zone(zone: Any) -> datetime.tzinfo:
    """Find a time zone by its name, in upper or lower case, or by its offset from UTC."""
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
        raise ValueError(f"year {year}, month {month}, day {day} is no date") from None


def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def date_span(dates: Any) -> tuple[datetime.date, datetime.date]:
    """Return the first and last day of `2025-01-01`, `2025-01-01..2025-01-31`, a date or a pair."""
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


def _in_order(
    first: int, second: int, year: str | None, order: str | None, near: Span | None
) -> int:
    if order is None:
        raise DateOrderError(
            "could be day/month or month/day; give date_order (--date-order) dmy or mdy"
        )
    month, day = (first, second) if order == "mdy" else (second, first)
    if month > 12 and day <= 12:
        raise WrongOrder(f"read as {order}, the month is {month}; see date_order (--date-order)")
    return _in_year(year, month, day, near)


def _in_year(digits: str | None, month: int, day: int, near: Span | None) -> int:
    if digits:
        century = 0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000
        return day_of(century + int(digits), month, day)
    if near is None or near[1] - near[0] >= 366:
        raise NoYear("the year is missing; date (--date) supplies it, if it spans a year at most")
    middle = sum(near) // 2
    year, days = datetime.date.fromordinal(middle).year, []
    for candidate in (year - 1, year, year + 1):
        with contextlib.suppress(ValueError):
            days.append(day_of(candidate, month, day))
    return min(days or [day_of(year, month, day)], key=lambda found: abs(found - middle))
