"""Parsing names, numbers, airports, directions, statuses and wakes as schedules spell them.

A parser raises `ValueError` with what it expected, and the caller adds the line and the column.
"""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

DEPARTURE, ARRIVAL = 0, 1
UNCOMPUTED = "#UNCOMPUTED!"
"""The text that stands for a workbook's formula that has no result."""

FAILURE = re.compile(r"\s*#(N/A|GETTING_DATA|[A-Z/0]{3,}[!?])\s*$")
_EMPTY = ("", "\\n", "na", "n/a", "<na>", "nan", "nat", "null", "none", "-")
CANCELLED, DIVERTED, FLOWN = "cancelled", "diverted", "flown"
_FLEW = (
    r"departed|landed|arrived|^arrive$|airborne|flown|flew|operated\b(?! by)|completed|active"
    r"|en ?route|in (air|flight)|(took|taken) off|realizad|operado|despegad|aterrizad|gestartet"
    r"|gelandet|abgeflogen|decoll|atterr|partito|vertrokken|geland"
)
_CALLED_OFF = "cancel|cnl|cnx|cxl|canx|annul|anulad|gestrichen|abgesagt|storniert|geannuleerd"
# Each status has a pattern for the start of a word. The first status that matches is taken.
_STATUSES = {
    "not yet known": "not (cancel|divert|yet)",
    CANCELLED: rf"(not|no|nao|non|nicht|niet) (opera|depart|realiz|{_FLEW})|{_CALLED_OFF}",
    DIVERTED: "divert|redirect|umgeleitet|deroute|desviad|dirottat",
    FLOWN: _FLEW,
    "due": r"delay|late\b|early|on ?time|scheduled|rescheduled|retimed|planned|expected|estimated"
    r"|confirmed|boarding|check ?in|gate (open|clos)|closed|go to gate|(final|last) call"
    r"|taxiing|departing|approach|landing|unknown|verspatet|r[ei]tard|(re|a)trasad|vertraagd",
}
_WAKES = {
    "heavy": "[hj]|super|(super|upper|lower)?heavy",
    "large": "m?|(upper|lower)?(medium|large)",
    "small": "s|light|(upper|lower)?small(plus)?",
    "l": "l",
}


def is_empty(text: str) -> bool:
    return text.strip().lower() in _EMPTY


def computed(text: str) -> str:
    """Return the text of a cell, unless it is a spreadsheet's error or an uncomputed formula."""
    if text == UNCOMPUTED:
        raise ValueError("the cell holds a formula that was never computed; recalculate and save")
    if FAILURE.match(text):
        raise ValueError(f"the cell holds the error {text.strip()}; correct it, or empty it")
    return text


def folded(name: str) -> str:
    """Normalise a name, so that spellings which differ only in case or letter width are equal."""
    return unicodedata.normalize("NFKC", name).casefold()


def key(text: str) -> str:
    """Reduce a word or a header for comparison: drop case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", folded(text)))


def number(text: str) -> float | None:
    """Parse `626`, `626.0` or `626,0`. A word gives `None`, and so does the ambiguous `1.000`."""
    found = re.fullmatch(r"(?![1-9]\d?[.,]\d{3}$)\d{1,19}([.,]\d+)?(?i:e[+-]?\d\d?)?", text.strip())
    return found and float(found[0].replace(",", "."))


def name(text: str) -> str:
    """Return an airline's or a queue's name, or "" for an empty cell. `NA` is a real code."""
    if "\n" in text.strip():
        raise ValueError("expected a name on one line")
    return "" if text.strip() == "\\N" else " ".join(unicodedata.normalize("NFC", text).split())


def place(text: str) -> str:
    """Return an airport's code, id or name in capitals, or "" for none. `London (LHR)` is `LHR`."""
    spelt = " ".join(folded(text).upper().split())
    if is_empty(spelt) and spelt not in ("NAN", "NAT"):  # These are the codes of Nadi and Natal.
        return ""
    found = re.fullmatch(r".*\(([A-Z]{3,4})\)|(\d+)[.,]0+|\W*(\w{0,4})\W*", spelt)
    return found[found.lastindex or 0] if found else spelt


def airport(text: str) -> str:
    """Parse as `place` does, but refuse a time, which shows that the row's cells have shifted."""
    if re.fullmatch(r"\d{3,4}|\d\d?:\d\d.*", text.strip()):
        raise ValueError("expected an airport's code")
    return place(text)


def has_code(text: str, code: str) -> bool:
    """Whether an airport's code stands beside a name, as in `FRA - Frankfurt` or `Frankfurt FRA`.

    If the text is all in capitals, a space does not set a code apart: `SAN JOSE` is not SAN. A code
    in brackets comes first: `Sydney (SYD), AUS` is not AUS.
    """
    if code not in text or not re.fullmatch("[A-Z]{3,4}", code):
        return False
    marks = r"[-–/,:|()\[\]]" if text.isupper() else r"[-–/,:|()\[\]\s]"
    parts = [part.strip() for part in re.split(marks, text) if part.strip()]
    bracketed = re.findall(rf"\b[A-Z]{{{len(code)}}}\b(?=[A-Z/, ]*[)\]])", text)
    if bracketed and not re.match(rf"\s*{code}\s*[-–:(\[]", text):
        return code in bracketed
    return len(parts) > 1 and code in (parts[0], parts[-1])


def direction(text: str) -> int:
    if re.fullmatch("a|arr(ivals?|iving)?|in(bound)?|landing", key(text)):
        return ARRIVAL
    if re.fullmatch("d|dep(artures?|arting)?|out(bound)?|takeoff", key(text)):
        return DEPARTURE
    raise ValueError("expected arrival or departure, or A or D")


def status(text: str) -> str:
    """Return the status that a cell such as `Landed 06:05` gives, or "" for an empty cell."""
    words = " ".join(map(key, re.split(r"[\W_]+", folded(text))))
    for meaning, pattern in _STATUSES.items():
        if re.search(rf"\b({pattern})", words):
            return meaning
    if is_empty(text):
        return ""
    raise ValueError("expected a status such as Landed, Delayed or Cancelled, or a flag's 0 or 1")


def flag(text: str, meaning: str) -> str:
    """Parse a cell of the column `cancelled` or `diverted`, which `meaning` names, as a status."""
    if number(text) == 1 or key(text) in ("true", "t", "yes", "y"):
        return meaning
    return "" if number(text) == 0 or key(text) in ("false", "f", "no", "n") else status(text)


def wake(text: str) -> str:
    """Return heavy, large or small; or "l", which means light to ICAO and large to the FAA."""
    for category, pattern in _WAKES.items():
        if re.fullmatch(pattern, "" if is_empty(text) else key(text)):
            return category
    raise ValueError("expected J, H, M or L; or super, heavy, large, medium, small or light")


def parsed(parse: Callable[[str], Any], texts: Iterable[str]) -> list[Any]:
    """Return the values of those `texts` that `parse` accepts."""
    values = []
    for text in texts:
        with contextlib.suppress(ValueError):
            values.append(parse(text))
    return values
