"""The scores of one coordinator or model."""

import copy
import warnings
from typing import Any

from rrce_env import InputError, Scenario
from rrce_env.env import runway_env_of
from rrce_env.support import checks

from . import held_out, intervals
from .models.agents import Agents, check_players, is_multi_agent
from .models.from_policy import ModelInEnv, in_env
from .models.model import is_model
from .models.vectors import single_env
from .play.players import checked_players
from .play.playing import Actor, CoordinatorInEnv, play
from .play.scoring import Days


def default_episodes(scenario: Scenario, otherwise: int = 20) -> int:
    """Return the number of the scenario's days if it has several, and else `otherwise`."""
    return len(scenario.days) if len(scenario.days) > 1 else otherwise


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
        Lower is better, except for `aircraft` and the compliances.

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
    queues, seed = checked_players(players, noise), held_out.checked_seed(seed)
    scenario = _scenario_for(coordinator, env) if isinstance(coordinator, ModelInEnv) else None
    checks.flag(deterministic, "deterministic")
    if isinstance(coordinator, ModelInEnv):
        actor: Actor = _copy_of(coordinator, deterministic)
    elif is_multi_agent(env) or (is_model(coordinator) and not hasattr(coordinator, "recommend")):
        actor = in_env(coordinator, env, deterministic)
    else:
        if not deterministic:
            warnings.warn(
                "deterministic=False is for models; a coordinator ignores it", stacklevel=2
            )
        actor = CoordinatorInEnv(coordinator, env)
    if isinstance(actor, Agents):
        check_players(queues)
    asked = scenario or actor.airport.scenario
    count = default_episodes(asked) if episodes is None else checks.integer(episodes, "episodes", 1)
    held_out.check_held_out("the model", coordinator, asked, seed, count, in_sample)
    metrics, said = [], set(actor.warnings if isinstance(coordinator, ModelInEnv) else ())
    for result in list(play(actor, Days(seed, range(count), scenario), queues)):
        metrics.append(result["metrics"])
        for warning in sorted(set(result.get("warnings", ())) - said):
            said.add(warning)
            warnings.warn(warning, stacklevel=2)
    units = intervals.units_of(actor.played, seed, count)
    return intervals.summarise(intervals.scores_of([metrics], units))


def _copy_of(entrant: ModelInEnv, deterministic: bool) -> ModelInEnv:
    entrant = copy.copy(entrant)
    if not deterministic:
        entrant.deterministic = entrant.plays_batches = False
    return entrant


def _scenario_for(entrant: ModelInEnv, env: Any) -> Scenario:
    """Return the scenario of `env`. An entrant takes nothing else, as it has its own env."""
    if is_multi_agent(env):
        ours, theirs = (getattr(e, "coordinator", None) for e in (entrant.airport, env.unwrapped))
        if type(ours) is not type(theirs):
            warnings.warn("the entrant keeps the coordinator that from_policy got", stacklevel=3)
        return Scenario.load(env.unwrapped.scenario)
    scenario = runway_env_of(env := single_env(env)).scenario
    if (getattr(env.spec, "max_episode_steps", None) or scenario.horizon) < scenario.horizon:
        raise InputError("from_policy's entrant plays whole episodes; drop max_episode_steps")
    return scenario
