"""Showing a round, as text or as a picture."""

from typing import Any

import gymnasium as gym

from ..support import checks
from .frame import Frame, as_text

__all__ = ["Frame", "checked_mode", "render"]


def checked_mode(mode: str | None) -> str | None:
    return None if mode is None else checks.choice(mode, ("rgb_array", "ansi"), "render_mode")


def render(mode: str | None, frame: Frame) -> Any:
    if mode == "rgb_array":
        from .picture import draw

        return draw(frame)
    if mode == "ansi":
        return as_text(frame)
    gym.logger.warn('render() needs render_mode="rgb_array" or "ansi" when the env is made')
    return None
