"""Clock times as schedules and spreadsheets spell them.

Parsers raise `ValueError` with what they expected; the caller adds the line and the column.
"""

import re

from ...support.dates import MINUTES_PER_DAY

_WHOLE = re.compile(r"(\d{1,8})(?:[.,]0+)?")
_GROUPED = re.compile(r"\d{1,3}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,2})(?:[:h](\d\d)(?::([0-5]\d)(?:[.,]\d+)?)?)?\s*(?:([ap])\.?\s?m\.?)?")


def whole_number(text: str) -> int:
    """`626`, and a spreadsheet's `626.0` or `626,0`; but `1.000` could be a thousand."""
    text = text.strip()
    found = _WHOLE.fullmatch(text)
    if not found or (_GROUPED.fullmatch(text) and len(found[1]) < 3):
        raise ValueError("expected a whole number")
    return int(found[1])


def minute_of_day(text: str) -> float:
    """Minutes after midnight. 2400 is the end of the day, 1440."""
    text = text.strip().lower()
    expected = ValueError("expected a local time such as 0626, 6:26, 06:26:00 or 6:26 AM")
    found = _CLOCK.fullmatch(text)
    if found and (found[2] or found[4]):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if found[4]:
            if hour > 12:
                raise expected
            hour = hour % 12 + 12 * (found[4] == "p")
    else:
        try:
            (hour, minute), second = divmod(whole_number(text), 100), 0
        except ValueError:
            raise expected from None
    total = hour * 60 + minute + second / 60
    if minute > 59 or total > MINUTES_PER_DAY:
        raise expected
    return total


def landing_offset(departs: float, lands: float, origin: str, destination: str) -> int:
    """How many days after its date of departure a flight lands, from its two local times.

    Flying west can put the clock back by less than three hours; an earlier time than that is on
    the next day. Guam and Saipan, past the date line, are 20 hours ahead of Hawaii.
    """
    ahead = ("GUM", "SPN")
    lead = 20 * 60 * ((destination in ahead) - (origin in ahead))
    return -int((lands - departs - lead + 3 * 60) // MINUTES_PER_DAY)
