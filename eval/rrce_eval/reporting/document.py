"""A report, whether it goes to the terminal or to a page."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any


@dataclasses.dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    is_prose: bool = False
    """Whether the cells are sentences, which wrap. Otherwise they are numbers, which do not."""
    of_metrics: bool = False
    """Whether the columns after the first are metrics, whose headers a page spells out."""
    marks: Mapping[tuple[str, str], str] = dataclasses.field(default_factory=dict)
    """The mark "best" or "tied" of a cell, by its row's first cell and its column's header."""
    links: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """The page that a column's header links to, by that header."""
    is_starred: bool = False
    """Whether the terminal shows the marks too."""

    def marked_rows(self) -> list[list[tuple[str, str]]]:
        """Return each cell with its mark, which is empty for most."""
        return [
            [
                (x, self.marks.get((row[0], name), ""))
                for name, x in zip(self.header, row, strict=True)
            ]
            for row in self.rows
        ]


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Table | None = None
    figure: Callable[[], Any] | None = None
    """It draws the figure, and is called only when a folder is written."""
    in_terminal: bool = False
    finding: str = ""
    """What the section shows, in a sentence."""
    stem: str = ""
    """The name, without an extension, of the files of the figure and of the table in LaTeX."""


@dataclasses.dataclass(frozen=True)
class Report:
    title: str
    introduction: str
    summary: dict[str, Any]
    sections: list[Section]
    tables: dict[str, Sequence[Mapping[str, Any]]]
    """Tidy data, by the name of its CSV file."""
    scenario: Any = None
    """The airport of a comparison."""
    results: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The stored results of a comparison, by label, run and episode."""


def number(value: float, digits: int = 4, sign: str = "") -> str:
    if abs(value) < 1e-11:
        return "0"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:{sign}.{digits - 1}e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:{sign},.{min(decimals, 4)}f}"


def estimate(mean: float, interval: Sequence[float | None], rounding: float, sign: str = "") -> str:
    """Format `mean ± half the interval`, with no more decimals than the interval supports.

    Anything no larger than `rounding` counts as 0.
    """
    low, high = interval
    mean = 0.0 if abs(mean) <= rounding else mean
    if low is None or high is None or high - low <= 2 * rounding:
        return (
            f"{mean:{sign},.0f}"
            if mean == round(mean) and 0 < abs(mean) < 1e7
            else number(mean, 4, sign)
        )
    reach = (high - low) / 2
    if not 1e-5 <= reach < 1e6 or abs(mean) >= 1e7:
        return f"{mean:{sign}.2e} ± {reach:.0e}"
    decimals = max(1 - math.floor(math.log10(reach)), 0)
    return f"{mean:{sign}z,.{decimals}f} ± {reach:,.{decimals}f}"
