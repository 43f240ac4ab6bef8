"""A user's model that recommends, behind the wrappers that it was trained with."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from coordinators.batched.policy_adapter import CoordinatorPolicy
from rrce_env import InputError
from rrce_env.env import runway_env_of
from rrce_env.rounds import Rounds
from rrce_env.simulation.base import HasSimulator
from rrce_env.simulation.spaces import pick_masks, picks_to_actions

from ..copies import is_a, is_library_code
from ..held_out import trained_on
from ..play.lending import layers_of
from ..play.playing import Actor, Stage
from . import vectors
from .model import Episode, check_model, keywords_of, seeded
from .normalisers import check_normalisers, switches_of
from .replay import observed

_PLAIN = {
    *("RunwayEnv", "OneQueuePerRunway", "ScaledObservation", "OrderEnforcing", "PassiveEnvChecker"),
    *("Rows", "DummyVecEnv", "SyncVectorEnv", "DictInfoToList", "VecCheckNan"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("VecNormalize", "NormalizeReward", "NormalizeObservation"),
}
"""The layers that hold no state which the model sees, and that can show it any number of rows."""
_MONITOR = "stable_baselines3.common.monitor"
_LIBRARIES = ("rrce_env.", "rrce_eval.", "gymnasium.", "stable_baselines3.")


class WrappedPolicy(Actor):
    def __init__(self, model: Any, env: Any, deterministic: bool) -> None:
        if vectors.is_vector(env):
            super().__init__(model, env, True, vectors.substitutes_in(env))
        else:
            # A monitor or a normaliser shows that a training may be about to start.
            is_kept = any(is_a(layer, _MONITOR, "Monitor") for layer in layers_of(env))
            is_kept |= bool(switches_of(layers_of(env)))
            super().__init__(model, env, runway_env_of(env).simulator.started or is_kept)
        self.deterministic, self.trained_on = deterministic, trained_on(model)
        runway_env_of(self.airport)
        layers, (observations, self.actions) = layers_of(self.env), vectors.single_spaces(env)
        check_model(model, observations, self.actions)
        check_normalisers(model, layers, observations)
        for layer, switch in switches_of(layers):
            setattr(layer, switch, False)
        # sb3-contrib's maskable policies would run without masks, and play another policy.
        needs_masks = "action_masks" in keywords_of(model) and hasattr(model, "policy")
        if needs_masks and not masks_of(self.env):
            raise InputError(
                "the model was trained with action masks, but the env has no action_masks(); "
                "pass it with the wrapper that gives them"
            )
        # A model with `reset`, or a coordinator's lottery, belongs to one episode at a time.
        is_episodic = hasattr(model, "reset") or isinstance(model, CoordinatorPolicy)
        is_ours = vectors.is_vector(env) and isinstance(env.unwrapped, HasSimulator)
        is_known = is_library_code(model) or (is_ours and hasattr(model, "predict"))
        self.takes_rows = is_known and not is_episodic and _are_plain(layers)
        self.plays_batches = self.takes_rows and deterministic
        self.episodes: dict[int, Episode] = {}

    @property
    def coordinator(self) -> object:
        return self

    @contextlib.contextmanager
    def alone(self, seed: int) -> Iterator[Stage]:
        rows, masks = vectors.rows_of(self.env), masks_of(self.env)
        with seeded(seed, [self.subject], self.deterministic):
            episode = Episode(self.subject, self.actions, seed, self.deterministic)
            top = vectors.OneRow(self.env) if rows else self.env
            yield Stage(top, self.airport, lambda seen: episode.act(seen, masks, rows))

    def together(self, seed: int, size: int) -> Callable[[Rounds], Any]:
        episode = Episode(self.subject, self.actions, seed, self.deterministic, size)
        self.episodes = {0: episode}
        layers, is_flat = layers_of(self.env), isinstance(self.actions, gym.spaces.Discrete)
        names = "observation", "observations", "normalize_obs"
        steps = [getattr(x, name) for x in layers[::-1] for name in names if name in dir(type(x))]
        picks = masks_of(self.env) is not None

        def decide(rounds: Rounds) -> Any:
            seen = functools.reduce(lambda x, step: step(x), steps, observed(rounds, layers[-1]))
            masks = functools.partial(pick_masks, rounds, is_flat) if picks else None
            actions = episode.act(seen, masks, starts=rounds.number == 0)
            return picks_to_actions(rounds.rules, actions, is_flat, size) if picks else actions

        return decide


def masks_of(env: Any) -> Callable[[], Any] | None:
    single = next(layer for layer in layers_of(env) if isinstance(layer, gym.Env))
    has_masks = single.has_wrapper_attr("action_masks")
    return single.get_wrapper_attr("action_masks") if has_masks else None


def _are_plain(layers: list[Any]) -> bool:
    # The statistics of a single env may be the user's own, which must see every episode.
    kinds = set(map(type, layers))
    return gym.wrappers.RecordEpisodeStatistics not in kinds and all(
        kind.__name__ in _PLAIN and kind.__module__.startswith(_LIBRARIES) for kind in kinds
    )
