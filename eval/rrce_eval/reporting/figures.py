"""The figures of `compare`, `frontier` and the suite."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rrce_env.support.arrays import Floats

from .plotting import SHADE, add_legend, label, looks, new_figure

Curves = Mapping[str, Mapping[str, float | None]]
"""By a curve's name, the swept setting of each of its coordinators. `None` stands for ∞."""
_RUN_DOTS: dict[str, Any] = {"marker": ".", "markersize": 2.5, "linestyle": ""}
_FAR = 4
"""A metric that is this many times the typical one is off the scale."""
_NEAR, _LEADING = 1.5, 1.25
"""Within the first factor of the best, a score is on the scale; within the second, it leads."""
_MOST_QUEUES, _MOST_NAMED = 30, 4


class Dot(NamedTuple):
    mean: float
    interval: Sequence[float | None]
    runs: Sequence[float] = ()

    @property
    def arms(self) -> list[list[float]]:
        """The two arms of the error bar. No metric is negative, so the lower one stops at 0."""
        low, high = (self.mean if end is None else max(end, 0) for end in self.interval)
        return [[max(self.mean - low, 0)], [max(high - self.mean, 0)]]


class Quantity(NamedTuple):
    """A metric, of which less is better, or a score, for each entrant that has it."""

    title: str
    dots: Mapping[str, Dot]
    is_score: bool = False

    @property
    def means(self) -> dict[str, float]:
        return {name: dot.mean for name, dot in self.dots.items()}

    def leaders(self, factor: float) -> list[str]:
        """Return those within `factor` of the best, or all if the best would be alone."""
        costs = {name: 1 / x if self.is_score else x for name, x in self.means.items()}
        near = [name for name in costs if costs[name] <= factor * min(costs.values())]
        return near if len(near) > 1 else list(costs)


