"""Picking the flights to play: those of one airport, on the days that were asked for."""

import functools
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InputError
from ...support import dates
from ...support.text import counted
from . import cells, clock
from .cells import ARRIVAL, CANCELLED, DEPARTURE, FLOWN
from .repeats import merge_repeats
from .roles import ENDS, FLAGS, IF_TURNAROUNDS, TIMES, how_to_name, listed
from .table import NO_TIME, FlightTable
from .timing import GIVE_TIMEZONE, UNDATED, Timing

_OTHER_DAYS = "[is|are] on [another day|other days]"


def keep_airport(table: FlightTable) -> str:
    """Keep a row for each movement at the airport, with its `kind`. Return the airport's name."""
    roles, is_board = table.roles, "direction" in table.roles
    ends = ("airport", "airport") if "airport" in roles else ENDS
    # A row whose direction or airport cannot be read is kept, until it is refused or left out.
    here = table.read("direction", cells.direction, np.int8(-1), False) != [[ARRIVAL], [DEPARTURE]]
    here[DEPARTURE] &= is_board or bool(roles.time_of(DEPARTURE))
    here[ARRIVAL] &= not roles.has_routes or (ends == ENDS and all(end in roles for end in ends))
    homes: Counter[str] = Counter()
    for end, rows in zip(ends[: 2 - roles.has_routes], here, strict=False):
        for text, count in table.rows[end][rows].value_counts().items() if end in roles else ():
            homes += Counter({cells.place(str(text)): count})
    busiest = [
        x for x, _ in homes.most_common() if (x or not is_board) and not cells.FAILURE.match(x)
    ]
    airport = roles.options.airport or "".join(busiest[:1]) or roles.titled
    if len(busiest) > 1 and not roles.options.airport:
        raise _which_airport(table, "has several airports", busiest)

    def is_here(text: str) -> bool:
        code = cells.airport(text)  # A board may leave out its own airport.
        return code == airport or cells.has_code(text, airport) or (is_board and not code)

    is_long = table.each("excess", lambda text: bool(text.strip()))
    for end, rows in zip(ends, here, strict=True):
        if end in roles and rows.any():
            # The cells of a long row have shifted, unless they still look like codes.
            is_code = table.each(end, lambda x: len(x) == len(airport) and x.isupper())
            rows &= table.read(end, is_here, True, False) | (is_long & ~is_code)
    if not here.any() or (busiest and airport.isdigit() not in map(str.isdigit, busiest)):
        raise _which_airport(table, f"has no flights at {airport}", busiest)
    is_kept = here.any(axis=0)
    table.drop(~is_kept, "[is|are] at [another airport|other airports]")
    positions, kinds = np.nonzero(here[:, is_kept].T)
    table.rows = table.rows.iloc[positions].assign(kind=kinds)
    if roles.has_routes and not roles.time_of(ARRIVAL) and kinds.any():
        if kinds.all() or (roles.layout.either_way and not roles.is_named("time")):
            naming = how_to_name("time", "NAME,arrival_time=NAME")
            raise roles.refusal(f"flights that land here, and no arrival time. Give {naming}.")
        table.drop(kinds == ARRIVAL, "[is an arrival|are arrivals] with no time")
    return airport


def _which_airport(table: FlightTable, problem: str, busiest: list[str]) -> InputError:
    roles, choice = table.roles, listed([code or "(empty)" for code in busiest], 400)
    hint = f" {IF_TURNAROUNDS}" if roles.has_both_times and not roles.layout.from_bts else ""
    ends = [roles.name(role) for role in ("airport", *ENDS) if role in roles]
    if len(ends) == 1 or "airport" in roles:
        hint = f" If {ends[0]} is each flight's other end, give {how_to_name('route', ends[0])}."
    return InputError(f"{table.source} {problem}.{hint} Choose airport (--airport) from: {choice}")


def keep_flights(table: FlightTable) -> list[int]:
    """Drop the movements that are not to be played, and return the days to play."""
    roles, options, timing = table.roles, table.roles.options, Timing(table)
    first, last = options.span or (0, np.inf)
    written = timing.written_days()
    known = set(pd.unique(written).tolist()) - {UNDATED}
    # A landing, or a time with its own date or offset, can be two days from the row's date.
    is_stamped = any(map(clock.written_date, roles.texts(roles.index[timing.times[0]])))
    may_move = bool(options.timezone or (is_stamped and "date" in table.rows))
    margin = 2 * (may_move | (table.rows["kind"].to_numpy() == ARRIVAL))
    is_far = (written + margin < first) | (written - margin > last)
    table.drop(is_far & (written != UNDATED), _OTHER_DAYS)
    if table.rows.empty or (known and not options.span and max(known) - min(known) > 4):
        raise _which_day(table, known)
    problem = "the row has more cells than the header; quote any cell that holds the delimiter"
    table.refuse("excess", table.each("excess", lambda text: bool(text.strip())), problem)
    table.read("direction", cells.direction, -1, True)
    for kind, end in enumerate(["airport"] * 2 if "airport" in roles else ENDS):
        table.read(end, cells.airport, "", table.rows["kind"].to_numpy() == kind)
    if options.flown_only:
        table.drop(_not_flown(table, True), "[was|were] not flown")
    if not table.rows.empty:
        timing.add_times()
        table.drop(table.rows["second"].isna(), NO_TIME)
    if table.rows.empty:
        return []
    present = set(table.rows["row_day"].unique().tolist())
    days = sorted(day for day in present if first <= day <= last)
    if UNDATED in present:
        _check_undated(table)
    if not days or (len(days) > 1 and not options.span):
        raise _which_day(table, (known | present) - {UNDATED})
    table.drop(~table.rows["on_day"].isin(days), _OTHER_DAYS)
    what = f"flights from {table.source}"
    limits.enforce(len(table.rows), limits.SCHEDULE_FLIGHTS, what, "Choose fewer days.")
    if (table.rows.groupby("on_day")["offset"].nunique() > 1).any():
        raise InputError(f"{table.source} has several offsets from UTC on one day; {GIVE_TIMEZONE}")
    if len(table.rows) > 1 and not table.rows["second"].any():
        raise roles.refusal(f"all flights at 00:00. Name the times with {how_to_name('time')}.")
    merge_repeats(table)
    _add_remarks(table, days, known, timing.neighbours)
    return days


