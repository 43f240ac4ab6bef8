"""Delay against both Gini indices: points for coordinators, and curves for sweeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .document import number
from .figures import LABELS, Means, add_legend, canvas, looks, reach
from .labels import Mark, label_apart

Curves = Mapping[str, Mapping[str, float | None]]
"""By a curve's name, its coordinators and their values of the swept setting; `None` is ∞."""
_DELAY, _FAIRNESS = "weighted_delay", ("gini", "aircraft_gini")
_NEAR, _FAR = 1.5, 12
_MOST_NAMED = 4


def rows_of(means: Means) -> list[list[str]]:
    """Who is drawn: all but those whose delay would squeeze the others into a line, and then, if
    that leaves a crowd near the least delay, the crowd alone."""
    least = min(own[_DELAY] for own in means.values())
    near, shown = (
        [name for name, own in means.items() if own[_DELAY] <= factor * least]
        for factor in (_NEAR, _FAR)
    )
    shown = shown if least > 0 and len(shown) > 1 else list(means)
    return [shown, near] if 1 < len(near) < len(shown) else [shown]


def trade_off(means: Means, curves: Curves) -> bytes:
    swept = {name for curve in curves.values() for name in curve}
    points, rows = [name for name in means if name not in swept], rows_of(means)
    with canvas(11, max(0.5 + 3.8 * len(rows), 0.25 * len(points) + 1)) as (figure, plotting):
        styles, handles, labelled = looks(plotting, [*points, *curves]), {}, []
        panels = figure.subplots(len(rows), 2, sharey="row", squeeze=False)
        for names, pair in zip(rows, panels, strict=True):
            # The crowd has its labels in the row below.
            unlabelled = [] if names is rows[-1] else rows[-1]
            for axes, metric in zip(pair, _FAIRNESS, strict=True):
                places = {name: (means[name][metric], means[name][_DELAY]) for name in names}
                marks = {}
                for name in (name for name in points if name in places):
                    errors = reach(means[name], _DELAY), reach(means[name], metric)
                    handles[name] = axes.errorbar(
                        *places[name], *errors, linestyle="", elinewidth=0.8, **styles[name]
                    )
                    for bar in handles[name].lines[2]:
                        bar.set_alpha(0.35)
                    marks[name] = Mark(
                        plotting.label(name, 16), places[name], styles[name]["color"]
                    )
                for title, curve in curves.items():
                    own = [name for name in curve if name in places]
                    xs, ys = np.reshape([places[name] for name in own], (-1, 2)).T
                    (handles[title],) = axes.plot(xs, ys, markersize=4, **styles[title])
                    for name in [*own[:1], *own[-1:], *own]:
                        colour = styles[title]["color"]
                        marks[name] = Mark(_setting(curve[name]), places[name], colour, title)
                _frame(axes, list(places.values()))
                axes.set_xlabel(LABELS[metric])
                labelled.append((axes, [own for n, own in marks.items() if n not in unlabelled]))
        for whole, enlarged in zip(panels[0], panels[1:].flat, strict=False):
            whole.axhspan(*enlarged.get_ylim(), color="#f0f3f6", zorder=0)
            enlarged.set_title("the shaded band, enlarged", size=9)
        if far := [name for name in means if name not in rows[0]]:
            named = [f"{plotting.label(n, 16)} ({number(means[n][_DELAY], 3)})" for n in far]
            more = ", …" * (len(far) > _MOST_NAMED)
            figure.suptitle(
                f"Too much delay to show: {', '.join(named[:_MOST_NAMED])}{more}", size=9
            )
        figure.supylabel(LABELS[_DELAY], size=10)
        add_legend(figure, plotting, handles)
        figure.draw_without_rendering()
        for axes, own_marks in labelled:
            label_apart(axes, own_marks)
        return bytes(plotting.png(figure))


def _frame(axes: Any, places: list[tuple[float, float]]) -> None:
    """Fit the axes to the means: after a few episodes, intervals would dwarf them."""
    lows, highs = np.min(places, axis=0), np.max(places, axis=0)
    room = np.maximum(0.15 * (highs - lows), np.maximum(0.02 * highs, 1e-3))
    lows, highs = np.maximum(lows - room, -0.3 * room), highs + room
    axes.set(xlim=(lows[0], highs[0]), ylim=(lows[1], highs[1]))


def _setting(value: float | None) -> str:
    return "∞" if value is None else f"{value:g}"
