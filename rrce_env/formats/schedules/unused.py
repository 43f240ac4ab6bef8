"""Naming the columns that have no role, but could change the answer."""

import os
import re
from collections.abc import Callable, Iterator

from ...support import dates
from . import cells, clock, wakes
from .cells import key
from .layouts import HEADERS, LAYOUTS, NO_SCHEDULE, SIMPLE
from .roles import DATE_PARTS, ENDS, TIMES, Roles, how_to_name, is_date, keys, listed

_HEADERS = {
    role: {
        name
        for table in (HEADERS, *(x.headers for x in LAYOUTS))
        for name in keys(table.get(role, ""))
    }
    for role in HEADERS
    if not role.endswith("_id")
}
_KNOWN = set().union(*_HEADERS.values())
_TIME_WORDS = re.compile(
    "time(?!zone)|sched|plann?(ed)?(dep|arr|$)|hora|heure|zeit"
    "|^[sea]([it][ad]|[oi]bt)(utc|local|lt)?$|^(dep|arr)(arture|ival)?$"
)
_STATUS_WORDS = re.compile("status|stato|statut|estado|flightstate|cancel|divert")


def on_unused_columns(roles: Roles) -> Iterator[str]:
    unused = {roles.header[column].strip(): texts for column, texts in roles.unused().items()}
    for name, texts in unused.items():
        if role := _misspelt_role(roles, name, texts):
            yield (
                f"The header {name} is one letter away from a known one; if it is the {role}, use "
                f"{how_to_name(role, name)}."
            )
        # BTS has one row for each aircraft, whatever partners it names.
        if re.search("codeshare|operatedby", key(name)) and not roles.layout.from_bts:
            yield f"The column {name} was not used, so a codeshare's row counts as an aircraft."
        if _holds_statuses(roles, name, texts):
            yield (
                f"The column {name} was not used; if it tells which flights were flown, use "
                f"{how_to_name('status', name)}, or cancelled for a flag."
            )
    if times := [name for name, texts in unused.items() if _holds_times(roles, name, texts)]:
        yield (
            f"Columns of times that were not used: {listed(times, 10)}. If one is the scheduled "
            f"time, use {how_to_name('time', times[0])}, or arrival_time for arrivals."
        )


def _holds_statuses(roles: Roles, name: str, texts: list[str]) -> bool:
    if not roles.options.flown_only or roles.layout.from_bts:
        return False
    said = cells.known_statuses(texts)
    return bool(_STATUS_WORDS.search(key(name)) or said & {cells.CANCELLED, cells.DIVERTED})


def _holds_times(roles: Roles, name: str, texts: list[str]) -> bool:
    header, layout = key(name), {**HEADERS, **roles.layout.headers}
    # A known header of actual times is not reported. It could be the schedule only if a delay is
    # being taken off another column, or if the scheduled column is merely called `time`.
    known = ["date", "arrival_date"]
    if roles.layout is not SIMPLE or "actual" in header:
        known += [actual for _, actual, delay in TIMES.values() if delay not in roles]
    is_known = name in roles.actual_headers or any(header in keys(layout[role]) for role in known)
    if is_known or NO_SCHEDULE.search(header):
        return False
    texts = list(map(clock.respelling(texts), texts))
    times = cells.fitting(clock.moment, texts)
    if 2 * len(times) <= len(texts) or not any(clock.moment(text).minute for text in times):
        return False
    if not all(re.fullmatch(r"[\d.,]+", text) for text in times):
        return any(re.search(r"\d[:h]\d\d|\d\s*[ap]\.?m|\d{8}t", text.lower()) for text in times)
    # Most small numbers could be times, so the header decides. Kaggle's SCHEDULED_TIME is a
    # duration.
    is_stamp = dates.since_1970(times[0]) and re.search("dep|arr", header)
    return bool(is_stamp or _TIME_WORDS.search(header)) and not (
        roles.layout.from_bts and header == "scheduledtime"
    )


def _misspelt_role(roles: Roles, name: str, texts: list[str]) -> str | None:
    """Return a missing role whose header is one letter from `name` and that fits the cells."""
    header, options = key(name), roles.options
    if len(header) < 3 or header in _KNOWN or NO_SCHEDULE.search(header):
        return None
    checks: dict[str, Callable[[str], object]] = {
        "airline": cells.name,
        "direction": cells.direction,
    }
    checks |= dict.fromkeys(ENDS, _place_name)
    checks |= {TIMES[kind][0]: clock.moment for kind in TIMES}
    checks["arrival_date"] = _date
    if "date" not in roles and "day" not in roles:
        checks |= {"date": _date} | dict.fromkeys(DATE_PARTS, clock.whole_number)
    if options.separated:
        checks["wake"] = wakes.known_label
    if options.flown_only:
        checks |= dict.fromkeys(("cancelled", "diverted"), lambda text: cells.flag(text, ""))
        checks |= {TIMES[kind][1]: clock.moment for kind in TIMES}
    for role, parse in checks.items():
        is_missing = role not in roles and role not in options.columns
        is_near = any(
            len(known) > 3 and _one_letter_apart(header, known) for known in _HEADERS[role]
        )
        if is_missing and is_near and cells.mostly(parse, texts):
            return role
    return None


def _one_letter_apart(a: str, b: str) -> bool:
    """Whether the words differ by at most one added, lost or changed letter, or by one swap."""
    same = len(os.path.commonprefix([a, b]))  # noqa: RUF071
    a, b = a[same:], b[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def _date(text: str) -> None:
    if not is_date(text):
        raise ValueError(text)


def _place_name(text: str) -> None:
    if not re.search(r"[^\W\d]{2}", text):
        raise ValueError(text)
