"""Delay against both Gini indices: points for coordinators, and curves for sweeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .figures import RUN_DOTS, Means, RunMeans, axis_title, reach
from .plotting import SHADE, Canvas, looks, off_scale, png

Curves = Mapping[str, Mapping[str, float | None]]
"""By a curve's name, the swept setting of each of its coordinators. `None` stands for ∞."""
_DELAY, _FAIRNESS = "weighted_delay", ("gini", "aircraft_gini")
_NEAR = 1.5


def rows_of(means: Means) -> list[list[str]]:
    """Return the coordinators to draw in each row of panels.

    The first row has all but those whose delay would squash the others. If several of them crowd
    near the least delay, a second row shows those alone.
    """
    delays = {name: scores[_DELAY] for name, scores in means.items()}
    shown = [name for name in means if name not in off_scale(delays)]
    near = [name for name in shown if delays[name] <= _NEAR * min(delays.values())]
    return [shown, near] if 1 < len(near) < len(shown) else [shown]


def trade_off(means: Means, runs: RunMeans, curves: Curves, narrow: bool) -> bytes:
    swept = {name for curve in curves.values() for name in curve}
    points, rows = [name for name in means if name not in swept], rows_of(means)
    canvas, styles, handles = Canvas(narrow, 4, 2, len(rows)), looks([*points, *curves]), {}
    for names, pair in zip(rows, canvas.panels, strict=True):
        for axes, metric in zip(pair, _FAIRNESS, strict=True):
            places = {name: (means[name][metric], means[name][_DELAY]) for name in names}
            drawn = list(places.values())
            for name in (name for name in points if name in places):
                errors = reach(means[name], _DELAY), reach(means[name], metric)
                bars = axes.errorbar(*places[name], *errors, elinewidth=0.8, **styles[name])
                (x, y), ((down,), (up,)), ((left,), (right,)) = places[name], *errors
                drawn += [(x - left, y - down), (x + right, y + up)]
                for bar in bars.lines[2]:
                    bar.set_alpha(0.35)
                (handles[name],) = axes.plot(*places[name], linestyle="", **styles[name])
                drawn += (dots := [(run[metric], run[_DELAY]) for run in runs.get(name, ())])
                axes.plot(*np.reshape(dots, (-1, 2)).T, **styles[name] | RUN_DOTS)
            for title, curve in curves.items():
                settings = {places[name]: x for name, x in curve.items() if name in places}
                handles[title] = _draw_curve(axes, settings, styles[title])
            _frame(axes, drawn)
            axes.set_xlabel(axis_title(metric), size=9)
            if narrow or axes is pair[0]:
                axes.set_ylabel(axis_title(_DELAY), size=9)
    for whole, enlarged in zip(canvas.panels[0], canvas.panels[1:].flat, strict=False):
        whole.axhspan(*enlarged.get_ylim(), color=SHADE, zorder=0)
        enlarged.set_title("The shaded band, enlarged", size=9)
    canvas.name_off_scale({n: means[n][_DELAY] for n in means if n not in rows[0]}, "minutes")
    canvas.add_legend(handles)
    return png(canvas.figure)


def _draw_curve(
    axes: Any, settings: Mapping[tuple[float, float], float | None], style: dict[str, str]
) -> Any:
    """Draw a sweep from its `settings` by place, and label the last to show which way it runs."""
    (line,) = axes.plot(*np.reshape(list(settings), (-1, 2)).T, markersize=4, **style)
    for place, value in list(settings.items())[-1:]:
        text = "∞" if value is None else f"{value:g}"
        axes.annotate(text, place, (4, 4), textcoords="offset points", color=style["color"])
    return line


def _frame(axes: Any, places: list[tuple[float, float]]) -> None:
    """Fit the axes to `places`, which hold the ends of the intervals too."""
    lows, highs = np.min(places, axis=0), np.max(places, axis=0)
    room = np.maximum(0.15 * (highs - lows), np.maximum(0.02 * highs, 1e-3))
    lows, highs = np.maximum(lows - room, -0.3 * room), highs + room
    axes.set(xlim=(lows[0], highs[0]), ylim=(lows[1], highs[1]))
