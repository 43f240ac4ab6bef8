"""The command rrce-eval."""

from .command import main

__all__ = ["main"]
