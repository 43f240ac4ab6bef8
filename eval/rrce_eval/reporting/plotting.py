"""The look of every figure, and its files. matplotlib is imported only when something is drawn."""

import contextlib
import io
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rrce_env.formats.writing import write_atomically
from rrce_env.support.text import printable

# Okabe and Ito's palette, which stays distinct under colour blindness, then three more.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000"),
    *("#8c6d31", "#7f7f7f", "#6a3d9a"),
)
SHADE = "#f0f3f6"
_MARKERS = "os^Dv<>PXh*"
_WIDTH = 7
"""In inches: the text of a two-column paper is this wide."""
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
    "lines.linewidth": 1,
    "lines.markersize": 5,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "rrce-env",
    "pdf.fonttype": 42,  # Many publishers refuse the default, Type 3.
}
# Without a date, the same results give the same files.
_METADATA = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
    "png": {},
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Apply our style of figure, in which a dollar sign in a user's text starts no formula."""
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def write_figure(folder: Path, stem: str, draw: Callable[[], Any]) -> str:
    """Draw a figure once, write it as SVG, PDF and PNG, and return its element `<svg>`."""
    files = {kind: io.BytesIO() for kind in _METADATA}
    with style():
        figure = draw()
        for kind, file in files.items():
            figure.savefig(file, format=kind, metadata=_METADATA[kind])
            figure.set_layout_engine("none")  # The first file's layout serves all.
            write_atomically(folder / f"{stem}.{kind}", file.getvalue())
    return "".join(files["svg"].getvalue().decode().partition("<svg")[1:])


def new_figure(height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(_WIDTH, height))


def add_legend(figure: Any, handles: Mapping[str, Any]) -> None:
    """Put a legend under the panels, and make the figure that much higher."""
    # matplotlib would leave out a name that starts with an underscore.
    names = [f" {label(name)}" for name in handles]
    rows = math.ceil(len(names) / (100 // (max(map(len, names)) + 7)))
    figure.set_figheight(figure.get_figheight() + 0.18 * rows)
    place, columns = "outside lower center", math.ceil(len(names) / rows)
    figure.legend(list(handles.values()), names, loc=place, ncols=columns, handletextpad=0.2)


def looks(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Give each name a colour and a marker. Markers are hollow, so that none hides another."""
    pairs = zip(names, itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    return {name: {"color": c, "marker": m, "markerfacecolor": "none"} for name, c, m in pairs}


def label(text: str, most: int = 26) -> str:
    """Return `text` cut to `most` characters. Its end stays, as that often tells names apart."""
    # XML forbids these two characters, besides the control characters.
    text, half = re.sub("[\ufffe\uffff]", "\ufffd", printable(text)), most // 2
    return text if len(text) <= most else f"{text[:half]}…{text[1 - half :]}"


def plain_log_scale(axis: Any) -> None:
    """Label a log axis with plain numbers. Matplotlib's labels are formulas, which are off here."""
    axis.get_major_locator().set_params(subs=(1, 2, 5))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_formatter("")
