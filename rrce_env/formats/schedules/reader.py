"""Turning a flight schedule into a scenario's queues and days. Importing this imports pandas."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...scenario_parts import Day, Queue
from ...support import dates
from ...support.text import counted
from . import cells
from .doubts import check_columns
from .flights import keep_airport, keep_flights
from .layouts import HEADERS
from .options import ReadOptions
from .roles import ENDS, find_header, how_to_name
from .sources import FRAME, open_sheets
from .table import FlightTable
from .timing import UNDATED


def read_schedule(source: Any, sheet: str | None, options: ReadOptions) -> dict[str, Any]:
    """Read a table into the `Scenario` arguments name, queues, days and row_report."""
    is_path = isinstance(source, str | os.PathLike)
    roles = find_header(open_sheets(source, sheet), options, source if is_path else FRAME)
    check_columns(roles)
    table = FlightTable(roles)
    airport, days = keep_airport(table), keep_flights(table)
    if table.rows.empty:
        raise InputError(f"{table.source} has no flights to use: {_report(table)}")
    queues, names = _queues(table)
    minutes: dict[int, dict[str, list[float]]] = {day: {q.name: [] for q in queues} for day in days}
    times = table.rows[["on_day", "second"]].to_numpy().tolist()
    for (day, second), name in zip(times, names, strict=True):
        minutes[day][name].append(second // 60 + second % 60 / 60)
    played = [Day(dates.iso(day) if day else "undated", [*minutes[day].values()]) for day in days]
    when = "..".join(map(dates.iso, sorted({days[0], days[-1]} - {UNDATED})))
    name = f"{airport or 'schedule'} {when}".strip()
    report = f"{Path(source).name if is_path else FRAME}: {_report(table)}"
    return {"name": name, "queues": queues, "days": played, "row_report": report}


def _report(table: FlightTable) -> str:
    """Say how the rows and the columns were used, and what was assumed."""
    roles, used = table.roles, table.size - table.skipped.total()
    reasons = "".join(f"; {counted(count, why)}" for why, count in sorted(table.skipped.items()))
    shown = sorted((role for role in roles.index if role in HEADERS), key=roles.index.__getitem__)
    served = ", ".join(f"{role}={roles.name(role)}" for role in shown)
    where = f" of sheet {roles.sheet.name}" if roles.sheet.name else ""
    rows = f"used {used:,} of {counted(table.size, 'row[|s]')}{reasons}."
    return " ".join([rows, f"Columns{where}: {served}.", *roles.remarks])


def _queues(table: FlightTable) -> tuple[list[Queue], list[str]]:
    """Return the queues, sorted by name, and for each row the name of its queue."""
    roles, options = table.roles, table.roles.options
    group_by = options.group_by or ("airline" if "airline" in roles else "direction")
    if group_by != "direction" and "airline" not in roles:
        raise roles.refusal(f"{roles.lacks('airline')} Without one, group_by must be 'direction'.")
    is_told = roles.is_named("time") or {"direction", "arrival_time", *ENDS} & set(roles.index)
    if options.needs_kinds and roles.layout.either_way and not is_told:
        raise roles.refusal(
            f"no column that says which flights arrive. Name it with {how_to_name('direction')}; "
            f"or give time={roles.name('time')} if all depart, or arrival_time if all arrive."
        )
    if "airline" not in roles and not options.group_by:
        roles.remarks.append(f"No column is the airline; see {how_to_name('airline')}.")
    kinds, wakes = np.array(["departure", "arrival"], object)[table.rows["kind"]], _wakes(table)
    names = (wakes + " " if "wake" in roles else "") + kinds + "s"
    if group_by != "direction":
        names = _airlines(table) + " " + names if options.needs_kinds else _airlines(table)
    kinds[:] = "mixed" if roles.names_queues and not options.needs_kinds else kinds
    queues: dict[str, Queue] = {}
    for name, kind, wake in set(zip(names, kinds, wakes, strict=True)):
        queues[name] = Queue(name, kind="mixed" if name in queues else kind, wake=wake)
    limits.enforce(len(queues), limits.QUEUES, f"queues in {table.source}")
    return [queues[name] for name in sorted(queues, key=str.casefold)], names.tolist()


def _airlines(table: FlightTable) -> Any:
    """Return each row's airline. Spellings that differ only in case get the commonest of them."""
    if table.roles.names_queues:
        table.refuse("airline", table.each("airline", lambda x: not x.strip()), "expected a name")
    names = table.read("airline", cells.name, "", True).tolist()
    commonest, spellings = dict[str, str](), {}
    for name, _ in sorted(Counter(names).items(), key=lambda pair: (-pair[1], pair[0])):
        spelt = (name.upper() if table.roles.layout.from_bts else name) or "unknown"
        spellings[name] = commonest.setdefault(cells.folded(spelt), spelt)
    return np.array([spellings[name] for name in names], object)


def _wakes(table: FlightTable) -> Any:
    """Return each row's wake. All rows' labels decide about `L`, so it means the same every day."""
    wakes = table.read("wake", cells.wake, "large", True)
    if "wake" in table.roles:
        labels = set(map(cells.key, table.rows["wake"].cat.categories))
        is_icao = bool(labels & {"m", "medium"})
        is_unclear = table.each("wake", lambda x: cells.key(x) == "s" and is_icao and "l" in labels)
        table.refuse("wake", is_unclear, "beside M and L, S could be small or super; write which")
        is_faa = not is_icao and "small" in cells.parsed(cells.wake, labels)
        wakes[wakes == "l"] = "large" if is_faa else "small"
    if table.roles.options.separated:
        counts = ", ".join(f"{count:,} {wake}" for wake, count in sorted(Counter(wakes).items()))
        table.roles.remarks.append(f"Wakes: {counts}; an aircraft with none given is large.")
    return wakes
