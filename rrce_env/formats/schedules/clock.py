"""Parsing dates and clock times as schedules and spreadsheets spell them. Times are in seconds.

A parser raises `ValueError` with what it expected, and the caller adds the line and the column.
"""

import contextlib
import datetime
import functools
import re
from collections.abc import Callable, Sequence
from math import nan
from typing import NamedTuple

from ...support import dates
from . import cells

DAY = 86_400
UNIX_ZERO, _SERIAL_ZERO = 719_163, 693_594  # These are the ordinals of 1970-01-01 and 1899-12-30.
_EXPECTED = "expected a local time such as 0626, 6:26, 06:26:00 or 6:26 AM"
_DATE = r"\d+[-/._]\d+[-/._]\d+\b|\d\d?-?[a-z]{3}-?\d{2,4}|(?:19|20)\d{6}"
_TIME = re.compile(
    r"(?:(?<=\d)t)?(?<![\d:])(\d\d?)[:h]([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?(?![\d:])"
    r"(?:\s*([ap])\.?\s?m\b\.?)?(?:\s*(?:lt?|hrs?|uhr)\b)?"
    r"(?:\s*((?:utc|gmt)[+−-]\d\d?(?::?\d\d)?|[+−-]\d\d(?::?\d\d)?|z|utc|gmt)\b|\s*\(?([+-]\d)\b\)?)?"
)
_NO_COLON = re.compile(rf"^(?:({_DATE})[t ]?)?(\d\d?)\.?(\d\d)(\d\d)?(?=$|\s*[zlhuap(+])")
# A spreadsheet counts days from the end of 1899, so a bare 24:00 is 1900-01-01 00:00 to it;
# or 1904-01-02 00:00, in the older count of a Mac.
_DAY_ONE = re.compile(r"1900[-/.]0?1[-/.]0?1\b|\b0?1[-/.]0?1[-/.]1900|1904-01-02")
_UTC_IN_HEADER = re.compile(r"(?:\b(?:utc|gmt|zulu)(?:time)?\b|utc$)\s*([+−-]\d\d?(?::?\d\d)?)?")
_FILLERS = (
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(at|on)\b|[年月日년월일]"
)
# A date's shape has Y for four digits, n for fewer and b for a word. It gives the date's fields.
_FIELDS = {"Ynn": "Ymd", "Ybn": "Ybd", "nbY": "dbY", "bnY": "bdY", "nbn": "dby", "bnn": "bdy"}


class Moment(NamedTuple):
    """What one cell says about a time."""

    second: float = nan
    """The seconds after midnight."""
    offset: float = nan
    """The seconds by which the cell's clock is ahead of UTC, if it says so."""
    days_later: float = nan
    """The days in a suffix such as `+1`, which timetables put after an arrival time."""
    date: str = ""
    """The cell's date as it is written, since parsing it takes the rest of the table."""


@functools.lru_cache(maxsize=2**14)
def calendar_day(text: str, order: str, near: dates.Span | None) -> int | None:
    """Parse a date into its ordinal, or return `None`. Dates such as 01/02/2024 need an `order`.

    A date with no year gets the one that brings it closest to the days `near`, a year at most.
    """
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0+)?$", r"\1 \2 \3", text.strip().lower())
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(_FILLERS, " ", text))
    if len(words) == 2 and ":" not in text and near and near[1] - near[0] < 366:
        years = {dates.iso(day + step)[:4] for day in near for step in (-183, 0, 183)}
        days = (calendar_day(f"{text} {year}", order, None) for year in years)
        return min(filter(None, days), key=lambda day: abs(2 * day - sum(near)), default=None)
    shape = "".join("b" if x.isalpha() else "Y" if len(x) == 4 else "n" for x in words)
    fields = (_FIELDS | {"nnY": order.replace("y", "Y"), "nnn": order}).get(shape, "")
    with contextlib.suppress(ValueError):
        spelt = " ".join(x[:3] if x.isalpha() else x for x in words)
        date = datetime.datetime.strptime(spelt, " ".join(f"%{field}" for field in fields))
        return date.toordinal() if 1900 < date.year < 2200 else None
    return None