def _not_flown(table: FlightTable, strict: bool) -> Any:
    """Mark the cancelled flights and the diverted arrivals.

    Flags and statuses come first. Only where they leave it open does a blank actual time count.
    """
    roles, lands = table.roles, table.rows["kind"].to_numpy() == ARRIVAL

    def is_given(text: str) -> bool:
        if not any(map(str.isdigit, text)):  # The cell is like --:-- or Cancelled.
            return FLOWN in cells.parsed(cells.status, [text])
        # BTS Detailed Statistics, whose airport is in the title, write 00:00 for no time.
        return bool(text.strip("0: ")) or not roles.titled

    actual = [role for _, role, _ in TIMES if role in roles]
    # An unknown word is an error only if no other column tells whether the flight was flown.
    said = [table.read("status", cells.status, "", strict and not (actual or CANCELLED in roles))]
    said += [table.read(x, functools.partial(cells.flag, meaning=x), "", strict) for x in FLAGS]
    cancelled, diverted, flown = ((np.array(said) == x).any(axis=0) for x in (*FLAGS, FLOWN))
    left, landed = (table.read(role, is_given, True, strict) for _, role, _ in TIMES)
    # A flight that has landed has also departed.
    has_time = landed | (left & ~lands) if TIMES[ARRIVAL][1] in actual else left
    is_stated = not strict and ("status" in roles or CANCELLED in roles)
    return cancelled | (diverted & lands) | ~(flown | diverted | has_time | is_stated)


def _check_undated(table: FlightTable) -> None:
    """Refuse rows without dates if a date was asked for, or if they may be of several days."""
    roles = table.roles
    others = [role for role in roles.index if role.startswith("date ")]
    spelt = (table.each(role, lambda x: clock.written_date(x) or x, object) for role in others)
    several = [x for x, days in zip(others, spelt, strict=True) if len(set(days) - {""}) > 1]
    is_doubted = roles.layout.from_bts and not others and "date" not in roles.options.columns
    if several or is_doubted or roles.options.span:
        name = roles.name((several or others or ["NAME"])[0])
        raise roles.refusal(
            f"no known column of dates{f', but {name} shows several days' * bool(several)}. Name "
            f"one with {how_to_name('date', name)}; date (--date) supplies a missing year. If all "
            "rows are one day, give date= with no name, and no date."
        )


def _add_remarks(table: FlightTable, days: list[int], known: set[int], steps: set[int]) -> None:
    options, remarks = table.roles.options, table.roles.remarks
    if not options.flown_only and (count := int(_not_flown(table, False).sum())):
        kept = counted(count, "cancelled or diverted flight[ is|s are] kept")
        remarks.append(f"{kept}; flown_only (--flown-only) leaves such flights out.")
    if options.span and (missing := options.span[1] - options.span[0] + 1 - len(days)):
        remarks.append(counted(missing, "day[|s] of the range [is|are] not in the file."))
    if table.rows["offset"].notna().any():
        remarks.append(f"Times with an offset are taken as written; to convert, {GIVE_TIMEZONE}.")
    if options.timezone and 1 not in steps:
        remarks.append("The times have no offset from UTC, so timezone leaves them as written.")
    if known and (absent := {day + step for day in days for step in steps} - known):
        dated = listed(list(map(dates.iso, sorted(absent))), 2)
        remarks.append(f"No row is dated {dated}, so flights that cross midnight may be missing.")


def _which_day(table: FlightTable, days: set[int]) -> InputError:
    ends = ([dates.iso(x) for x in sorted(days) if x + step not in days] for step in (-1, 1))
    runs = listed(["..".join(dict.fromkeys(pair)) for pair in zip(*ends, strict=True)], 40)
    problem = "no flights on that date" if table.roles.options.span else "several days"
    return InputError(f"{table.source} has {problem}. Choose a date (--date) or range from: {runs}")
