"""Wrappers that make the environment easy to learn. Each takes one env or the native batch."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from .env import RunwayEnv, runway_env_of
from .errors import InputError
from .rules import Rules
from .simulation import spaces
from .simulation.base import HasSimulator
from .simulation.features import Features
from .simulation.options import chosen_scenario
from .simulation.simulator import Simulator
from .simulation.spaces import pick_masks, pick_space, picks_to_actions
from .states import States
from .support import checks
from .support.arrays import Bools, Ints, Observation
from .vector import RunwayVectorEnv

_NOT_RAW = (
    "ScaledObservation needs the env's raw observations, but a wrapper in {} changes them. "
    "Apply it first, and wrappers such as NormalizeObservation or frame stacks after it."
)


class _OverRunways(HasSimulator):
    """The base of both forms of a wrapper: that for one env, and that for a batch."""

    env: Any
    _base: RunwayEnv | RunwayVectorEnv

    def __new__(cls, env: Any = None, *args: Any, **kwargs: Any) -> Any:
        if isinstance(env, VectorEnv) and cls in _FOR_BATCHES:
            return _FOR_BATCHES[cls](env, *args, **kwargs)
        return super().__new__(cls)

    @property
    def simulator(self) -> Simulator:
        return self._base.simulator


class _Picking(_OverRunways):
    def _pick_over(self, env: Any, flat: bool) -> gym.Space[Any]:
        """Check that `env` can be wrapped, and return the action space of one env."""
        self._base, self._flat = _base_of(env), flat
        beneath = getattr(env, "single_action_space", env.action_space)
        if beneath != spaces.action_space(self.scenario):
            raise InputError(
                f"OneQueuePerRunway needs the env's own actions beneath it, got {beneath}"
            )
        return pick_space(self.scenario, flat)

    def action_masks(self) -> Bools:
        """Return which queues can use each runway, in the form that MaskablePPO reads.

        The shape is `(r·n,)`, with the n queues of the first runway first. With `flat` there is one
        entry for each action. A batch has a row for each env. If no queue can use a runway, every
        pick is allowed for it.
        """
        if isinstance(base := self._base, RunwayVectorEnv):
            return pick_masks(base.rounds, self._flat)
        return np.asarray(pick_masks(States(base.game.rules, base.game.state[None]), self._flat)[0])


class OneQueuePerRunway(
    _Picking, gym.ActionWrapper[Observation, Any, Ints], gym.utils.RecordConstructorArgs
):
    """The agent picks one of the n queues for each of the r runways, so none has a conflict.

    Args:
        env: A runway env, or the batch from `gym.make_vec`.
        flat: Whether an action is one number of `Discrete(n^r)`, as DQN needs, in place of
            `MultiDiscrete([n] * r)`. The number is `numpy.ravel_multi_index(picks, [n] * r)`.
            Default: `False`.

    Example:
        >>> import gymnasium as gym
        >>> from rrce_env import OneQueuePerRunway, ScaledObservation
        >>> print(ScaledObservation(OneQueuePerRunway(gym.make("rrce_env:Runway-v0"))).action_space)
        MultiDiscrete([4 4])
    """

    def __init__(self, env: Any, *, flat: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, flat=checks.flag(flat, "flat"))
        gym.ActionWrapper.__init__(self, env)
        self.action_space = self._pick_over(env, flat)

    def action(self, action: Any) -> Ints:
        """Turn an `action` of this wrapper into the env's action, with an index for each queue."""
        return picks_to_actions(self.simulator.rules, action, self._flat)


class _BatchOneQueuePerRunway(_Picking, VectorActionWrapper):
    def __init__(self, env: Any, *, flat: bool = False) -> None:
        VectorActionWrapper.__init__(self, env)
        self.single_action_space = self._pick_over(env, flat)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Any) -> Any:
        return picks_to_actions(self.simulator.rules, actions, self._flat, self.num_envs)


