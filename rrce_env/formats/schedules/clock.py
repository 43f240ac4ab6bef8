"""Parsing clock times as schedules and spreadsheets spell them.

A parser raises `ValueError` with what it expected, and the caller adds the line and the column.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...support import dates
from ...support.dates import MINUTES_PER_DAY

UNDATED = 0

_WHOLE = re.compile(r"(\d{1,8})(?:[.,]0+)?")
_GROUPED = re.compile(r"\d{1,3}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,2})(?:[:h](\d\d)(?::([0-5]\d)(?:[.,]\d+)?)?)?\s*(?:([ap])\.?\s?m\.?)?")
_DOTTED = re.compile(r"\d\d?\.[0-5]\d")
_SURELY_DOTTED = re.compile(r"(.*\d[t ]|)(\d\d?)\.(\d\d)(?:\.(\d\d))?(\s*[ap]\.?m\.?)?")
WHOLE_DATE = r"\d+[-/._]\d+[-/._]\d+|\d\d?-?[a-z]{3}-?\d{2,4}"
_TIME = r"\d\d?:\d\d(?::\d\d)?"
# Each substitution brings a cell closer to the form `14 mar 2024 6:30 pm utc`.
_RESPELLINGS = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"(?<=\d)\s?lt?$|(?<=[\d:.h]\d\d)\s?(?:hrs?|uhr)\b", ""),
        (rf"(?:\ba\.?m\.?|上午|午前|오전)\s*({_TIME})$", r"\1 am"),
        (rf"(?:\bp\.?m\.?|下午|午後|오후)\s*({_TIME})$", r"\1 pm"),
        (rf"^({WHOLE_DATE}) (\d\d)(\d\d)(z?)$", r"\1 \2:\3\4"),
        (rf"^(\d\d?)\.?(\d\d)(z?) ({WHOLE_DATE})$", r"\4 \1:\2\3"),
        (rf"^(.* \d\d?) ({_TIME}(?: utc| gmt)?) (\d{{4}})$", r"\1 \3 \2"),
        (rf"^({_TIME}(?: ?[ap]m)?),? (.*\d.*) (utc|gmt|z)$", r"\2 \1 \3"),
    )
]
_UTC_IN_HEADER = re.compile(r"(?:\b(?:utc|gmt|zulu)(?:time)?\b|utc$)\s*([+−-]\d\d?(?::?\d\d)?)?")
_OFFSET = re.compile(r"(.*?\d|.*m)\s*((?:utc|gmt)?[+−-]\d\d(?::?\d\d)?|z|utc|gmt)")
_DAYS_LATER = re.compile(r"(.*?)\s*\(?([+-]\d)\)?")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t ]?(\d\d)(\d\d)(\d\d)?(z?)")
_PART_OF_DAY = re.compile(r"(0|\d{5})(?:[.,](\d+))?")
_DELAY = re.compile(r"([+−-]?)(?:(\d{1,5}(?:[.,]\d+)?)|(\d{1,3}):(\d\d):(\d\d))")


class Moment(NamedTuple):
    """A time from one cell: the `minute` after midnight, and the `day` as an ordinal if known."""

    minute: float
    day: int = UNDATED
    offset: int | None = None
    """The minutes by which the cell's clock is ahead of UTC, if the table states that."""
    days_later: int | None = None
    """The number of days in a suffix such as `+1`, which timetables put after an arrival time."""
    date: str = ""
    """The cell's date as it is written. It is emptied once it has been parsed into `day`."""

    def on_clock(self, zone: datetime.tzinfo) -> "Moment":
        assert self.offset is not None
        midnight = datetime.datetime.fromordinal(self.day).replace(tzinfo=datetime.UTC)
        local = (midnight + datetime.timedelta(minutes=self.minute - self.offset)).astimezone(zone)
        return _moment_of(local)


