"""Parsing names, airports, directions and statuses as schedules spell them.

A parser raises `ValueError` with what it expected, and the caller adds the line and the column.
"""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

ARRIVAL, DEPARTURE = "arrival", "departure"
UNNAMED = "?"
"""The code that stands for the airport when its cell is empty."""
NOT_AVAILABLE, UNCOMPUTED = "#N/A", "#UNCOMPUTED!"
"""A spreadsheet's mark for a missing value, and ours for a formula that has no result."""

_FAILURE = re.compile(r"#(N/A|GETTING_DATA|[A-Z/0]{3,}[!?])")
_EMPTY = ("", "\\n", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-")
_DIRECTIONS = {
    word: kind
    for kind, words in (
        (ARRIVAL, "a arr arrival arrivals arriving in inbound landing"),
        (DEPARTURE, "d dep departure departures departing out outbound takeoff"),
    )
    for word in words.split()
}
CANCELLED, DIVERTED, FLOWN, DUE = "cancelled", "diverted", "flown", "due"
_FLEW = (
    r"departed|landed|arrived|^arrive$|airborne|flown|flew|operated\b(?! by)|completed|active"
    r"|en ?route|in (air|flight)|(took|taken) off|realizad|operado|despegad|aterrizad|gestartet"
    r"|gelandet|abgeflogen|decoll|atterr|partito|vertrokken|geland"
)
# Each status has a pattern for the start of a word. The first status that matches is taken.
_STATUSES = (
    (DUE, r"not (cancel|divert|yet)"),
    (
        CANCELLED,
        rf"(not|no|nao|non|nicht|niet) (opera|depart|realiz|{_FLEW})|cancel|cnl|cnx|cxl|canx|annul"
        r"|anulad|gestrichen|abgesagt|storniert|geannuleerd",
    ),
    (DIVERTED, r"divert|redirect|umgeleitet|deroute|desviad|dirottat"),
    (FLOWN, _FLEW),
    (
        DUE,
        r"delay|late\b|early|on ?time|scheduled|rescheduled|retimed|planned|expected|estimated"
        r"|confirmed|boarding|check ?in|gate (open|clos)|closed|go to gate|(final|last) call"
        r"|taxiing|departing|approach|landing|unknown|verspatet|r[ei]tard|(re|a)trasad|vertraagd",
    ),
)


def is_empty(text: str) -> bool:
    return text.strip().lower() in _EMPTY


def is_failure(text: str) -> bool:
    """Whether a cell holds a spreadsheet's error, such as `#REF!`, or an uncomputed formula."""
    return "#" in text and _FAILURE.fullmatch(text.strip()) is not None


def folded(name: str) -> str:
    """Normalise a name, so that spellings which differ only in case or letter width are equal."""
    return unicodedata.normalize("NFKC", name).casefold()


@functools.lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Reduce a word or a header for comparison: drop case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", folded(text)))


def name(text: str) -> str:
    # Fixed-width exports pad with NUL.
    spelt = unicodedata.normalize("NFC", text).replace("\0", " ").strip()
    if not spelt or "\n" in spelt:
        raise ValueError("expected a name on one line")
    return " ".join(spelt.split())


def airline(text: str) -> str:
    """Return the airline's name, or "" for an empty cell. `NA` is kept, as it is a real code."""
    return "" if text.replace("\0", "").strip() in ("", "\\N") else name(text)


def place(text: str) -> str:
    """Return an airport's code, id or name in capitals. `London (LHR)` gives `LHR`."""
    spelt = " ".join(folded(text).replace("\0", " ").upper().split())
    if is_empty(spelt) and spelt not in ("NAN", "NAT"):  # These are the codes of Nadi and Natal.
        return UNNAMED
    found = re.fullmatch(r".*\(([A-Z]{3,4})\)|(\d+)[.,]0+", spelt)
    return found[1] or found[2] if found else spelt


def airport(text: str) -> str:
    """Parse as `place` does, but refuse a damaged code, which would pass for another airport."""
    code = place(text)
    is_damaged = len(code) <= 6 and not re.fullmatch(r"\w+([ -]\w+)*", code)
    if code != UNNAMED and (is_damaged or (code.isdigit() and not is_bts_id(code))):
        raise ValueError("expected an airport's code")
    return code


def has_code(text: str, code: str) -> bool:
    """Whether an airport's code stands beside a name, as in `FRA - Frankfurt` or `Frankfurt FRA`.

    If the text is all in capitals, a space does not set a code apart: `SAN JOSE` is not SAN. A code
    in brackets comes first: `Sydney (SYD), AUS` is not AUS.
    """
    if not re.fullmatch("[A-Z]{3,4}", code):
        return False
    marks = r"[-–/,:|()\[\]]" if text.isupper() else r"[-–/,:|()\[\]\s]"
    parts = [part.strip() for part in re.split(marks, text) if part.strip()]
    bracketed = re.findall(rf"\b[A-Z]{{{len(code)}}}\b(?=[A-Z/, ]*[)\]])", text)
    if bracketed and not re.match(rf"\s*{code}\s*[-–:(\[]", text):
        return code in bracketed
    return len(parts) > 1 and code in (parts[0], parts[-1])


def is_bts_id(code: str) -> bool:
    return code.isdigit() and len(code) == 5


def direction(text: str) -> str:
    if key(text) not in _DIRECTIONS:
        raise ValueError("expected arrival or departure, or A or D")
    return _DIRECTIONS[key(text)]


def status(text: str) -> str:
    """Return the status that a cell such as `Landed 06:05` gives, or "" for an empty cell."""
    words = " ".join(map(key, re.split(r"[\W_]+", folded(text))))
    for meaning, pattern in _STATUSES:
        if re.search(rf"\b({pattern})", words):
            return meaning
    if is_empty(text):
        return ""
    raise ValueError("expected a status such as Departed, Landed, Delayed, Cancelled or Diverted")


def known_statuses(texts: Iterable[str]) -> set[str]:
    """Return the statuses that occur in `texts`. Words that are not known are skipped."""
    return set(map(status, fitting(status, texts)))


def flag(text: str, meaning: str) -> str:
    """Parse a cell of the column `cancelled` or `diverted`, which `meaning` names, as a status."""
    spelt = text.strip().lower()
    if re.fullmatch(r"[01]([.,]0+)?|true|false|yes|no|[tfyn]", spelt):
        return f"not {meaning}" if spelt[0] in "0fn" else meaning
    try:
        return status(text)
    except ValueError:
        raise ValueError("expected 0 or 1, or a status such as Departed or Cancelled") from None


def fitting(parse: Callable[[str], object], texts: Iterable[str]) -> list[str]:
    """Return the texts that `parse` accepts."""
    accepted = []
    for text in texts:
        with contextlib.suppress(ValueError):
            parse(text)
            accepted.append(text)
    return accepted


def mostly(parse: Callable[[str], object], texts: Sequence[str]) -> bool:
    """Whether `parse` accepts over half of `texts`. One odd cell must not disqualify a column."""
    return 2 * len(fitting(parse, texts)) > len(texts)
