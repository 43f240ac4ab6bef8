"""The figures of `compare` and `frontier`, as PNG."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rrce_env.support.arrays import Floats

Means = Mapping[str, Mapping[str, Any]]
_MARKERS = "os^Dv<>PXh"
_MOST_QUEUES = 30
LABELS = {
    "weighted_delay": "weighted_delay (minutes)",
    "max_delay": "max_delay (minutes)",
    "objective": "objective (J)",
    "gini": "gini (cost per queue)",
    "aircraft_gini": "aircraft_gini (delay per aircraft)",
}


@contextlib.contextmanager
def canvas(width: float, height: float) -> Iterator[tuple[Any, Any]]:
    """A figure and the plotting module; matplotlib is imported only when something is drawn."""
    from matplotlib.figure import Figure

    from . import plotting

    with plotting.style():
        yield Figure(figsize=(width, height)), plotting


def looks(plotting: Any, names: Iterable[str]) -> dict[str, dict[str, str]]:
    pairs = zip(itertools.cycle(plotting.COLOURS), itertools.cycle(_MARKERS + "*"))
    return {name: {"color": c, "marker": m} for name, (c, m) in zip(names, pairs, strict=False)}


def add_legend(figure: Any, plotting: Any, handles: Mapping[str, Any]) -> None:
    figure.legend(handles.values(), map(plotting.label, handles), loc="outside right upper")


def _compress(axes: Any, which: str, values: Iterable[float], plotting: Any) -> None:
    """A log scale above 1 where one coordinator's values dwarf the others'."""
    listed = np.array(list(values))
    if len(listed) and listed.max() > 12 * max(float(np.median(listed)), 1):
        getattr(axes, f"set_{which}scale")("symlog", linthresh=1, linscale=0.4)
        plotting.plain_log_scale(getattr(axes, f"{which}axis"))
    getattr(axes, f"set_{which}lim")(0, None)


def reach(own: Mapping[str, Any], metric: str) -> list[list[float]]:
    """An error bar's two arms. No metric is negative, so the lower one stops at 0."""
    high = own["ci95"][metric][1]
    arm = 0.0 if high is None else max(float(high - own[metric]), 0.0)
    return [[min(arm, abs(own[metric]))], [arm]]


def overview(means: Means, metrics: list[str]) -> bytes:
    with canvas(11, 1.1 + 0.34 * len(means)) as (figure, plotting):
        styles = looks(plotting, means)
        panels = figure.subplots(1, len(metrics), sharey=True)
        for axes, metric in zip(panels, metrics, strict=True):
            for row, (name, own) in enumerate(means.items()):
                axes.errorbar(own[metric], row, xerr=reach(own, metric), **styles[name])
                axes.plot(own[metric], row, clip_on=False, **styles[name])
                axes.annotate(
                    f"{own[metric]:,.0f}" if own[metric] >= 100 else f"{own[metric]:.3g}",
                    (own[metric], row),
                    (-3, 5),
                    textcoords="offset points",
                    ha="left",
                    size=8,
                )
            values = [own[metric] for own in means.values()]
            _compress(axes, "x", values, plotting)
            # The means set the scale: after a few episodes, intervals would dwarf them.
            room = 1.3 if axes.get_xscale() == "linear" else 4
            axes.set_xlim(0, room * max(*values, 1e-3))
            axes.set_yticks(range(len(means)), map(plotting.label, means))
            axes.set_xlabel(LABELS[metric], size=9)
            axes.set_ylim(len(means) - 0.5, -0.8)
        return bytes(plotting.png(figure))


def queue_delays(delays: Mapping[str, Mapping[str, float | None]]) -> bytes:
    queues = list(next(iter(delays.values())))
    shown = queues[:_MOST_QUEUES]
    with canvas(9.5, max(1.2 + 0.42 * len(shown), 0.5 + 0.25 * len(delays))) as (figure, plotting):
        axes, styles, handles = figure.subplots(), looks(plotting, delays), {}
        for index, (name, own) in enumerate(delays.items()):
            rows = np.arange(len(shown)) + 0.6 * ((index + 0.5) / len(delays) - 0.5)
            values = np.array([own[queue] for queue in shown], dtype=float)
            (handles[name],) = axes.plot(
                values, rows, linestyle="", markersize=5, clip_on=False, **styles[name]
            )
        _compress(
            axes,
            "x",
            (x for own in delays.values() for x in own.values() if x is not None),
            plotting,
        )
        axes.set_yticks(range(len(shown)), map(plotting.label, shown))
        axes.grid(visible=False, axis="y")
        for row in range(0, len(shown), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f0f3f6", zorder=0)
        cut = f"; the first {len(shown)} of {len(queues)} queues" if shown != queues else ""
        axes.set(xlabel=f"mean delay (minutes per aircraft){cut}", ylim=(len(shown) - 0.5, -0.5))
        add_legend(figure, plotting, handles)
        return bytes(plotting.png(figure))


def backlog(backlogs: Mapping[str, tuple[Floats, Floats]], span: float) -> bytes:
    """Each coordinator's hours and aircraft, up to the hour `span`."""
    with canvas(9.5, max(3.6, 0.5 + 0.25 * len(backlogs))) as (figure, plotting):
        axes, styles, handles = figure.subplots(), looks(plotting, backlogs), {}
        for index, (name, (hours, values)) in enumerate(backlogs.items()):
            # Markers take turns, so that lines which coincide can still be told apart.
            marks = 2 * index % len(values), 2 * len(backlogs)
            (handles[name],) = axes.plot(
                hours, values, linewidth=1.2, markersize=4, markevery=marks, **styles[name]
            )
        _compress(axes, "y", (values.max() for _, values in backlogs.values()), plotting)
        axes.set(xlabel="hours since the start", ylabel="aircraft waiting", xlim=(0, 1.01 * span))
        add_legend(figure, plotting, handles)
        return bytes(plotting.png(figure))
