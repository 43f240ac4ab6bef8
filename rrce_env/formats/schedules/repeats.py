"""Finding rows that stand for one aircraft: repeats of a flight, and codeshares.

It is normal for flights to share a time, or even a time and a route. Two rows are therefore only
suspected if they also share a flight number, a registration, a gate or the like.
"""

import re

from .cells import is_failure, key
from .grids.base import Row
from .layouts import AIRCRAFT, FLIGHT_NUMBERS, GATES, HEADERS
from .roles import ENDS, Roles, keys

_REGISTRATION = re.compile(r"[A-Z\d]{1,2}-[A-Z]{3,4}|N\d{2,5}[A-Z]{0,2}")
_UNSET = {"", *"- -- --- – — 0 ? \\N NA N/A NAN NONE NULL TBA TBD UNKNOW UNKNOWN".split()}  # noqa: SIM905


class Identities:
    """Identifies a row's flight and its aircraft by two hashes, which take little memory.

    A hash is `None` if the row does not tell.
    """

    def __init__(self, roles: Roles) -> None:
        header = list(map(key, roles.header))

        def present(headers: str) -> list[int]:
            return [header.index(name) for name in keys(headers) if name in header]

        self._number, self._aircraft = present(FLIGHT_NUMBERS)[:1], present(AIRCRAFT)
        if "gate" in roles:
            self._aircraft.append(roles.index["gate"])
        elif "gate" not in roles.options.columns:
            self._aircraft += present(GATES)
        self._route = [roles.index[end] for end in ENDS if end in roles.index]
        if not self._route:  # An airport's board names only the other airport, which has no role.
            self._route = present(HEADERS["destination"])[:1] or present(HEADERS["origin"])[:1]
        self._place = self._route or present("terminal")
        has_route = len(self._route) == 2 or (self._route and "origin" not in roles)
        for column in present("aircraft"):  # This column usually holds a type, such as A320.
            if any(map(_REGISTRATION.fullmatch, roles.texts(column))):
                self._aircraft.insert(0, column)
        if has_route and not roles.layout.from_bts:
            self._aircraft += present("operating_airline operating_carrier")
        self._by_row = bool(not self._number and "airline" in roles and has_route)
        needed = self._number + self._aircraft + self._place
        self.columns = range(len(header)) if self._by_row else needed

    def __call__(self, row: Row) -> tuple[int | None, int | None]:
        aircraft = None
        for column in self._aircraft:
            if (cell := row[column].strip().upper()) not in _UNSET and not is_failure(cell):
                aircraft = hash((key(cell), *[key(row[end]) for end in self._place]))
                break
        for column in self._number:
            if (cell := row[column].strip().upper()) not in _UNSET and not is_failure(cell):
                return hash(key(cell)), aircraft
        return (hash(tuple(row)) if aircraft is None and self._by_row else aircraft), aircraft
