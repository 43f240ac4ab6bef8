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
_LABELS = {
    "weighted_delay": "weighted delay (minutes per aircraft)",
    "gini": "gini (cost per queue)",
    "aircraft_gini": "aircraft_gini (delay per aircraft)",
}


@contextlib.contextmanager
def canvas(width: float, height: float) -> Iterator[tuple[Any, Any]]:
    """A figure and the plotting module; matplotlib is imported only when something is drawn."""
    from matplotlib.figure import Figure

    from coordinators.reporting import plotting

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


def _reach(own: Mapping[str, Any], metric: str) -> float:
    high = own["ci95"][metric][1]
    return 0.0 if high is None else max(float(high - own[metric]), 0.0)


def overview(means: Means) -> bytes:
    with canvas(9.5, 1.1 + 0.36 * len(means)) as (figure, plotting):
        styles = looks(plotting, means)
        for axes, (metric, label) in zip(
            figure.subplots(1, 3, sharey=True), _LABELS.items(), strict=True
        ):
            for row, (name, own) in enumerate(means.items()):
                axes.errorbar(
                    own[metric], row, xerr=_reach(own, metric), clip_on=False, **styles[name]
                )
                axes.annotate(
                    f"{own[metric]:,.0f}" if own[metric] >= 100 else f"{own[metric]:.3g}",
                    (own[metric], row),
                    (0, 5),
                    textcoords="offset points",
                    ha="center",
                    size=8,
                )
            axes.margins(x=0.12)
            _compress(axes, "x", (own[metric] for own in means.values()), plotting)
            axes.set_yticks(range(len(means)), map(plotting.label, means))
            axes.set(xlabel=label, ylim=(len(means) - 0.5, -0.8))
        return bytes(plotting.png(figure))


def frontier(means: Means, sweep: Mapping[str, float | None]) -> bytes:
    """Above, every coordinator; below, the sweep enlarged."""
    swept, delay = [name for name in sweep if name in means], "weighted_delay"
    with canvas(10, 7) as (figure, plotting):
        styles = looks(plotting, ["", *(name for name in means if name not in sweep)])
        handles, labels = {}, []
        panels = figure.subplots(2, 2, sharey="row")
        for (whole, close), metric in zip(panels.T, ("gini", "aircraft_gini"), strict=True):
            points = {sweep[name]: (means[name][metric], means[name][delay]) for name in swept}
            for axes in (whole, close):
                xs, ys = np.reshape(list(points.values()), (-1, 2)).T
                (handles["rrce, by Δ"],) = axes.plot(xs, ys, markersize=4, **styles[""])
                axes.margins(0.15)
                axes.set_xlabel(_LABELS[metric])
            labels.append((close, points))
        for close in panels[1]:
            close.set(xlim=close.get_xlim(), ylim=close.get_ylim(), title="the sweep, enlarged")
        for axes, metric in zip(panels.flat, ("gini", "aircraft_gini") * 2, strict=True):
            for name in (name for name in means if name not in sweep):
                own = means[name]
                errors = _reach(own, delay), _reach(own, metric)
                handles[name] = axes.errorbar(
                    own[metric], own[delay], *errors, linestyle="", **styles[name]
                )
        delays = [own[delay] for own in means.values()]
        if min(delays) > 0 and max(delays) > 12 * min(delays):
            panels[0, 0].set_yscale("log")
            plotting.plain_log_scale(panels[0, 0].yaxis)
        figure.supylabel(_LABELS[delay], size=10)
        add_legend(figure, plotting, handles)
        figure.draw_without_rendering()
        for axes, points in labels:
            _label_apart(axes, points)
        return bytes(plotting.png(figure))


def _label_apart(axes: Any, points: Mapping[float | None, tuple[float, float]]) -> None:
    """Label each Δ whose point is clear of those labelled before; the table has them all."""
    placed: list[Floats] = []
    for threshold in dict.fromkeys([*list(points)[:1], *list(points)[-1:], *points]):
        pixels = axes.transData.transform(points[threshold])
        if all((np.abs(pixels - other) > (24, 10)).any() for other in placed):
            placed.append(pixels)
            text = "∞" if threshold is None else f"{threshold:g}"
            axes.annotate(
                text,
                points[threshold],
                (-5, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                size=8,
            )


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
        cut = f"; the first {len(shown)} of {len(queues)} queues" if shown != queues else ""
        axes.set(xlabel=f"mean delay (minutes per aircraft){cut}", ylim=(len(shown) - 0.5, -0.5))
        add_legend(figure, plotting, handles)
        return bytes(plotting.png(figure))


def backlog(backlogs: Mapping[str, Floats], hours_per_point: float) -> bytes:
    with canvas(9.5, max(3.6, 0.5 + 0.25 * len(backlogs))) as (figure, plotting):
        axes, styles, handles = figure.subplots(), looks(plotting, backlogs), {}
        for index, (name, values) in enumerate(backlogs.items()):
            hours = (np.arange(len(values)) + 0.5) * hours_per_point
            # Markers take turns, so that lines which coincide can still be told apart.
            marks = 2 * index % len(values), 2 * len(backlogs)
            (handles[name],) = axes.plot(
                hours, values, linewidth=1.2, markersize=4, markevery=marks, **styles[name]
            )
        _compress(axes, "y", (values.max() for values in backlogs.values()), plotting)
        axes.set(xlabel="hours since the start", ylabel="aircraft waiting", xlim=(0, None))
        add_legend(figure, plotting, handles)
        return bytes(plotting.png(figure))
