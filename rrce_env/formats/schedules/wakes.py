"""Mapping a schedule's wake categories to the three that standard separation knows."""

from collections.abc import Collection

from . import cells

_WAKES = {
    "heavy": "h heavy j super superheavy upperheavy lowerheavy",
    "large": "m medium large uppermedium lowermedium upperlarge lowerlarge",
    "small": "s small smallplus light uppersmall lowersmall",
}
_BY_LABEL = {label: wake for wake, labels in _WAKES.items() for label in labels.split()}


def label(text: str) -> str:
    """Normalise a cell's wake category for comparison. An empty cell gives ""."""
    return "" if cells.is_empty(text) else cells.key(text)


def known_label(text: str) -> str:
    if (category := label(text)) not in (*_BY_LABEL, "l", ""):
        raise ValueError(
            "expected a wake category: J, H, M or L; or super, heavy, large, medium, small or light"
        )
    return category


def meanings(labels: Collection[str], used: Collection[str]) -> dict[str, str]:
    """Map each label to heavy, large or small.

    `L` means light to ICAO and large to the FAA, so the column's other `labels` decide. `used` has
    the labels of the selected flights.
    """
    is_icao = "m" in labels or "medium" in labels
    if is_icao and "s" in used and "l" in labels:
        raise ValueError("beside M and L, S could be small or super; write small or super")
    is_faa = not is_icao and any(_BY_LABEL.get(category) == "small" for category in labels)
    return _BY_LABEL | {"l": "large" if is_faa else "small", "": "large"}
