"""This has moved to `rrce_env.commands.cli`."""

from rrce_env.commands.cli import make_parser, reserve_standard_output, run, whole_number

__all__ = ["make_parser", "reserve_standard_output", "run", "whole_number"]
