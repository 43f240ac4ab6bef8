"""Names, airports and flags as schedules spell them.

Parsers raise `ValueError` with what they expected; the caller adds the line and the column.
"""

import re
import unicodedata

ARRIVAL, DEPARTURE = "arrival", "departure"
UNNAMED = "?"
"""The airport of an empty cell."""

_EMPTY = ("", "\\n", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-")
_DIRECTIONS = {
    word: kind
    for kind, words in (
        (ARRIVAL, "a arr arrival arrivals arriving in inbound landing"),
        (DEPARTURE, "d dep departure departures departing out outbound takeoff"),
    )
    for word in words.split()
}


def is_empty(text: str) -> bool:
    return text.strip().lower() in _EMPTY


def folded(name: str) -> str:
    """The same for spellings that differ only in case or in the width of their letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def name(text: str) -> str:
    # Fixed-width exports pad with NUL.
    spelt = unicodedata.normalize("NFC", text).replace("\0", " ").strip()
    if not spelt or "\n" in spelt:
        raise ValueError("expected a name on one line")
    return " ".join(spelt.split())


def airline(text: str) -> str:
    """Empty if the cell names none. `NA` is an airline's code."""
    return "" if text.replace("\0", "").strip() in ("", "\\N") else name(text)


def place(text: str) -> str:
    """An airport's code, id or name, in capitals; of `London (LHR)`, the code."""
    spelt = " ".join(folded(text).replace("\0", " ").upper().split())
    if is_empty(spelt) and spelt not in ("NAN", "NAT"):  # Nadi and Natal
        return UNNAMED
    found = re.fullmatch(r".*\(([A-Z]{3,4})\)|(\d+)[.,]0+", spelt)
    return found[1] or found[2] if found else spelt


def airport(text: str) -> str:
    """A `place` that is no damaged code, which would pass for another airport's and go unseen."""
    code = place(text)
    is_damaged = len(code) <= 6 and not re.fullmatch(r"\w+([ -]\w+)*", code)
    if code != UNNAMED and (is_damaged or (code.isdigit() and not is_bts_id(code))):
        raise ValueError("expected an airport's code")
    return code


def is_bts_id(code: str) -> bool:
    return code.isdigit() and len(code) == 5


def is_direction(text: str) -> bool:
    return _letters(text) in _DIRECTIONS


def direction(text: str) -> str:
    if not is_direction(text):
        raise ValueError("expected arrival or departure, or A or D")
    return _DIRECTIONS[_letters(text)]


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", folded(text))


def is_unset(text: str) -> bool:
    flag = text.strip().lower()
    if not re.fullmatch(r"[01]([.,]0+)?|true|false|yes|no|[tfyn]", flag):
        raise ValueError("expected 0 or 1")
    return flag[0] in "0fn"
