"""Finding rows that stand for one aircraft: repeats of a flight, and codeshares.

Flights that share a time, or even a time and a route, are ordinary. Something else must show that
two rows are one aircraft.
"""

import re
from operator import itemgetter

from .cells import key
from .grids.base import Row
from .layouts import AIRCRAFT, FLIGHT_NUMBERS, HEADERS
from .roles import ENDS, Roles, keys

_REGISTRATION = re.compile(r"[A-Z\d]{1,2}-[A-Z]{3,4}|N\d{2,5}[A-Z]{0,2}")
_UNSET = {"", *"- -- --- – — 0 ? \\N NA N/A NAN NONE NULL TBA TBD UNKNOW UNKNOWN".split()}  # noqa: SIM905


class Identities:
    """Tells a row's flight and its aircraft, as hashes, which take little room."""

    def __init__(self, roles: Roles) -> None:
        header = list(map(key, roles.header))

        def present(headers: str) -> list[int]:
            return [header.index(name) for name in keys(headers) if name in header]

        self._number, self._aircraft = present(FLIGHT_NUMBERS)[:1], present(AIRCRAFT)
        self._route = [roles.index[end] for end in ENDS if end in roles.index]
        if not self._route:  # A board of one airport has only the far end, which has no role.
            self._route = present(HEADERS["destination"])[:1] or present(HEADERS["origin"])[:1]
        place = self._route or present("terminal")
        self._ends = itemgetter(*place) if place else lambda row: None
        has_route = len(self._route) == 2 or (self._route and "origin" not in roles)
        for column in present("aircraft"):  # Mostly a type, such as A320.
            if any(map(_REGISTRATION.fullmatch, roles.texts(column))):
                self._aircraft.insert(0, column)
        if has_route and not roles.layout.from_bts:
            self._aircraft += present("operating_airline operating_carrier")
        self._by_row = bool(not self._number and "airline" in roles and has_route)
        self.columns = range(len(header)) if self._by_row else self._number + self._aircraft + place

    def __call__(self, row: Row) -> tuple[int | None, int | None]:
        aircraft = None
        for column in self._aircraft:
            if (cell := row[column].strip().upper()) not in _UNSET:
                aircraft = hash((cell, self._ends(row)))
                break
        for column in self._number:
            if (cell := row[column].strip().upper()) not in _UNSET:
                return hash(cell), aircraft
        return (hash(tuple(row)) if aircraft is None and self._by_row else aircraft), aircraft
