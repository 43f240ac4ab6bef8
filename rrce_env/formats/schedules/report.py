"""Saying what became of each row and column, and what was assumed."""

from collections import Counter
from collections.abc import Iterator

from ...support import dates
from ...support.text import counted
from . import cells
from .cells import ARRIVAL, DEPARTURE
from .clock import UNDATED
from .flights import ELSEWHERE, UNTIMED_ARRIVALS, Selection
from .queues import NO_AIRLINE, wake_meanings
from .roles import ENDS, IF_TURNAROUNDS, TIMES, how_to_name

GIVE_TIMEZONE = "Give the airport's time zone with timezone (--timezone), such as Europe/Paris"


def report(chosen: Selection, days: list[int]) -> str:
    reasons = [f"; {counted(count, why)}" for why, count in sorted(chosen.skipped.items()) if count]
    used = chosen.rows - chosen.skipped.total()
    sentences = [
        f"used {used:,} of {counted(chosen.rows, 'row[|s]')}{''.join(reasons)}.",
        *_on_days(chosen, days),
        *_on_columns(chosen),
        *on_airports(chosen),
        *_on_times(chosen),
        *_on_queues(chosen),
    ]
    return " ".join(filter(None, sentences))


def on_airports(chosen: Selection) -> Iterator[str]:
    """Why the table may hold more of the airport's flights than were found."""
    roles = chosen.roles
    by_id = sum(count for code, count in chosen.airports.items() if cells.is_bts_id(code))
    if 0 < by_id < chosen.airports.total():
        yield (
            f"{counted(by_id, '[row names its|rows name their]')} airports by id and the others by "
            f"code; only {chosen.airport} as written was matched."
        )
    may_arrive = chosen.skipped[ELSEWHERE] or all(map(roles.has_time, TIMES))
    has_no_ends = not any(end in roles for end in ENDS)
    if roles.has_turnarounds:
        yield "Each row lands here and leaves again; a movement on another day is left out."
    elif may_arrive and "destination" not in roles and "direction" not in roles:
        yield "Without both an origin and a destination, no flight is known to arrive."
        yield IF_TURNAROUNDS if has_no_ends else ""
    home = "origin" if roles.has_time(DEPARTURE) else "destination"
    has_unused = len(set(roles.index.values())) < sum(map(bool, roles.header))
    if has_no_ends and has_unused and home not in roles.options.columns:
        yield (
            "All rows are taken as one airport's; if a column tells airports apart, use "
            f"{how_to_name(home)}."
        )
    if chosen.skipped[UNTIMED_ARRIVALS] and not (roles.has_time(ARRIVAL) or "direction" in roles):
        yield f"There is no arrival time; if a column has it, use {how_to_name('arrival_time')}."


def _on_days(chosen: Selection, days: list[int]) -> Iterator[str]:
    span, findings = chosen.roles.options.span, chosen.findings
    if span is not None and days and (missing := span[1] - span[0] + 1 - len(days)):
        yield counted(missing, "day[|s] of the range [is|are] not in the file.")
    if days and days[0] != UNDATED and any(flight.kind == ARRIVAL for flight in chosen.flights):
        if findings.landing_day_inferred and days[0] - 1 not in chosen.days:
            yield f"Night arrivals on {dates.iso(days[0])} are missing: the day before has no rows."
        roles = chosen.roles
        if findings.landing_day_assumed or (
            roles.layout.from_bts and not roles.has_time(DEPARTURE)
        ):
            yield (
                "Arrivals with no departure time count on their row's date, though a night "
                "flight may land on the next."
            )
    yield chosen.remark


def _on_columns(chosen: Selection) -> Iterator[str]:
    roles = chosen.roles
    served = [
        f"{role}={roles.name(role)}" for role in sorted(roles.index, key=roles.index.__getitem__)
    ]
    served += [
        f"{role} {value} from the {'title' if role in ENDS else 'date asked for'}"
        for role, value in roles.fixed.items()
    ]
    where = f" of sheet {chosen.sheet}" if chosen.sheet else ""
    yield f"Columns{where}: {', '.join(served)}."
    if "delay" in roles or "arrival_delay" in roles:
        yield "The scheduled time is the actual one less the delay."
    named = [role for role in roles.options.columns if roles.is_named(role) and role != "queue"]
    if idle := [role for role in named if role not in roles]:
        yield f"Named in columns, but not needed with these options: {', '.join(idle)}."
    if roles.unused_dates and chosen.days == {UNDATED}:
        yield (
            f"All rows are taken as one day; if {roles.unused_dates} tells their dates, use "
            f"{how_to_name('date', roles.unused_dates)}."
        )


def _on_times(chosen: Selection) -> Iterator[str]:
    zone, findings = chosen.roles.options.timezone, chosen.findings
    if findings.converted:
        yield f"Times with an offset, in UTC or since 1970 are converted to {zone}."
    elif zone is not None:
        yield "The times have no offset from UTC, so timezone leaves them as written."
    elif any(flight.offset is not None for flight in chosen.flights):
        yield f"Times in UTC or with an offset are taken as written. {GIVE_TIMEZONE}, to convert."
    if findings.dates_disagree:
        yield "Where a time's own date is days away from the row's, the row's is used."
    if len(chosen.flights) > 1 and 0 < max(flight.minute for flight in chosen.flights) <= 24:
        yield "All flights are before 00:25. A bare number is HHMM, so 9 is 00:09, not 09:00."
    at_zero = sum(flight.minute == 0 for flight in chosen.flights)
    if at_zero and chosen.roles.layout.from_bts and "delay" not in chosen.roles:
        zeros = counted(at_zero, "time[|s] of 0 [is|are]")
        yield f"{zeros} taken as midnight; in old rows 0 can be a placeholder."


def _on_queues(chosen: Selection) -> Iterator[str]:
    roles, options = chosen.roles, chosen.roles.options
    if options.group_by != "direction":
        if "airline" not in roles:
            yield (
                "No column names the airline, so all airlines share their queues; if one does, use "
                f"{how_to_name('airline')}."
            )
        elif nameless := sum(not flight.airline for flight in chosen.flights):
            flights = counted(nameless, "[flight names|flights name] no airline, and queue[s|]")
            yield f"{flights} as {NO_AIRLINE!r}."
    tells_kind = any(role in roles for role in ("direction", "arrival_time", *ENDS))
    if not tells_kind and (options.separated or options.group_by in ("direction", "both")):
        yield (
            "No column tells arrivals from departures, so all depart; if one does, use "
            f"{how_to_name('direction')}."
        )
    if options.separated and options.group_by == "airline":
        yield "Separation splits each airline's queue by direction and wake."
    if "wake" in roles:
        wake_of = wake_meanings(chosen)
        counts = sorted(Counter(flight.wake for flight in chosen.flights).items())
        mapped = [f"{label.upper() or 'none'} as {wake_of[label]} ({n:,})" for label, n in counts]
        yield f"Wakes: {', '.join(mapped)}." if mapped else ""
    elif options.separated:
        yield f"No column gives the wake, so all are large; if one does, use {how_to_name('wake')}."