def overview(names: Sequence[str], quantities: Sequence[Quantity]) -> Any:
    """Draw a panel for each quantity, with a row for each entrant and a small dot for each run."""
    columns = 3 if len(quantities) > 4 else 2
    # The last panel takes what is left of its row.
    grid = np.arange(-(-len(quantities) // columns) * columns).clip(max=len(quantities) - 1)
    figure, styles = new_figure(len(grid) / columns * (0.6 + 0.16 * len(names))), looks(names)
    panels = figure.subplot_mosaic(
        grid.reshape(-1, columns).tolist(), sharey=True, gridspec_kw={"wspace": 0.06}
    )
    for axes, quantity in zip(panels.values(), quantities, strict=True):
        is_score, means, beside = quantity.is_score, quantity.means, axes.get_yaxis_transform()
        shown = quantity.leaders(_NEAR) if is_score else _on_scale(means)
        decimals = 3 if is_score else _decimals([means[name] for name in shown])
        for name, dot in quantity.dots.items():
            row, style = names.index(name), styles[name]
            axes.text(1, row, f"{dot.mean:,.{decimals}f}", transform=beside, va="center")
            if name in shown:
                axes.errorbar(dot.mean, row, xerr=dot.arms, **style)
                axes.plot(dot.runs, [row + 0.35] * len(dot.runs), **style | _RUN_DOTS)
                axes.update_datalim([(0.99 * dot.mean, row), (1.01 * dot.mean + 0.01, row)])
            else:
                side, text = (
                    ("left", " ← off the scale") if is_score else ("right", "off the scale → ")
                )
                axes.text(
                    float(not is_score),
                    row,
                    text,
                    transform=beside,
                    ha=side,
                    va="center",
                    c="grey",
                    size=7,
                )
        axes.set_yticks(range(len(names)), map(label, names))
        axes.set(title=quantity.title, xmargin=0.1, ylim=(len(names) - 0.4, -0.6))
        axes.locator_params("x", nbins=5, steps=[1, 2, 5, 10], min_n_ticks=3)
        axes.tick_params("y", length=0)
    return figure


def trade_off(delay: Quantity, fairness: Sequence[Quantity], curves: Curves) -> Any:
    """Draw `delay` against each kind of `fairness`. A second row enlarges the leaders."""
    shown = list(delay.dots) if delay.is_score else _on_scale(delay.means)
    leaders = [name for name in delay.leaders(_LEADING) if name in shown]
    rows = [shown] if leaders == shown else [shown, leaders]
    swept = {name for curve in curves.values() for name in curve}
    series = {name: {name: None} for name in delay.dots if name not in swept} | dict(curves)
    figure, styles, handles = new_figure(2.9 * len(rows)), looks(series), {}
    panels = figure.subplots(len(rows), len(fairness), sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(panels):
        for title, settings in series.items():
            if names := [name for name in settings if name in rows[row]]:
                xs, ys = ([q.dots[name] for name in names] for q in (fairness[column], delay))
                handles[title] = _draw_dots(axes, xs, ys, styles[title])
            if names and title in curves:
                end = "∞" if (setting := settings[names[-1]]) is None else f"{setting:g}"
                where = (xs[-1].mean, ys[-1].mean), (4, 4)
                axes.annotate(end, *where, textcoords="offset points", c=styles[title]["color"])
        axes.set(xlabel=fairness[column].title, ylabel=delay.title * (column == 0))
        axes.margins(0.08)
        axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    for whole, enlarged in zip(panels[0], panels[1:].flat, strict=False):
        whole.axhspan(*enlarged.get_ylim(), color=SHADE, zorder=0)
        enlarged.set_title("The leaders in the shaded band, enlarged")
    _name_off_scale(figure, delay.means, shown, "minutes")
    add_legend(figure, handles)
    return figure


def _draw_dots(axes: Any, xs: list[Dot], ys: list[Dot], style: dict[str, str]) -> Any:
    """Draw a point or a curve. Only the last point gets intervals, as more would hide a curve."""
    x, y, is_curve = xs[-1], ys[-1], len(xs) > 1
    axes.errorbar(x.mean, y.mean, y.arms, x.arms, color=style["color"], alpha=0.4, lw=0.8)
    axes.plot(x.runs, y.runs[: len(x.runs)], **style | _RUN_DOTS)
    means = ([dot.mean for dot in dots] for dots in (xs, ys))
    return axes.plot(*means, linestyle="-" * is_curve, markersize=3 if is_curve else 5, **style)[0]


def queue_delays(delays: Mapping[str, Mapping[str, float | None]]) -> Any:
    queues = list(next(iter(delays.values())))
    shown, styles, handles = queues[:_MOST_QUEUES], looks(delays), {}
    axes = (figure := new_figure(0.8 + 0.3 * len(shown))).subplots()
    peaks = {name: max(by_queue[q] or 0 for q in shown) for name, by_queue in delays.items()}
    edge = _edge(figure, peaks, "minutes")
    for index, (name, by_queue) in enumerate(delays.items()):
        rows = np.arange(len(shown)) + 0.7 * ((index + 0.5) / len(delays) - 0.5)
        values = np.array([by_queue[queue] for queue in shown], dtype=float)
        values[values > edge] = np.nan
        (handles[name],) = axes.plot(values, rows, linestyle="", clip_on=False, **styles[name])
    axes.set_yticks(range(len(shown)), map(label, shown))
    axes.grid(visible=False, axis="y")
    for row in range(0, len(shown), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=SHADE, zorder=0)
    cut = f"\nthe first {len(shown)} of {len(queues)} queues" if shown != queues else ""
    axes.set(xlabel=f"Mean delay (minutes){cut}", xlim=(0, edge), ylim=(len(shown) - 0.5, -0.5))
    add_legend(figure, handles)
    return figure


def backlog(backlogs: Mapping[str, tuple[Floats, Floats]], span: float) -> Any:
    """Draw each coordinator's waiting aircraft against the hours, up to the hour `span`."""
    axes, styles, handles = (figure := new_figure(2.8)).subplots(), looks(backlogs), {}
    for index, (name, (hours, values)) in enumerate(backlogs.items()):
        # Markers take turns, so that lines which coincide can still be told apart.
        marks = 2 * index % len(values), 2 * len(backlogs)
        (handles[name],) = axes.plot(hours, values, markevery=marks, **styles[name])
    edge = _edge(figure, {name: values.max() for name, (_, values) in backlogs.items()}, "aircraft")
    axes.set(xlabel="Hours since the start", xlim=(0, 1.01 * span))
    axes.set(ylabel="Aircraft waiting", ylim=(0, edge))
    add_legend(figure, handles)
    return figure


def _on_scale(values: Mapping[str, float]) -> list[str]:
    """Leave out the values that are so far above the typical one that they would squash it."""
    typical = statistics.median_low([value for value in values.values() if value > 1e-9] or [1])
    most = max(_FAR * typical, 1)  # Every Gini index fits.
    return [name for name, value in values.items() if value <= most]


def _decimals(values: Sequence[float]) -> int:
    """Return the decimals that give the typical one of `values` three digits."""
    return max(2 - math.floor(math.log10(max(statistics.median_low(values or [1]), 0.1))), 0)


def _name_off_scale(figure: Any, values: Mapping[str, float], shown: list[str], unit: str) -> None:
    far = {name: value for name, value in values.items() if name not in shown}
    if named := [
        f"{label(name, 16)} {x:,.{_decimals([*far.values()])}f}" for name, x in far.items()
    ]:
        more = ", …" * (len(named) > _MOST_NAMED)
        figure.suptitle(f"Off the scale ({unit}): {', '.join(named[:_MOST_NAMED])}{more}", size=8)


def _edge(figure: Any, peaks: Mapping[str, float], unit: str) -> float:
    """Return an axis limit that holds all but the far peaks, and name those in the title."""
    _name_off_scale(figure, peaks, shown := _on_scale(peaks), f"{unit} at most")
    return 1.1 * max(*(peaks[name] for name in shown), 1e-3)