def moment(text: str, latest: float = MINUTES_PER_DAY) -> Moment:
    """Parse a clock time. A written date stays text, as parsing it may need the rest of the row."""
    if instant := dates.since_1970(text):
        return _moment_of(instant)._replace(offset=0)
    text = text.strip().lower()
    for pattern, usual in _RESPELLINGS if len(text) < 60 and not text.isdigit() else ():
        text = pattern.sub(usual, text)
    # A date, seconds or AM show that dots stand for colons.
    found = None if re.search(r"\d[:h]\d\d", text) else _SURELY_DOTTED.fullmatch(text)
    if found and (found[1] or found[4] or found[5]):
        text = f"{found[1]}{found[2]}:{found[3]}:{found[4] or '00'}{found[5] or ''}"
    elif found := _COMPACT.fullmatch(text):
        text = f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}{found[5]}"
    elif found := _PART_OF_DAY.fullmatch(text):
        day = dates.calendar_day(found[1], None) if dates.is_serial(text) else UNDATED
        if day or found[1] == "0":
            return Moment(_part_of_day(found[2] or "0"), day)
    date, time = dates.split_stamp(text)
    if re.fullmatch(WHOLE_DATE, time):
        raise ValueError("expected a time, and not a date alone")
    offset = days_later = None
    if len(time) < 60 and (found := _OFFSET.fullmatch(time)):
        time, offset = found[1], dates.offset_minutes(found[2])
    elif len(time) < 60 and (found := _DAYS_LATER.fullmatch(time)):
        time, days_later = found[1], int(found[2])
    return Moment(minute_of_day(time, latest), UNDATED, offset, days_later, date)


def respelling(first: Sequence[str]) -> Callable[[str], str]:
    """Return a function that rewrites a column's ambiguous times, such as `06.50`, with colons.

    `first` has the first cells of the column, which show how its times are meant.
    """
    # The leading zero of 06.50 shows that it is a time and not a decimal number.
    if all(map(_DOTTED.fullmatch, first)) and any(re.match(r"0\d", text) for text in first):
        return lambda text: text.replace(".", ":")
    if any(re.fullmatch(r"0[.,]\d*[1-9]\d*", text) for text in first):  # Fractions of a day.
        return lambda text: re.sub(r"^\s*1([.,]0+)?\s*$", "24:00", text)
    return str


def offset_in(header: str) -> int | None:
    """Return the UTC offset in minutes that a header such as `Time (GMT+1)` states, or `None`."""
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", header).lower()
    found = _UTC_IN_HEADER.search(words)
    return None if found is None else dates.offset_minutes(found[1] or "")


def delay(text: str) -> float:
    """Parse a delay, written as minutes or as a duration such as `-0:05:00`, into minutes."""
    found = _DELAY.fullmatch(text.strip())
    if not found:
        raise ValueError("expected a delay in minutes")
    if found[2]:
        minutes = float(found[2].replace(",", "."))
    else:
        minutes = int(found[3]) * 60 + int(found[4]) + int(found[5]) / 60
    return minutes if found[1] in "+" else -minutes


def whole_number(text: str) -> int:
    """Parse `626`, `626.0` or `626,0`. Refuse `1.000`, which could be one or a thousand."""
    text = text.strip()
    found = _WHOLE.fullmatch(text)
    if not found or (_GROUPED.fullmatch(text) and len(found[1]) < 3):
        raise ValueError("expected a whole number")
    return int(found[1])


def minute_of_day(text: str, latest: float = MINUTES_PER_DAY) -> float:
    """Parse a clock time into minutes after midnight. `2400` is the day's end, minute 1440."""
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
    if minute > 59 or total > latest:
        raise expected
    return total


def days_in_flight(departs: Moment, lands: Moment, origin: str, destination: str) -> int:
    """Infer from two clock times how many days after its departure a flight lands.

    Without UTC offsets, an arrival up to three hours before the departure time is a westward flight
    on the same day, and an earlier one is on the next day. Guam and Saipan, past the date line, are
    20 hours ahead of Hawaii.
    """
    if departs.offset is not None and lands.offset is not None:
        lead = lands.offset - departs.offset
    else:
        ahead = ("GUM", "SPN")
        lead = 20 * 60 * ((destination in ahead) - (origin in ahead)) - 3 * 60
    return -int((lands.minute - departs.minute - lead) // MINUTES_PER_DAY)


def _part_of_day(decimals: str) -> float:
    """Turn the decimals of a fraction of a day into minutes. Five or more also give seconds."""
    step = 1 if len(decimals) > 4 else 60
    minutes, seconds = divmod(round(float(f"0.{decimals}") * 86_400 / step) * step, 60)
    return minutes + seconds / 60


def _moment_of(time: datetime.datetime) -> Moment:
    return Moment(time.hour * 60 + time.minute + time.second / 60, time.toordinal())
