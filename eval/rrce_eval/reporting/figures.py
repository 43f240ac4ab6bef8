"""The figures of `compare` and `frontier` that show one quantity at a time, as PNG."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rrce_env.support.arrays import Floats

from .plotting import SHADE, Canvas, brief, label, looks, off_scale, png
from .wording import METRICS

Means = Mapping[str, Mapping[str, Any]]
RunMeans = Mapping[str, list[dict[str, float]]]
RUN_DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "alpha": 0.6}
_MOST_QUEUES = 30


def axis_title(metric: str) -> str:
    return f"{METRICS[metric].title}\n({METRICS[metric].hint})"


def reach(scores: Mapping[str, Any], metric: str) -> list[list[float]]:
    """Return an error bar's two arms. No metric is negative, so the lower one stops at 0."""
    mean, (low, high) = scores[metric], scores["ci95"][metric]
    if high is None:
        return [[0.0], [0.0]]
    return [[max(mean - max(low, 0), 0.0)], [max(high - mean, 0.0)]]


def overview(
    means: Means, runs: RunMeans, titles: Mapping[str, str], narrow: bool, hides_far: bool = True
) -> bytes:
    """Draw a panel for each of `titles`, with a row for each coordinator and a dot for each run."""
    canvas, styles = Canvas(narrow, 1.2 + 0.34 * len(means), len(titles)), looks(means)
    for axes, (metric, title) in zip(canvas.panels.flat, titles.items(), strict=True):
        values = {name: x[metric] for name, x in means.items() if x[metric] is not None}
        far = off_scale(values) if hides_far else {}
        dots = {name: [run[metric] for run in runs.get(name, ())] for name in values}
        ends = [1e-3]
        for name in values.keys() - far.keys():
            top = values[name] + reach(means[name], metric)[1][0]
            ends += [1.25 * values[name], *(1.03 * end for end in (top, *dots[name]))]
        edge = max(ends)
        for name, value in values.items():
            row, style, text, side = list(means).index(name), styles[name], brief(value), "left"
            if name in far:
                style, text, side = style | {"marker": ">"}, f"{text}, off the scale", "right"
            else:
                axes.errorbar(value, row, xerr=reach(means[name], metric), **style)
            place = edge if name in far else value, row
            axes.plot(*place, clip_on=False, **style)
            axes.annotate(text, place, (-3, 5), textcoords="offset points", ha=side, size=8)
            axes.plot(dots[name], [row + 0.25] * len(dots[name]), **style | RUN_DOTS)
        axes.set_yticks(range(len(means)), [label(name, 16 if narrow else 28) for name in means])
        axes.set(xlim=(0, edge), ylim=(len(means) - 0.5, -0.8))
        axes.set_xlabel(title, size=9)
    return png(canvas.figure)


def queue_delays(delays: Mapping[str, Mapping[str, float | None]], narrow: bool) -> bytes:
    queues = list(next(iter(delays.values())))
    shown, styles, handles = queues[:_MOST_QUEUES], looks(delays), {}
    canvas = Canvas(narrow, 1.4 + 0.5 * len(shown))
    axes = canvas.panels[0, 0]
    peaks = {name: max(by_queue[q] or 0 for q in shown) for name, by_queue in delays.items()}
    edge = _edge(canvas, peaks, "minutes")
    for index, (name, by_queue) in enumerate(delays.items()):
        rows = np.arange(len(shown)) + 0.7 * ((index + 0.5) / len(delays) - 0.5)
        values = np.array([by_queue[queue] for queue in shown], dtype=float)
        values[values > edge] = np.nan
        (handles[name],) = axes.plot(
            values, rows, linestyle="", markersize=5, clip_on=False, **styles[name]
        )
    axes.set_yticks(range(len(shown)), [label(queue, 16 if narrow else 28) for queue in shown])
    axes.grid(visible=False, axis="y")
    for row in range(0, len(shown), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=SHADE, zorder=0)
    cut = f"\nthe first {len(shown)} of {len(queues)} queues" if shown != queues else ""
    axes.set(xlabel=f"Mean delay (minutes){cut}", xlim=(0, edge), ylim=(len(shown) - 0.5, -0.5))
    canvas.add_legend(handles)
    return png(canvas.figure)


def backlog(backlogs: Mapping[str, tuple[Floats, Floats]], span: float, narrow: bool) -> bytes:
    """Draw each coordinator's waiting aircraft against the hours, up to the hour `span`."""
    canvas, styles, handles = Canvas(narrow, 3.8), looks(backlogs), {}
    axes = canvas.panels[0, 0]
    for index, (name, (hours, values)) in enumerate(backlogs.items()):
        # Markers take turns, so that lines which coincide can still be told apart.
        marks = 2 * index % len(values), 2 * len(backlogs)
        (handles[name],) = axes.plot(
            hours, values, linewidth=1.2, markersize=4, markevery=marks, **styles[name]
        )
    edge = _edge(canvas, {name: values.max() for name, (_, values) in backlogs.items()}, "aircraft")
    axes.set(xlabel="Hours since the start", xlim=(0, 1.01 * span))
    axes.set(ylabel="Aircraft waiting", ylim=(0, edge))
    canvas.add_legend(handles)
    return png(canvas.figure)


def _edge(canvas: Canvas, peaks: Mapping[str, float], unit: str) -> float:
    """Return an axis limit that holds all but the far peaks, and name those in the title."""
    canvas.name_off_scale(far := off_scale(peaks), f"{unit} at most")
    return 1.1 * max(*(peak for name, peak in peaks.items() if name not in far), 1e-3)
