"""Merging the rows that stand for one aircraft: repeats of a flight, and codeshares.

It is normal for flights to share a time, or even a time and a route. Two rows are one aircraft only
if they also share a flight number, a registration or a gate.
"""

import re

import numpy as np
import pandas as pd

from . import cells
from .roles import ENDS
from .table import FlightTable

_REGISTRATION = re.compile(r"\b(?:[A-Z\d]{1,2}-[A-Z]{3,4}|N\d{2,5}[A-Z]{0,2})\b")


def merge_repeats(table: FlightTable) -> None:
    """Keep the first row of each aircraft, or the one that has the operating flight's number."""
    route = {role: table.read(role, cells.place, "", False) for role in (*ENDS, "route")}
    moves = table.rows[["on_day", "second", "kind"]].assign(**route)
    move = moves.groupby(list(moves), sort=False).ngroup().to_numpy()
    codes = ("flight", "operating_flight", "gate")
    number, operating, gate = (table.read(role, _code, "", False) for role in codes)
    # A column `aircraft` usually holds a type such as A320, but may hold a registration.
    tail = table.read("aircraft", lambda x: "".join(_REGISTRATION.findall(x)), "", False)
    tail += table.read("registration", lambda x: _code(x, r"|^\w-?\w-?[A-Z]{3}$"), "", False)
    airline, terminal = (table.read(x, cells.key, "", False) for x in ("airline", "terminal"))
    seen: dict[tuple[int, str, str], str] = {}  # Each mark has the registration that came with it.
    reasons = np.full(len(move), "", dtype=object)
    shared = np.flatnonzero(pd.Index(move).duplicated(keep=False))
    for row in sorted(shared, key=lambda row: operating[row] not in ("", number[row])):
        # Two airlines may use the same bare number.
        own = airline[row] * number[row].isdigit() + number[row]
        marks = [("flight", own), ("flight", operating[row]), ("tail", tail[row])]
        marks.append((f"gate {terminal[row]}", gate[row]))
        keys = [(move[row], kind, code) for kind, code in marks if code]
        # Two registrations at one gate are two aircraft, as at a gate for buses.
        same = [x for x in keys if x in seen and not ("gate" in x[1] and seen[x] and tail[row])]
        if same:
            reasons[row] = "repeat" if same[0][1:] == ("flight", own) else "codeshare"
        seen.update({key: seen.get(key) or tail[row] for key in keys})
    table.rows = table.rows.assign(merged=reasons)
    for what in ("repeat", "codeshare"):
        table.drop(table.rows["merged"] == what, f"[was|were] merged as [a {what}|{what}s]")


def _code(text: str, otherwise: str = "") -> str:
    """Return a flight number, registration or gate, or "" for a filler such as `TBA` or `0`."""
    is_code = re.search(f"[1-9]{otherwise}", text.strip())
    return cells.key(re.sub(r"\.0+$", "", text.strip())).lstrip("0") if is_code else ""
