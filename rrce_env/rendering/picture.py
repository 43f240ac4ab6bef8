"""Drawing one round as a picture."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from .frame import Frame

_SCALE = 2  # The picture is drawn larger and then shrunk, which smooths the edges.
_WIDTH, _TOP, _ROW, _BOTTOM = 640, 48, 40, 40
# The x positions of a queue's first aircraft, and of the start and the end of a claim's line.
_HEAD, _GATE, _RUNWAY = 352, 372, 470
_SHOWN = 10
_SIZE, _MOST_LETTERS = 13, 24
_INK, _WAITS, _GOES, _CONFLICT, _TOLD = "#1c2733", "#7b8896", "#00845c", "#d0342c", "#e69f00"
_RUNWAY_COLOURS = {
    "busy": "#0072b2",
    "serving": _GOES,
    "CONFLICT": _CONFLICT,
    "idle": "#4a5561",
    "closed": "#b8bec5",
}
# The outline of half an aircraft that flies to the right, from its nose to its tail.
_OUTLINE = [(9, 0), (7, 1.5), (2, 1.5), (-2, 9), (-4, 9), (-2, 1.5), (-6, 1.2), (-8, 4), (-9, 4)]


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size * _SCALE)


class _Canvas:
    def __init__(self, height: int) -> None:
        self.image = Image.new("RGB", (_WIDTH * _SCALE, height * _SCALE), "white")
        self._pen = ImageDraw.Draw(self.image)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: int = _SIZE,
        colour: str = _INK,
        anchor: str = "lm",
    ) -> None:
        self._pen.text((x * _SCALE, y * _SCALE), text, colour, _font(size), anchor)

    def line(self, x0: float, y0: float, x1: float, y1: float, colour: str, dashed: bool) -> None:
        points = (np.linspace((x0, y0), (x1, y1), 16 if dashed else 2) * _SCALE).tolist()
        for start, end in zip(points[::2], points[1::2], strict=True):
            self._pen.line([*start, *end], colour, 3 * _SCALE)

    def aircraft(self, x: float, y: float, colour: str) -> None:
        shape = _OUTLINE + [(dx, -dy) for dx, dy in reversed(_OUTLINE)]
        self._pen.polygon([((x + dx) * _SCALE, (y + dy) * _SCALE) for dx, dy in shape], colour)

    def runway(self, y: float, colour: str) -> None:
        box = [_SCALE * edge for edge in (_RUNWAY, y - 15, _WIDTH - 16, y + 15)]
        self._pen.rounded_rectangle(box, 4 * _SCALE, colour)


def draw(frame: Frame) -> NDArray[np.uint8]:
    """Draw an RGB image of shape `(height, 640, 3)`. The height depends only on the scenario."""
    body = _ROW * max(len(frame.queues), len(frame.runways))
    canvas = _Canvas(_TOP + body + _BOTTOM)

    def heights(count: int) -> list[float]:
        return [_TOP + body * (index + 0.5) / count for index in range(count)]

    queue_y, runway_y = heights(len(frame.queues)), heights(len(frame.runways))
    canvas.text(16, 22, frame.title, 16)
    for i, k in np.argwhere(frame.claims | frame.recommended):
        claimed = bool(frame.claims[i, k])
        colour = _RUNWAY_COLOURS[frame.status(k)] if claimed else _TOLD
        canvas.line(_GATE, queue_y[i], _RUNWAY, runway_y[k], colour, dashed=not claimed)
    for i, y in enumerate(queue_y):
        waiting = int(frame.backlog[i])
        canvas.text(16, y, _shorten(frame.queues[i], 132 - _width(str(waiting))))
        canvas.text(152, y, str(waiting), anchor="rm")
        if frame.waits is not None:
            canvas.text(16, y + 14, f"clear in {frame.waits[i].min():.0f} s", 10, _WAITS)
        for place in range(min(waiting, _SHOWN)):
            canvas.aircraft(_HEAD - 20 * place, y, _GOES if place < frame.served[i] else _WAITS)
    for k, y in enumerate(runway_y):
        status = frame.status(k)
        canvas.runway(y, _RUNWAY_COLOURS[status])
        ink = _INK if status == "closed" else "white"
        label = frame.hold(k) or status
        canvas.text(_RUNWAY + 10, y, _shorten(frame.runways[k], 128 - _width(label)), colour=ink)
        canvas.text(_WIDTH - 26, y, label, colour=ink, anchor="rm")
    _legend(canvas, _TOP + body + _BOTTOM / 2)
    return np.array(canvas.image.reduce(_SCALE))


def _legend(canvas: _Canvas, y: float) -> None:
    for x, colour, label in ((24, _GOES, "leaves"), (100, _WAITS, "waits")):
        canvas.aircraft(x, y, colour)
        canvas.text(x + 14, y, label, 11)
    lines = ((164, _GOES, "claim"), (250, _CONFLICT, "conflict"), (346, _TOLD, "advice not taken"))
    for x, colour, label in lines:
        canvas.line(x, y, x + 28, y, colour, dashed=colour == _TOLD)
        canvas.text(x + 34, y, label, 11)


def _width(text: str) -> float:
    return _font(_SIZE).getlength(text) / _SCALE


def _shorten(name: str, room: float) -> str:
    """Cut a name so that it fits in `room` pixels."""
    cuts = (name[:length] + ".." for length in range(min(len(name), _MOST_LETTERS), 0, -1))
    fits = len(name) <= _MOST_LETTERS and _width(name) <= room
    return name if fits else next((cut for cut in cuts if _width(cut) <= room), "..")
