"""Delay against both Gini indices: points for coordinators, and curves for sweeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rrce_env.support.arrays import Floats

from .figures import LABELS, Means, add_legend, canvas, looks, reach

Curves = Mapping[str, Mapping[str, float | None]]
"""By a curve's name, its coordinators and their values of the swept setting; `None` is ∞."""
_DELAY, _FAIRNESS = "weighted_delay", ("gini", "aircraft_gini")
_NEAR = 1.5


def trade_off(means: Means, curves: Curves) -> bytes:
    """If some have far more delay than the best, a second row enlarges the rest."""
    swept = {name for curve in curves.values() for name in curve}
    points = [name for name in means if name not in swept]
    least = min(own[_DELAY] for own in means.values())
    near = [name for name, own in means.items() if own[_DELAY] <= _NEAR * least]
    rows = [list(means), near] if 1 < len(near) < len(means) else [list(means)]
    with canvas(11, max(0.4 + 3.5 * len(rows), 0.25 * len(points) + 1)) as (figure, plotting):
        styles, handles, labelled = looks(plotting, [*points, *curves]), {}, []
        panels = figure.subplots(len(rows), 2, sharey="row", squeeze=False)
        for names, pair in zip(rows, panels, strict=True):
            for axes, metric in zip(pair, _FAIRNESS, strict=True):
                places = {name: (means[name][metric], means[name][_DELAY]) for name in names}
                marks: list[tuple[str, tuple[float, float]]] = []
                for name in (name for name in points if name in places):
                    errors = reach(means[name], _DELAY), reach(means[name], metric)
                    handles[name] = axes.errorbar(
                        *places[name], *errors, linestyle="", elinewidth=0.8, **styles[name]
                    )
                    marks.append((plotting.label(name, 16), places[name]))
                for title, curve in curves.items():
                    own = [(_setting(x), places[n]) for n, x in curve.items() if n in places]
                    xs, ys = np.reshape([place for _, place in own], (-1, 2)).T
                    (handles[title],) = axes.plot(xs, ys, markersize=4, **styles[title])
                    marks += [*own[:1], *own[-1:], *own]
                axes.margins(x=0.16, y=0.1)
                axes.set_xlabel(LABELS[metric])
                labelled.append((axes, marks))
        if least > 0 and max(own[_DELAY] for own in means.values()) > 12 * least:
            panels[0, 0].set_yscale("log")
            plotting.plain_log_scale(panels[0, 0].yaxis)
        for axes in panels[1:].flat:
            axes.set_title(f"enlarged: within {_NEAR:g} times the least delay", size=9)
        figure.supylabel(LABELS[_DELAY], size=10)
        add_legend(figure, plotting, handles)
        figure.draw_without_rendering()
        for axes, marks in labelled:
            _label_apart(axes, marks)
        return bytes(plotting.png(figure))


def _setting(value: float | None) -> str:
    return "∞" if value is None else f"{value:g}"


def _label_apart(axes: Any, marks: list[tuple[str, tuple[float, float]]]) -> None:
    """Label each point that has room; the legend and the tables have them all."""
    from matplotlib.transforms import Bbox

    centres: list[Floats] = [axes.transData.transform(place) for _, place in marks]
    taken = [Bbox([centre - 2, centre + 2]) for centre in centres]
    for text, place in dict.fromkeys(marks):
        for x, y in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            label = axes.annotate(
                text,
                place,
                (4 * x, 3 * y),
                textcoords="offset points",
                ha="left" if x > 0 else "right",
                va="bottom" if y > 0 else "top",
                size=8,
                in_layout=False,
            )
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and all(axes.bbox.contains(*c) for c in box.corners()):
                taken.append(box)
                break
            label.remove()
