"""A figure of points that each have their name beside them, however close they lie."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rrce_env.support.arrays import Floats

from .plotting import Canvas, label, looks, png

_MARKER_RADIUS = 5
_DISTANCES = (7, 14, 22, 32, 44, 58, 74, 92, 112)
"""How far from its marker a name may start, in typographic points."""
_ANGLES = np.radians([0, 180, 30, -30, 150, -150, 60, -60, 120, -120, 90, -90])
_TEXT: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center", "size": 9}


def named_points(
    places: Mapping[str, tuple[float, float]], titles: tuple[str, str], narrow: bool
) -> bytes:
    """Draw a point at each of `places`, between axes that start at 0 and have the `titles`."""
    canvas, styles = Canvas(narrow, max(6, 0.25 * len(places))), looks(places)
    axes, points = canvas.panels[0, 0], np.array(list(places.values()))
    right, top = np.maximum(1.12 * points.max(axis=0), 1e-3)
    axes.set(xlabel=titles[0], xlim=(0, right), ylabel=titles[1], ylim=(0, top))
    for name, place in places.items():
        axes.plot(*place, "o", color=styles[name]["color"], clip_on=False)
    # The layout is settled first, because the names are placed by their size on the page.
    canvas.figure.draw_without_rendering()
    canvas.figure.set_layout_engine("none")
    scale = 72 / canvas.figure.dpi
    centres = axes.transData.transform(points) * scale
    taken = [np.array([centre - _MARKER_RADIUS, centre + _MARKER_RADIUS]) for centre in centres]
    frame = axes.get_window_extent().get_points() * scale
    for (name, place), centre in zip(places.items(), centres, strict=True):
        text = axes.annotate(label(name, 18 if narrow else 28), place, (0, 0), **_TEXT)
        size = text.get_window_extent().size * scale + 2
        taken.append(box := _free_box(centre, size, np.array(taken), frame))
        text.set_position(box.mean(axis=0) - centre)
        end = axes.transData.inverted().transform(np.clip(centre, *box) / scale)
        axes.plot(*np.transpose([place, end]), color=styles[name]["color"], linewidth=0.7, zorder=1)
    return png(canvas.figure)


def _free_box(centre: Floats, size: Floats, taken: Floats, frame: Floats) -> Floats:
    """Return the box of `size` nearest to `centre` that covers least of those `taken`, and stays in
    the `frame`. A box is its lower left corner and its upper right one."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    aside = np.sign(directions.round(9)) * size / 2
    middles = np.concatenate([centre + distance * directions + aside for distance in _DISTANCES])
    boxes = np.stack([middles - size / 2, middles + size / 2], axis=1)
    covered = _shared_areas(boxes, taken) + size.prod() - _shared_areas(boxes, frame[None])
    return np.asarray(boxes[covered.round(3).argmin()])


def _shared_areas(boxes: Floats, others: Floats) -> Floats:
    """Return the area that each of `boxes` shares with the `others`."""
    lows = np.maximum(boxes[:, None, 0], others[:, 0])
    highs = np.minimum(boxes[:, None, 1], others[:, 1])
    return np.asarray(np.maximum(highs - lows, 0).prod(axis=2).sum(axis=1))
