"""A user's model and its env, as one thing to score."""

from typing import Any, cast

from rrce_env.support import checks
from rrce_env.support.text import note

from ..copies import Copier
from .agents import Agents, is_multi_agent
from .mediator import Mediator

ModelInEnv = Mediator | Agents


def from_policy(model: Any, env: Any, *, deterministic: bool = True) -> ModelInEnv:
    """Make an RL model of yours, or the agents of a `parallel_env`, an entrant of `compare`.

    The model and the env's wrappers are copied as they are, so call this again after more
    training. The entrant plays any scenario that has the same queue names and number of runways.

    Args:
        model: Anything with `predict`, such as a Stable-Baselines3 model, or a function from one
            observation to one action. For a `parallel_env`: one that all queues share, or a dict
            with one for each queue's name.
        env: The env of the model's training, single or vectorised, with all its wrappers; or a
            `parallel_env`, with or without a coordinator.
        deterministic: Whether the model takes its likeliest action. If false, it samples as in
            training, from generators that are seeded for each episode. Default: `True`.

    Returns:
        An entrant for `compare` or `evaluate`. That of a model is also a coordinator, with
        `recommend(game)`, so it serves in `audit`, `parallel_env` and your own loops too.

    Raises:
        InputError: If the model's spaces are not the env's, or its normaliser is missing or wrong.

    Example:
        >>> import gymnasium as gym
        >>> from rrce_env import OneQueuePerRunway
        >>> from rrce_eval import compare, from_policy
        >>> env = OneQueuePerRunway(gym.make("rrce_env:Runway-v0"))
        >>> longest = from_policy(lambda seen: (-seen[:4]).argsort()[:2], env)
        >>> compare({"longest": longest}, "hub", episodes=2).scores("longest", "conflicts")
        array([[0., 0.]])
    """
    entrant = in_env(model, env, deterministic)
    # A model that holds its env gets the copy that is played.
    pairs = zip(entrant.originals.layers, entrant.stand_ins, strict=True)
    stand_ins = {id(layer): twin for layer, twin in pairs if layer is not twin}
    try:
        return cast(ModelInEnv, Copier(entrant, (), stand_ins)())
    except Exception as error:
        note(f"from_policy cannot copy the model ({error}), so later training changes the entrant")
    return cast(ModelInEnv, Copier(entrant, [model])())


def in_env(model: Any, env: Any, deterministic: bool) -> ModelInEnv:
    kind = Agents if is_multi_agent(env) else Mediator
    return kind(model, env, checks.flag(deterministic, "deterministic"))
