"""The look of every figure. matplotlib is imported only when something is drawn."""

import contextlib
import io
import itertools
import statistics
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rrce_env.support.text import printable

# Okabe and Ito's palette, which stays distinct under colour blindness, then three more.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000"),
    *("#8c6d31", "#7f7f7f", "#6a3d9a"),
)
SHADE = "#f0f3f6"
DISOBEYED = "†"
"""The mark after the name of an entrant whose recommendations were not all equilibria."""
_MARKERS = "os^Dv<>PXh*"
_FAR = 4
_MOST_NAMED = 4
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Apply our style of figure, in which a dollar sign in a user's text starts no formula."""
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Canvas:
    """Rows of panels that share their y axis. A `narrow` canvas, for phones, stacks the panels."""

    def __init__(self, narrow: bool, height: float, columns: int = 1, rows: int = 1) -> None:
        from matplotlib.figure import Figure

        self._is_narrow = narrow
        if narrow:
            self.figure = Figure(figsize=(4.2, 0.85 * height * columns * rows))
            panels = self.figure.subplots(rows * columns, squeeze=False)
        else:
            self.figure = Figure(figsize=(11, height * rows))
            panels = self.figure.subplots(rows, columns, sharey="row", squeeze=False)
        self.panels: Any = panels.reshape(rows, columns)

    def add_legend(self, handles: Mapping[str, Any]) -> None:
        height = self.figure.get_figheight()
        names = [label(name, 22 if self._is_narrow else 28) for name in handles]
        if self._is_narrow:
            self.figure.set_figheight(height + 0.25 + 0.12 * len(names))
            self.figure.legend(list(handles.values()), names, loc="outside lower center", ncols=2)
        else:
            self.figure.set_figheight(max(height, 0.8 + 0.25 * len(names)))
            self.figure.legend(list(handles.values()), names, loc="outside right center")

    def name_off_scale(self, values: Mapping[str, float], unit: str) -> None:
        named = [f"{label(name, 16)} ({brief(value)} {unit})" for name, value in values.items()]
        if named:
            more = ", …" * (len(named) > _MOST_NAMED)
            title = f"Off the scale: {', '.join(named[:_MOST_NAMED])}{more}"
            self.figure.suptitle(title, size=9, wrap=True)


def off_scale(values: Mapping[str, float]) -> dict[str, float]:
    """Return the values that are so far above the typical one that they would squash the others."""
    typical = statistics.median_low([value for value in values.values() if value > 1e-9] or [1])
    return {name: value for name, value in values.items() if value > _FAR * typical}


def looks(names: Iterable[str]) -> dict[str, dict[str, str]]:
    pairs = zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    return {name: {"color": c, "marker": m} for name, (c, m) in zip(names, pairs, strict=False)}


def label(text: str, most: int = 28) -> str:
    """Return `text` cut to `most` characters. A mark at its end is never cut off."""
    text, mark = printable(text), f" {DISOBEYED}" * text.endswith(DISOBEYED)
    return text if len(text) <= most else f"{text[: most - 1 - len(mark)]}…{mark}"


def brief(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def plain_log_scale(axis: Any) -> None:
    """Label a log axis with plain numbers. Matplotlib's labels are formulas, which are off here."""
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_formatter("")


def png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    dpi = 120 if figure.get_figwidth() > 5 else 170
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
