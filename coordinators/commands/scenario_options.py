"""These names have moved to `rrce_env.commands.scenario_options`."""

from rrce_env.commands.scenario_options import add_scenario_options, scenario_from

__all__ = ["add_scenario_options", "scenario_from"]
