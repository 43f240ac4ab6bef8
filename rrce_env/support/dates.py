"""Parsing dates as people and spreadsheets spell them. A day is given as its ordinal."""

import contextlib
import datetime
import functools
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

_FILLERS = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(at|on)\b|[年月日년월일]"
)
# In a date's shape, Y stands for four digits, n for fewer, and b for a word.
_FORMATS = {"Ynn": "%Y %m %d", "Ybn": "%Y %b %d", "nbY": "%d %b %Y", "bnY": "%b %d %Y"}
_FORMATS |= {"nbn": "%d %b %y", "bnn": "%b %d %y"}
_BY_ORDER = {
    "dmy": {"nnY": "%d %m %Y", "nnn": "%d %m %y"},
    "mdy": {"nnY": "%m %d %Y", "nnn": "%m %d %y"},
}


@functools.lru_cache(maxsize=2**14)
def calendar_day(text: str, order: str = "", near: Span | None = None) -> int | None:
    """Parse a date, or return `None` if the text is no date.

    Dates such as 01/02/2024 need an `order`, "dmy" or "mdy". A date with no year gets the year that
    brings it closest to the days `near`, if these span a year at most.
    """
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0+)?$", r"\1 \2 \3", text.strip().lower())
    words = re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub(" ", text))
    if len(words) == 2 and ":" not in text and near and near[1] - near[0] < 366:
        middle = sum(near) // 2
        year = datetime.date.fromordinal(middle).year
        days = (calendar_day(f"{text} {year + step}", order) for step in (-1, 0, 1))
        return min(filter(None, days), key=lambda day: abs(day - middle), default=None)
    shape = "".join("b" if x.isalpha() else "Y" if len(x) == 4 else "n" for x in words)
    with contextlib.suppress(KeyError, ValueError):
        form = (_FORMATS | _BY_ORDER.get(order, {}))[shape]
        spelt = " ".join(x[:3] if x.isalpha() else x for x in words)
        date = datetime.datetime.strptime(spelt, form)
        return date.toordinal() if 1900 < date.year < 2200 else None
    return None


def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def date_span(dates: Any) -> Span:
    """Return the first and last day of `2025-01-01`, `2025-01-01..2025-01-31`, a date or a pair."""
    ends = re.split(r"\.\.|:|/(?=\d{4}-)", dates) if isinstance(dates, str) else dates
    days = [
        calendar_day(str(end)[: 10 if isinstance(end, datetime.date) else None]) or 0
        for end in (ends if isinstance(ends, list | tuple) else [ends])
    ]
    if len(days) not in (1, 2) or not 0 < days[0] <= days[-1]:
        example = "2025-01-01, or a range such as 2025-01-01..2025-01-31"
        raise InputError(f"expected a date such as {example}, got {checks.brief(dates)}")
    return days[0], days[-1]
