"""The scores of one coordinator or model."""

import warnings
from typing import Any

from rrce_env import InputError, Scenario
from rrce_env.env import runway_env_of
from rrce_env.support import checks

from . import intervals
from .episodes import play
from .models.agents import is_multi_agent
from .models.from_policy import ModelInEnv, in_env
from .models.model import is_model
from .models.vectors import single_env
from .players import DEFAULT_NOISE, Players
from .scoring import Episode


def evaluate(
    coordinator: Any,
    env: Any,
    episodes: int = 20,
    seed: int = 0,
    *,
    players: str = "obedient",
    noise: float = DEFAULT_NOISE,
) -> dict[str, Any]:
    """Score one coordinator, RL model or set of agents on delay and fairness.

    Args:
        coordinator: What to score. One of: anything with `recommend(game)`; a model, which is
            anything with `predict` or a function of the observation; for a `parallel_env`, one
            model that all queues share or a dict with one for each queue's name; or a result of
            `from_policy`.
        env: From `gym.make("rrce_env:Runway-v0", ...)` or `rrce_env.parallel_env`. For a model it
            is the env of its training, single or vectorised, with all its wrappers. Agents see
            dicts, unless `parallel_env` has `flat=True`.
        episodes: How many to play (20). A scenario of several days plays them in turn.
        seed: Picks the traffic (0). Equal seeds give all coordinators the same traffic.
        players: How queues answer a recommendation. "obedient" (the default) follows it, "noisy"
            may slip, and "rational" plays its best response to the announced lottery.
        noise: The chance that a noisy queue takes a random legal action (0.1).

    Returns:
        Each metric's mean, and under "ci95" its 95% interval `[low, high]`. The interval is over
        episodes; with several scheduled days it is over days, and each day weighs the same. One
        episode or day gives `[None, None]`. Few give a wide one, which may reach below 0.
        Lower is better, but for the first and `compliance`.

        - aircraft: how many joined in an episode.
        - mean_delay, weighted_delay: minutes per aircraft; plain, and times its queue's weight.
        - p95_delay, max_delay: the 95th percentile of the waits and the longest, in minutes.
        - average_cost: a queue's cost per round.
        - gini, aircraft_gini: the inequality of the queues' costs, and of their delays per
          aircraft. 0 is equal.
        - conflicts: how often in an episode several queues claimed one runway.
        - objective: J, the sum of the queues' costs with a surcharge for inequality.
        - incentive_gap: the most that a queue would gain in a round by disobeying.
        - compliance: the share of actions that were the recommended one; `None` for agents
          without a coordinator.
        - decision_ms: milliseconds per recommendation.

    Raises:
        InputError: If an argument is not valid, or a model does not fit the env.

    Example:
        >>> import gymnasium as gym
        >>> from coordinators import FCFSCoordinator
        >>> from rrce_eval import evaluate
        >>> env = gym.make("rrce_env:Runway-v0", scenario="laguardia")
        >>> round(evaluate(FCFSCoordinator(), env, episodes=2)["mean_delay"], 2)
        3.98
    """
    queues, seed = Players(players, noise), checks.integer(seed, "seed")
    numbers = range(checks.integer(episodes, "episodes", 1))
    # A caller's 0.1 is another object than the default.
    if noise and noise is not DEFAULT_NOISE and players != "noisy":
        warnings.warn(f'noise={noise} has no effect without players="noisy"', stacklevel=2)
    scenario = None
    if isinstance(coordinator, ModelInEnv):
        scenario = _scenario_for(coordinator, env)
    elif is_multi_agent(env) or (is_model(coordinator) and not hasattr(coordinator, "recommend")):
        coordinator = in_env(coordinator, env)
    chosen = (Episode(seed, number, scenario) for number in numbers)
    if isinstance(coordinator, ModelInEnv):
        metrics = [coordinator.play(episode, queues)["metrics"] for episode in chosen]
        airport = coordinator.airport
    else:
        metrics = [play(coordinator, env, episode, queues)["metrics"] for episode in chosen]
        airport = runway_env_of(env)
    units = intervals.units_of(airport.scenario, seed, len(numbers))
    return intervals.summarise(intervals.scores_of([metrics], units))


def _scenario_for(entrant: ModelInEnv, env: Any) -> Scenario:
    """All that an entrant takes from `env`, since it has brought an env with it."""
    if is_multi_agent(env):
        ours, theirs = (getattr(e, "coordinator", None) for e in (entrant.airport, env.unwrapped))
        if type(ours) is not type(theirs):
            warnings.warn("the entrant keeps the coordinator that from_policy got", stacklevel=3)
        return Scenario.load(env.unwrapped.scenario)
    scenario = runway_env_of(env := single_env(env)).scenario
    if (getattr(env.spec, "max_episode_steps", None) or scenario.horizon) < scenario.horizon:
        raise InputError("from_policy's entrant plays whole episodes; drop max_episode_steps")
    return scenario
