"""Writing `row_report`, which says how the rows and columns were used, and what was assumed."""

import datetime
import math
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
from .unused import on_unused_columns

GIVE_TIMEZONE = "Give the airport's time zone with timezone (--timezone), such as Europe/Paris"


def report(chosen: Selection, days: list[int]) -> str:
    reasons = [f"; {counted(count, why)}" for why, count in sorted(chosen.skipped.items()) if count]
    used = chosen.rows - chosen.skipped.total()
    sentences = [
        f"used {used:,} of {counted(chosen.rows, 'row[|s]')}{''.join(reasons)}.",
        *_on_days(chosen, days),
        *_on_columns(chosen),
        *on_unused_columns(chosen.roles),
        *on_airports(chosen),
        *_on_repeats(chosen),
        *_on_times(chosen),
        *_on_partial_days(chosen, days),
        *_on_queues(chosen),
    ]
    return " ".join(filter(None, sentences))


def on_airports(chosen: Selection) -> Iterator[str]:
    """Yield the reasons why the table may hold more of the airport's flights than were found."""
    roles = chosen.roles
    by_id = sum(count for code, count in chosen.airports.items() if cells.is_bts_id(code))
    if 0 < by_id < chosen.airports.total():
        yield (
            f"{counted(by_id, '[row names its|rows name their]')} airports by id and the others by "
            f"code; only {chosen.airport} as written was matched."
        )
    has_both_times = all(map(roles.has_time, TIMES))
    if has_both_times and sum(f"{end}_code" in roles for end in ENDS) == 1:
        for end in (end for end in ENDS if end in roles.index and f"{end}_code" not in roles):
            yield f"In {roles.name(end)}, only {chosen.airport} was matched, and not its name."
    may_arrive = chosen.skipped[ELSEWHERE] or has_both_times
    has_no_ends = not any(end in roles for end in ENDS)
    # A table of flights has the departure first, and a table of turnarounds the arrival.
    lands_first = roles.index.get("arrival_time", math.inf) < roles.index.get("time", -1)
    if roles.has_turnarounds:
        yield "Each row lands here and leaves again; a movement on another day is left out."
    elif may_arrive and "destination" not in roles and "direction" not in roles:
        yield "Without both an origin and a destination, no flight is known to arrive."
        yield IF_TURNAROUNDS if has_no_ends else ""
    elif roles.may_have_turnarounds and lands_first and not roles.layout.from_bts:
        yield f"Each row is read as one flight from origin to destination. {IF_TURNAROUNDS}"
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
    span, notes = chosen.roles.options.span, chosen.notes
    if span is not None and days and (missing := span[1] - span[0] + 1 - len(days)):
        yield counted(missing, "day[|s] of the range [is|are] not in the file.")
    if days and days[0] != UNDATED and any(flight.kind == ARRIVAL for flight in chosen.flights):
        if notes.landing_day_inferred and days[0] - 1 not in chosen.days:
            yield f"Night arrivals on {dates.iso(days[0])} are missing: the day before has no rows."
        roles = chosen.roles
        if notes.landing_day_assumed or (roles.layout.from_bts and not roles.has_time(DEPARTURE)):
            yield (
                "Arrivals with no departure time count on their row's date, though a night "
                "flight may land on the next."
            )
    yield from chosen.remarks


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
    if roles.actual_headers:
        yield (
            f"The actual times are in {' and '.join(roles.actual_headers)}, so the others are the "
            "scheduled ones, and no delay is taken off."
        )
    named = [role for role in roles.options.columns if roles.is_named(role) and role != "queue"]
    if idle := [role for role in named if role not in roles]:
        yield f"Named in columns, but not needed with these options: {', '.join(idle)}."
    if roles.unused_dates and chosen.days == {UNDATED}:
        yield (
            f"All rows are taken as one day; if {roles.unused_dates} tells their dates, use "
            f"{how_to_name('date', roles.unused_dates)}."
        )


def _on_repeats(chosen: Selection) -> Iterator[str]:
    flights: set[int] = set()
    aircraft: set[int] = set()
    repeats, codeshares = set(), set()
    for day, minute, airline, kind, _, _, line, flight_id, aircraft_id in chosen.flights:
        if flight_id is not None:
            if (flight := hash((day, minute, kind, cells.key(airline), flight_id))) in flights:
                repeats.add(line)
                continue
            flights.add(flight)
        if aircraft_id is not None:
            if (movement := hash((day, minute, kind, aircraft_id))) in aircraft:
                codeshares.add(line)
            aircraft.add(movement)
    for lines, phrase in (
        (repeats, "[row repeats|rows repeat] the flight of another"),
        (
            codeshares,
            "[row looks like a codeshare|rows look like codeshares] of another's aircraft",
        ),
    ):
        if lines:
            yield f"{counted(len(lines), phrase)} (first in {chosen.unit} {min(lines)})."
    if repeats or codeshares:
        yield "Each row counts as an aircraft; to count it once, drop the others from the table."


def _on_partial_days(chosen: Selection, days: list[int]) -> Iterator[str]:
    """Yield a warning if the first or the last local day may be covered only in part.

    That happens when a table is cut at midnight in UTC and its times are converted.
    """
    written, zone = chosen.notes.written_days, chosen.roles.options.timezone
    offsets = {offset for _, offset in written}
    if len(offsets) != 1 or zone is None:
        return
    (offset,) = offsets
    for day in sorted({*days[:1], *days[-1:]}):
        noon = datetime.datetime.fromordinal(day).replace(hour=12, tzinfo=zone)
        ahead = (noon.utcoffset() or datetime.timedelta()).total_seconds() / 60 - offset
        # The local day is made of two days on the table's clock, which meet at `cut`.
        first, cut = (day - 1, ahead) if ahead > 0 else (day, ahead % dates.MINUTES_PER_DAY)
        for part, side in ((first, "before"), (first + 1, "after")) if ahead else ():
            if part > 0 and (part, offset) not in written:
                yield (
                    f"{dates.iso(day)} may be only partly covered: its hours {side} "
                    f"{cut // 60:02.0f}:{cut % 60:02.0f} are on {dates.iso(part)} by the table's "
                    "clock, and none of the airport's rows starts then."
                )


def _on_times(chosen: Selection) -> Iterator[str]:
    zone, notes = chosen.roles.options.timezone, chosen.notes
    if notes.converted:
        yield f"Times with an offset, in UTC or since 1970 are converted to {zone}."
    elif zone is not None:
        yield "The times have no offset from UTC, so timezone leaves them as written."
    elif any(flight.offset is not None for flight in chosen.flights):
        yield f"Times in UTC or with an offset are taken as written. {GIVE_TIMEZONE}, to convert."
    yield from notes.remarks.values()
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