def moment(text: str) -> Moment:
    """Parse a clock time, with or without a date. A bare number is HHMM, and 2400 ends the day."""
    text = text.strip().lower()[:80]
    if (value := cells.number(text)) is not None and len(text.partition(".")[0]) not in (12, 14):
        return _from_number(value, text)
    with_colons = _NO_COLON.sub(lambda x: f"{x[1] or ''} {x[2]}:{x[3]}:{x[4] or '00'}", text)
    found = _TIME.search(text) or _TIME.search(with_colons)
    if not found or (found[4] and int(found[1]) > 12):
        raise ValueError(_EXPECTED)
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    second = hour * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    date = f"{found.string[: found.start()]} {found.string[found.end() :]}".strip()
    if re.search(r"\b(1899|1900|1904)\b", date):
        second, date = second + DAY * bool(_DAY_ONE.search(date)), ""
    return Moment(second, utc_offset(found[5]) if found[5] else nan, float(found[6] or nan), date)


def _from_number(value: float, text: str) -> Moment:
    if is_since_1970(value):  # It counts seconds, or thousandths of them, or finer parts.
        day, second = divmod(int(str(int(value))[:10]), DAY)
        return Moment(second, 0, date=dates.iso(UNIX_ZERO + day))
    if value < 1 or 20_000 <= value < 60_000:  # A spreadsheet counts days.
        step = 1 if re.search(r"[.,]\d{5}", text) else 60
        date = dates.iso(_SERIAL_ZERO + int(value)) if value > 1 else ""
        return Moment(round(value % 1 * DAY / step) * step, date=date)
    if value % 1 or value % 100 > 59 or value > 4800:
        raise ValueError(_EXPECTED)
    return Moment(value // 100 * 3600 + value % 100 * 60)


def is_since_1970(value: float | None) -> bool:
    """Whether a number is a Unix time: seconds from 1973 to 2033, or finer parts from 2001."""
    return bool(value and re.fullmatch(r"\d{9}|1\d{9}(\d{3})*", str(int(value))))


def written_date(text: str) -> str:
    """Return the date in a cell that may also hold a time, or "" if the cell has a time alone."""
    if text[10:11] in (" ", "T") and text[13:14] == ":" and text[:4] > "1904" and text[4] == "-":
        return text[:10]  # This is the usual form, of which a table may have a million.
    stamps = [x.date for x in cells.parsed(moment, [text])]
    return "".join(stamps or re.findall(_DATE, text.lower())[:1])


def respelling(first: Sequence[str]) -> Callable[[str], str]:
    """Return a function that rewrites a column's ambiguous times, as its `first` cells show."""
    # The leading zero of 06.50 shows that it is a time and not a decimal number.
    if any(re.fullmatch(r"0\d\.[0-5]\d", text.strip()) for text in first):
        return lambda text: re.sub(r"^\s*(\d\d?)\.(?=\d\d\s*$)", r"\1:", text)
    if any(re.fullmatch(r"0[.,]\d*[1-9]\d*", text.strip()) for text in first):  # Parts of a day.
        return lambda text: "24:00" if cells.number(text) == 1 else text
    # pandas puts all bare times on 1900-01-01.
    stamps = [text for text in first if ":" in text]
    if all(map(_DAY_ONE.search, stamps)) and any(re.search(r" .*[1-9]", x) for x in stamps):
        return lambda text: _DAY_ONE.sub("", text)
    return str


def are_hours(texts: Sequence[str]) -> bool:
    """Whether a column has only numbers such as 6 and 21, which are hours rather than HHMM."""
    numbers = [None if re.match(r"\s*0\d\d", text) else cells.number(text) for text in texts]
    return any(numbers) and all(number in range(25) for number in numbers)


def utc_offset(text: str) -> int:
    """Return the seconds by which `z`, `utc`, `+01:00` or `utc-5` is ahead of UTC."""
    found = re.fullmatch(r"(?:utc|gmt|z)?(?:([+−-])(\d\d?)(?::?([0-5]\d))?)?", text)
    if not found or int(found[2] or 0) > 14:
        raise ValueError("expected an offset from UTC such as +01:00")
    return (int(found[2] or 0) * 60 + int(found[3] or 0)) * (60 if found[1] == "+" else -60)


def offset_in(header: str) -> float:
    """Return the offset from UTC that a header such as `Time (GMT+1)` states, or NaN."""
    found = _UTC_IN_HEADER.search(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return [*cells.parsed(utc_offset, [found[1] or ""] if found else []), nan][0]


def delay(text: str) -> float:
    """Parse a delay, written as minutes or as a duration such as `-0:05:00`. Empty is NaN."""
    sign, size = (-1 if text.strip()[:1] in "−-" else 1), text.strip().lstrip("+−-")
    if found := re.fullmatch(r"(\d{1,3}):(\d\d):(\d\d)", size):
        return sign * (int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3]))
    if (minutes := nan if cells.is_empty(text) else cells.number(size)) is None or minutes > 1e5:
        raise ValueError("expected a delay in minutes")
    return sign * minutes * 60
