"""The options of `Scenario.from_schedule`, which are checked before the table is read."""

import dataclasses
import datetime
import numbers
from collections.abc import Mapping
from typing import Any, Self

from ...errors import InputError
from ...support import checks, dates
from . import cells
from .layouts import HEADERS

GROUPINGS = ("airline", "direction", "both")
ROLES = (*(role for role in HEADERS if not role.endswith("_id")), "queue")
_OTHER_NAMES = {
    "departure": "time",
    "departure_time": "time",
    "dep_time": "time",
    "arrival": "arrival_time",
    "arr_time": "arrival_time",
    "carrier": "airline",
    "dest": "destination",
    "kind": "direction",
}


@dataclasses.dataclass(frozen=True)
class Options:
    airport: str | None = None
    span: tuple[int, int] | None = None
    group_by: str | None = None
    flown_only: bool = False
    date_order: str | None = None
    columns: Mapping[str, str | None] = dataclasses.field(default_factory=dict)
    """The header of each role that the caller named. `None` says that no column has the role."""
    timezone: datetime.tzinfo | None = None
    separated: bool = False
    sheet: str | None = None

    @classmethod
    def checked(
        cls,
        *,
        airport: Any,
        date: Any,
        group_by: Any,
        flown_only: bool,
        date_order: Any,
        columns: Any,
        timezone: Any,
        separation: Any,
        sheet: Any,
    ) -> Self:
        if isinstance(airport, numbers.Integral):
            airport = str(checks.integer(airport, "an airport's id"))
        if isinstance(separation, str):
            checks.choice(separation, ("standard",), "separation")
        if group_by is not None:
            checks.choice(group_by, GROUPINGS, "group_by")
        if date_order is not None:
            checks.choice(date_order, dates.DATE_ORDERS, "date_order")
        span = None
        if date is not None:
            first, last = dates.date_span(date)
            span = first.toordinal(), last.toordinal()
        return cls(
            None if airport is None else cells.place(checks.text(airport, "airport")),
            span,
            group_by,
            flown_only,
            date_order,
            {} if columns is None else _checked_columns(columns),
            None if timezone is None else dates.time_zone(timezone),
            separation is not None,
            None if sheet is None else checks.text(sheet, "sheet"),
        )


def _checked_columns(columns: Any) -> dict[str, str | None]:
    if isinstance(columns, str):
        pairs = _pairs(columns)
    elif isinstance(columns, Mapping):
        pairs = list(columns.items())
    else:
        raise InputError(
            f'columns must be a dict such as {{"time": "STD"}}, got {checks.brief(columns)}'
        )
    named: dict[str, str | None] = {}
    for role, header in pairs:
        role = "_".join(checks.text(role, "a role in columns").lower().replace("-", " ").split())
        role = checks.choice(_OTHER_NAMES.get(role, role), ROLES, "role in columns:")
        if role in named or {role, *named} >= {"queue", "airline"}:
            raise InputError(f"columns names more than one column for the {role}")
        named[role] = None if header is None else str(header).strip() or None
    return named


def _pairs(text: str) -> list[tuple[str, str]]:
    """Split `time=STD,airline=Operator` into roles and headers. A header may contain a comma."""
    pairs: list[tuple[str, str]] = []
    for part in text.split(","):
        role, equals, header = part.partition("=")
        if equals:
            pairs.append((role, header))
        elif not pairs:
            raise InputError(
                f"expected columns such as time=STD,airline=Operator, got {checks.brief(text)}"
            )
        elif part.strip():
            pairs[-1] = pairs[-1][0], f"{pairs[-1][1]},{part}"
    return pairs
