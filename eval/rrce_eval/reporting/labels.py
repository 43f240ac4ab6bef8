"""Labels beside the points of a scatter, clear of each other and of what is drawn."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_DISTANCES = (4, 14, 28)
"""In points. Past the first, a line leads from the label to its point."""
_MOST_JOINED = 3


class Mark(NamedTuple):
    text: str
    place: tuple[float, float]
    colour: str
    curve: str = ""


def label_apart(axes: Any, marks: Sequence[Mark]) -> None:
    """Label each point that has room, in their order; the legend and the tables have them all."""
    from matplotlib.colors import to_rgb
    from matplotlib.text import Text
    from matplotlib.transforms import Bbox

    taken = [Bbox([spot - 4, spot + 4]) for spot in _drawn(axes)]
    for mark in _joined(axes, marks):
        # Light colours are hard to read as text.
        colour = 0.75 * np.array(to_rgb(mark.colour))
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.5, "shrinkA": 0}
        for distance, (x, y) in itertools.product(_DISTANCES, _SIDES):
            reach = distance * (1 if x and y else 1.5)
            label = axes.annotate(
                mark.text,
                mark.place,
                (reach * x, reach * y),
                textcoords="offset points",
                ha=("right", "center", "left")[x + 1],
                va=("top", "center", "bottom")[y + 1],
                size=8,
                color=colour,
                in_layout=False,
                arrowprops=leader if distance > _DISTANCES[0] else None,
            )
            label.get_window_extent()  # Places it; the text's own box leaves out the leader.
            box = Text.get_window_extent(label)
            if not box.count_overlaps(taken) and all(axes.bbox.contains(*c) for c in box.corners()):
                taken.append(box.padded(2))
                break
            label.remove()


def _drawn(axes: Any) -> list[Any]:
    """The pixels of the markers, and some along each curve."""
    spots: list[Any] = []
    for line in axes.lines:
        corners = axes.transData.transform(line.get_xydata())
        spots.extend(corners)
        for start, end in itertools.pairwise(corners):
            spots.extend(np.linspace(start, end, int(np.linalg.norm(end - start)) // 8))
    return spots


def _joined(axes: Any, marks: Sequence[Mark]) -> list[Mark]:
    """Coordinators that hide each other share a label; of a curve's points, the first has it."""
    groups: list[list[Mark]] = []
    for mark in marks:
        for group in groups:
            own, other = axes.transData.transform([mark.place, group[0].place])
            if mark.curve == group[0].curve and np.linalg.norm(own - other) < 4:
                group.append(mark)
                break
        else:
            groups.append([mark])
    return [
        first if first.curve or not rest else Mark(_names([first, *rest]), first.place, "#333333")
        for first, *rest in groups
    ]


def _names(marks: list[Mark]) -> str:
    return ", ".join(mark.text for mark in marks[:_MOST_JOINED]) + ", …" * (
        len(marks) > _MOST_JOINED
    )
