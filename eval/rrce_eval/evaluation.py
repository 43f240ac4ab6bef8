"""The scores of one coordinator or model."""

import copy
import warnings
from typing import Any

from rrce_env import InputError, Scenario
from rrce_env.env import RunwayEnv, runway_env_of
from rrce_env.support import checks
from rrce_env.support.text import note

from . import held_out, intervals
from .models.agents import Agents, check_players, is_multi_agent
from .models.from_policy import ModelInEnv, in_env
from .models.model import is_model
from .models.vectors import first_env, is_vector
from .play.episodes import actor_at
from .play.players import Players
from .play.playing import CoordinatorInEnv, play
from .play.scoring import Days
from .reporting.summary import overload_warnings, share_served
from .running.store import MOST_TASKS


def default_episodes(scenario: Scenario, otherwise: int = 20) -> int:
    """Return the number of the scenario's days if it has several, and else `otherwise`."""
    return len(scenario.days) if len(scenario.days) > 1 else otherwise


def checked_episodes(episodes: int | None, scenario: Scenario) -> int:
    count = default_episodes(scenario) if episodes is None else episodes
    return checks.integer(count, "episodes", 1, MOST_TASKS)


def evaluate(
    coordinator: Any,
    env: Any,
    episodes: int | None = None,
    seed: int | None = None,
    *,
    players: str = "obedient",
    noise: float | None = None,
    deterministic: bool = True,
    in_sample: bool = False,
) -> dict[str, Any]:
    """Score one coordinator, RL model or set of agents on delay and fairness.

    Args:
        coordinator: What to score. One of: anything with `recommend(game)`; a model, which is
            anything with `predict` or a function of the observation; for a `parallel_env`, one
            model that all queues share or a dict with one for each queue's name; or a result of
            `from_policy`. For a built-in's name or a class, use `compare`.
        env: From `gym.make("rrce_env:Runway-v0", ...)` or `rrce_env.parallel_env`. For a model it
            is the env of its training, single or vectorised, with all its wrappers. Agents see
            dicts, unless `parallel_env` has `flat=True`. An env that is in use is left as it was.
        episodes: How many to play. Default: 20, or each day once if the scenario has several.
        seed: Picks the traffic. Equal seeds give all coordinators the same traffic. Default: 10^15,
            which is reserved for scoring, so that no training meets it.
        players: How queues answer a recommendation. "obedient" follows it, "noisy" may slip, and
            "rational" plays its best response to the announced lottery. Default: "obedient".
        noise: The chance that a noisy queue takes a random legal action. Default: 0.1.
        deterministic: Whether a model takes its likeliest action. If false, it samples as in
            training; `seed` then decides its draws, and your own random state is left alone.
            Default: `True`.
        in_sample: Whether to allow a seed, or a schedule's days, that the model or policy is known
            to have trained on. Default: `False`.

    Returns:
        Each metric's mean, and under "ci95" its 95% interval `[low, high]`. The interval is over
        episodes; with several scheduled days it is over days, and each day weighs the same. One
        episode or day gives `[None, None]`. Few give a wide one, which may reach below 0.
        Lower is better, except for `aircraft` and the compliances. If the scenario is overloaded,
        so that the horizon sets the delay, a list under "warnings" says so.

        - aircraft: how many joined in an episode.
        - mean_delay: the total minutes of delay, divided by the number of aircraft.
        - weighted_delay: the same, after each minute is multiplied by its queue's weight.
        - p95_delay, max_delay: the 95th percentile of the waits and the longest, in minutes.
        - average_cost: a queue's cost per round.
        - gini, aircraft_gini: the inequality of the queues' costs, and of their delays per
          aircraft. 0 is equal.
        - conflicts: how often in an episode several queues claimed one runway.
        - objective: J, the sum of the queues' costs with a surcharge for inequality.
        - incentive_gap: the most that a queue would gain in a round by disobeying.
        - regret: the most that a queue would have gained in a round by changing the action that it
          played, given the others' played actions.
        - compliance: the share of actions that were the recommended one; `None` for agents
          without a coordinator.
        - claim_compliance: the same, among the queues that were told to claim a runway; 1 if none
          was.
        - phantoms: only where queues can lie, the aircraft per round that they add to their
          reports. Delays are then the true ones, and incentives those of the reported game.
        - decision_ms: milliseconds for one recommendation that is made alone.

    Raises:
        InputError: If an argument is not valid, or a model does not fit the env or has trained on
            these days.

    Example:
        >>> import gymnasium as gym
        >>> from coordinators import FCFSCoordinator
        >>> from rrce_eval import evaluate
        >>> env = gym.make("rrce_env:Runway-v0", scenario="laguardia")
        >>> round(evaluate(FCFSCoordinator(), env, episodes=2)["mean_delay"], 2)
        3.98
    """
    queues, seed = Players(players, noise), held_out.checked_seed(seed)
    checks.flag(deterministic, "deterministic")
    if is_entrant := isinstance(coordinator, ModelInEnv):
        (entrant := copy.copy(coordinator)).deterministic &= deterministic
        entrant.plays_batches &= deterministic
        airport = RunwayEnv(**_arguments_for(entrant, env))
        actor, scenario = actor_at(entrant, airport), airport.scenario
    else:
        if is_multi_agent(env) or (is_model(coordinator) and not hasattr(coordinator, "recommend")):
            actor = in_env(coordinator, env, deterministic)
        else:
            actor = CoordinatorInEnv(coordinator, env)
        scenario = actor.airport.scenario
    if isinstance(actor, Agents):
        check_players(queues)
    elif actor.airport.arguments["reports"]:  # The user's function may have a memory.
        actor.plays_batches = False
    count = checked_episodes(episodes, scenario)
    held_out.check_held_out("the model", coordinator, scenario, seed, count, in_sample)
    results = play(actor, Days(seed, range(count), scenario if is_entrant else None), queues)
    for warning in sorted({text for result in results for text in result.get("warnings", ())}):
        warnings.warn(warning, stacklevel=2)
    units = intervals.units_of(actor.played, seed, count)
    found = intervals.summarise(intervals.scores_of([[r["metrics"] for r in results]], units))
    for warning in overload_warnings(actor.played, [share_served(results)]):
        note(f"warning: {warning}")
        found["warnings"] = [warning]
    return found


def _arguments_for(entrant: ModelInEnv, env: Any) -> dict[str, Any]:
    """Return the scenario and the reports of `env`. An entrant has its own env for the rest."""
    if is_multi_agent(env):
        if type(entrant.coordinator) is not type(env.unwrapped.coordinator):
            raise InputError(
                "this parallel_env has another coordinator than the env that from_policy got; give "
                "evaluate the agents themselves, or give from_policy this env"
            )
        return {"scenario": env.unwrapped.scenario}
    airport = runway_env_of(env := first_env(env) if is_vector(env) else env)
    horizon = airport.scenario.horizon
    if (getattr(env.spec, "max_episode_steps", None) or horizon) < horizon:
        raise InputError("from_policy's entrant plays whole episodes; drop max_episode_steps")
    return {"scenario": airport.scenario, "reports": airport.arguments["reports"]}
