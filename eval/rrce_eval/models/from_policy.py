"""A user's model and its env, as one thing to score."""

import warnings
from typing import Any

from coordinators.support.notes import note
from rrce_env.support import checks

from ..copies import snapshot
from .agents import Agents, is_multi_agent
from .wrapped import WrappedPolicy

ModelInEnv = WrappedPolicy | Agents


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
        An entrant for `compare` or `evaluate`.

    Raises:
        InputError: If the model's spaces are not the env's, or its `VecNormalize` is missing.

    Example:
        >>> import gymnasium as gym
        >>> from rrce_env import OneQueuePerRunway
        >>> from rrce_eval import compare, from_policy
        >>> env = OneQueuePerRunway(gym.make("rrce_env:Runway-v0"))
        >>> longest = from_policy(lambda seen: (-seen[:4]).argsort()[:2], env)
        >>> compare({"longest": longest}, "hub", episodes=2).scores("longest", "conflicts")
        array([[0., 0.]])
    """
    original = in_env(model, env, deterministic)
    for warning in original.warnings:
        warnings.warn(warning, stacklevel=2)
    try:
        copy: ModelInEnv = snapshot(original, original.originals.shared)
    except Exception as error:
        note(f"from_policy cannot copy the model ({error}), so later training changes the entrant")
        return original
    return copy


def in_env(model: Any, env: Any, deterministic: bool) -> ModelInEnv:
    kind = Agents if is_multi_agent(env) else WrappedPolicy
    return kind(model, env, checks.flag(deterministic, "deterministic"))
