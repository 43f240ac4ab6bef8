"""This has moved to `rrce_env.commands.console`."""

from rrce_env.commands.console import PLAIN, ProgressBar, console

__all__ = ["PLAIN", "ProgressBar", "console"]