class _Scaling(_OverRunways):
    def _scale_over(self, env: Any) -> gym.Space[Any]:
        """Check that `env` can be wrapped, and return the observation space of one env."""
        self._base = base = _base_of(env)
        beneath, raw = env.observation_space, base.observation_space
        if not all(
            np.array_equal(getattr(beneath, bound, []), getattr(raw, bound))
            for bound in ("low", "high")
        ):
            raise InputError(_NOT_RAW.format(env))
        self._features = Features.of(self.scenario, self.simulator.settings)
        return self._features.space()

    def _check_options(self, options: dict[str, Any] | None) -> None:
        """Refuse a scenario that the features cannot show, before the env has taken it."""
        self._features.refitted(chosen_scenario(options, self.scenario))

    def _scaled(self, observations: Observation) -> Observation:
        scenario = self.scenario
        # Not every wrapper that changes observations says so in its space.
        if not _looks_raw(observations, scenario.rules):
            raise InputError(_NOT_RAW.format(self.env))
        self._features = self._features.refitted(scenario)
        return self._features(observations)


class ScaledObservation(
    _Scaling, gym.ObservationWrapper[Observation, Any, Observation], gym.utils.RecordConstructorArgs
):
    """Replaces the raw counts with features of about the size of 1, which suit a network.

    These are the features of the PPO baseline. They hold the logarithm of each backlog, and how far
    it would fill a runway. Where the scenario or the reward needs them, they also hold the open
    runways, the time of day, the waits for separation and the queues' debts.

    Args:
        env: A runway env or the batch from `gym.make_vec`, whose observations no wrapper has
            changed.
    """

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = self._scale_over(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode; `seed` and `options` are passed on to the env."""
        self._check_options(options)
        return super().reset(seed=seed, options=options)

    def observation(self, observation: Observation) -> Observation:
        """Return the features of a raw `observation`."""
        return self._scaled(observation)


class _BatchScaledObservation(_Scaling, VectorWrapper):
    """This is not a `VectorObservationWrapper`, because that refuses same-step autoreset."""

    def __init__(self, env: Any) -> None:
        VectorWrapper.__init__(self, env)
        self.single_observation_space = self._scale_over(env)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    @property
    def action_masks(self) -> Any:
        """The inner wrapper's method, passed on because a batch has no `get_wrapper_attr`."""
        return self.env.action_masks

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._check_options(options)
        observations, infos = self.env.reset(seed=seed, options=options)
        if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP and isinstance(infos, list):
            raise InputError("ScaledObservation must scale final_obs, so apply DictInfoToList last")
        return self._scaled(observations), infos

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        if "final_obs" in infos:
            finals, ended = infos["final_obs"], infos["_final_obs"]
            if finals.dtype == object:
                finals[ended] = np.fromiter(self._scaled(np.stack(finals[ended])), object)
            else:
                infos["final_obs"] = self._scaled(finals)
        return self._scaled(observations), rewards, terminated, truncated, infos


_FOR_BATCHES: dict[type, Any] = {
    OneQueuePerRunway: _BatchOneQueuePerRunway,
    ScaledObservation: _BatchScaledObservation,
}


def _looks_raw(observations: Any, rules: Rules) -> bool:
    if not isinstance(observations, np.ndarray) or observations.shape[-1] not in rules.state_sizes:
        return False
    backlog = observations[..., rules.layout.backlog].copy()
    return not np.count_nonzero(backlog != np.rint(np.abs(backlog)))


def _base_of(env: Any) -> RunwayEnv | RunwayVectorEnv:
    if not isinstance(env, VectorEnv):
        return runway_env_of(env)
    if not isinstance(env.unwrapped, RunwayVectorEnv):
        raise InputError(
            f'expected the batch of gym.make_vec("rrce_env:Runway-v0"), got {env}. In "sync" or '
            '"async" mode, wrap each env: make_vec(..., wrappers=[OneQueuePerRunway]).'
        )
    return env.unwrapped
