"""A flight schedule as a scenario's demand."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from ... import limits
from ...errors import InputError
from ...scenario import Day, Queue, Runway, Scenario
from ...simulation.demand import warn_if_overloaded
from ...support import checks, dates
from ...support.dates import Dates
from ..files import FilePath, open_text
from .flights import UNDATED, Flight, Selection, folded, select
from .table import CellError, Table

GROUPINGS = ("airline", "direction", "both")


@dataclasses.dataclass(frozen=True)
class Demand:
    name: str
    queues: list[Queue]
    days: list[Day]
    row_report: str

    def scenario(
        self, runways: int | Sequence[Runway], capacity: int | None, round_minutes: float
    ) -> Scenario:
        scenario = Scenario(
            self.queues,
            runways,
            capacity=capacity,
            round_minutes=round_minutes,
            days=self.days,
            name=self.name,
            row_report=self.row_report,
        )
        warn_if_overloaded(scenario)
        return scenario


def read_schedule(
    path: FilePath,
    airport: str | None,
    date: Dates | None,
    group_by: str | None,
    flown_only: bool,
    date_order: str | None,
) -> Demand:
    if airport is not None:
        airport = checks.text(airport, "airport").strip().upper()
    if group_by is not None:
        checks.choice(group_by, GROUPINGS, "group_by")
    if date_order is not None:
        checks.choice(date_order, dates.DATE_ORDERS, "date_order")
    span = None
    if date is not None:
        first, last = dates.date_span(date)
        span = first.toordinal(), last.toordinal()
    chosen = _select_in_any_order(path, airport, span, flown_only, date_order)
    days = _chosen_days(chosen, str(path), airport, span)
    if not chosen.flights:
        raise InputError(f"{path} has no flights to use: {_report(chosen, days, span)}")

    names = _queue_names(chosen, group_by, str(path))
    kinds: defaultdict[str, set[str]] = defaultdict(set)
    minutes: defaultdict[tuple[int, str], list[float]] = defaultdict(list)
    for flight, name in zip(chosen.flights, names, strict=True):
        kinds[name].add("mixed" if chosen.is_simple else flight.kind)
        minutes[flight.day, name].append(flight.minute)
    limits.enforce(len(kinds), limits.QUEUES, f"queues in {path}")
    queues = [
        Queue(name, kind=min(kinds[name]) if len(kinds[name]) == 1 else "mixed")
        for name in sorted(kinds, key=str.casefold)
    ]
    labels = ["undated" if day == UNDATED else dates.iso(day) for day in days]
    when = [] if days == [UNDATED] else ["..".join(dict.fromkeys((labels[0], labels[-1])))]
    return Demand(
        " ".join([chosen.airport or "schedule", *when]),
        queues,
        [
            Day(date, [minutes[day, q.name] for q in queues])
            for day, date in zip(days, labels, strict=True)
        ],
        f"{Path(path).name}: {_report(chosen, days, span)}",
    )


def _select_in_any_order(
    path: FilePath,
    airport: str | None,
    span: tuple[int, int] | None,
    flown_only: bool,
    date_order: str | None,
) -> Selection:
    """Dates such as 01/02/2024 are read both ways; the file must rule one out, or not care."""
    is_simple = True

    def read(order: str | None) -> Selection:
        nonlocal is_simple
        with open_text(path, longest_line=limits.LINE_BYTES) as stream:
            table = Table(stream, str(path))
            is_simple = table.is_simple
            return select(table, airport, span, flown_only, order)

    try:
        return read(date_order)
    except CellError as error:
        if not isinstance(error.__cause__, dates.DateOrderError):
            raise
        ambiguity = error
    # BTS writes month/day/year; dots or dashes mean that a spreadsheet has rewritten the dates.
    is_from_bts = not is_simple and "/" in ambiguity.value
    readings, errors = [], []
    for order in ("mdy", "dmy"):
        try:
            readings.append(read(order))
        except CellError as error:
            if not isinstance(error.__cause__, dates.NoSuchDate):
                raise
            errors.append(error)
        if readings and is_from_bts:
            break
    if not readings:
        raise max(errors, key=lambda error: error.line)
    if readings[0] != readings[-1]:
        raise InputError(f"{ambiguity}. Settle it with date_order (--date-order) dmy or mdy.")
    if errors:
        readings[0].remark = f" Dates are read in the one order that line {errors[0].line} allows."
    return readings[0]


def _chosen_days(
    chosen: Selection, source: str, airport: str | None, span: tuple[int, int] | None
) -> list[int]:
    if not chosen.origins:
        raise InputError(f"{source} has a header but no flights")
    if (airport is None and len(chosen.origins) > 1) or not chosen.days:
        problem = "has several airports" if airport is None else f"has no flights at {airport}"
        busiest = [code for code, _ in chosen.origins.most_common()]
        raise InputError(
            f"{source} {problem}. Choose with airport (--airport) from: {_listed(busiest, 400)}"
        )
    if chosen.days == {UNDATED}:
        if span is not None:
            raise InputError(f"{source} has no dates, so leave out the date")
        return [UNDATED]
    days = sorted(day for day in chosen.days if span is None or span[0] <= day <= span[1])
    if not days or (span is None and len(days) > 1):
        problem = "has several days" if days else "has no flights on that date"
        raise InputError(
            f"{source} {problem}. Choose a day, or a range FIRST..LAST, with date (--date) from: "
            + _listed(_runs(sorted(chosen.days)), 40)
        )
    chosen.flights = _on_covered_days(chosen, set(days))
    return days


def _on_covered_days(chosen: Selection, days: set[int]) -> list[Flight]:
    """A day with no rows of its own is not in the file, even if night flights land on it."""
    kept = [flight for flight in chosen.flights if flight.day in days]
    chosen.skipped["land on another day"] += len(chosen.flights) - len(kept)
    return kept


def _queue_names(chosen: Selection, group_by: str | None, source: str) -> list[str]:
    group_by = group_by or ("airline" if chosen.names_airlines else "direction")
    if group_by != "direction" and not chosen.names_airlines:
        raise InputError(f"{source} names no airlines, so group_by can only be 'direction'")
    if group_by != "airline" and chosen.is_simple:
        raise InputError(f"{source} names its queues itself, so leave out group_by")
    # Spellings that differ in case are one queue, under the commonest spelling.
    uses = Counter(flight.airline for flight in chosen.flights)
    spelling: dict[str, str] = {}
    for name in sorted(uses, key=lambda name: (-uses[name], name)):
        spelling.setdefault(folded(name), name)
    pattern = {"airline": "{0}", "direction": "{1}s", "both": "{0} {1}s"}[group_by]
    return [pattern.format(spelling[folded(f.airline)], f.kind) for f in chosen.flights]


def _report(chosen: Selection, days: list[int], span: tuple[int, int] | None) -> str:
    reasons = [f"{count:,} {reason}" for reason, count in sorted(chosen.skipped.items()) if count]
    used = chosen.rows - chosen.skipped.total()
    report = f"used {used:,} of {chosen.rows:,} rows" + "".join(f"; {r}" for r in reasons) + "."
    if span is not None and (missing := span[1] - span[0] + 1 - len(days)):
        report += f" {missing:,} days of the range are not in the file."
    lands_here = any(flight.kind == "arrival" for flight in chosen.flights)
    if lands_here and days[0] != UNDATED and days[0] - 1 not in chosen.days:
        report += (
            f" Night arrivals on {dates.iso(days[0])} are missing: the day before has no rows."
        )
    return report + chosen.remark


def _runs(days: list[int]) -> list[str]:
    """Dates one by one while they are few, else with consecutive ones joined."""
    if len(days) <= 31:
        return list(map(dates.iso, days))
    present = set(days)
    starts = [day for day in days if day - 1 not in present]
    ends = [day for day in days if day + 1 not in present]
    pairs = zip(map(dates.iso, starts), map(dates.iso, ends), strict=True)
    return ["..".join(dict.fromkeys(pair)) for pair in pairs]


def _listed(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
