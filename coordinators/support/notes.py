"""This has moved to `rrce_env.support.notes`."""

from rrce_env.support.notes import each_once, note

__all__ = ["each_once", "note"]
