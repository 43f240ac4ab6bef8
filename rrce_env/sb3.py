"""The batched simulator as a Stable-Baselines3 `VecEnv`. Importing this imports torch."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError, import_extra
from .simulation.base import HasSimulator
from .simulation.batch_info import Shown
from .simulation.features import Features
from .simulation.options import ScenarioLike, checked_options, scenario_from
from .simulation.picks import pick_masks, pick_space, picks_to_actions
from .simulation.rewards import checked_reward
from .simulation.simulator import Simulator
from .support import checks
from .support.arrays import Bools, Observation

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
else:
    VecEnv = import_extra("stable_baselines3.common.vec_env", "rl").VecEnv

__all__ = ["RunwayVecEnv"]

Indices = Any


class RunwayVecEnv(HasSimulator, VecEnv):
    """Equal to a `DummyVecEnv` of `ScaledObservation(OneQueuePerRunway(env))`, but batched.

    As SB3 expects, a finished episode restarts within the same step. For speed, an info holds only
    what SB3 reads: `terminal_observation` and `TimeLimit.truncated` at an episode's end.

    Args:
        num_envs: How many envs.
        scenario: A `Scenario`, a built-in's name or the path of a TOML file ("hub").
        reward: "delay" (the default) is minus the weighted minutes of delay, and "game" minus the
            game's costs. "fair", the default under rate stakes, evens out the game's costs; for
            fair delays, use `fairness` in its place.
        stagger: Whether the first episodes are cut at different rounds, so that every batch holds
            all times of the day (False).
        ledger: Whether the features include each queue's delay so far (False).
        flat: Whether an action is one number, as DQN needs (False).
        game_in_info: Whether each info has the `game` (False).
        fairness: "queue" also rewards equal weighted delay for all queues, and "aircraft" equal
            delay per aircraft (none).
        strength: How much `fairness` counts against delay (1; no unit).

    Example:
        >>> from rrce_env.sb3 import RunwayVecEnv
        >>> RunwayVecEnv(8, "hub").reset().shape
        (8, 12)
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike = "hub",
        reward: str | None = None,
        *,
        stagger: bool = False,
        ledger: bool = False,
        flat: bool = False,
        game_in_info: bool = False,
        fairness: str | None = None,
        strength: float = 1.0,
    ) -> None:
        num_envs = checks.integer(num_envs, "num_envs", 1, 2**20)
        scenario = scenario_from(scenario)
        chosen = checked_reward(scenario, reward, fairness, strength)
        self._simulator = Simulator(scenario, num_envs, chosen)
        self.shows_ledger = checks.flag(ledger, "ledger") or fairness is not None
        self._game_in_info = checks.flag(game_in_info, "game_in_info")
        self._features = Features(self.scenario, self.simulator.reward, ledger)
        self._stagger, self.flat = stagger, flat
        super().__init__(num_envs, self._features.space(), pick_space(self.scenario, flat))

    def reset(self) -> Observation:
        """Takes the seeds of `seed` and the options of `set_options`, which are `RunwayEnv`'s."""
        options = self._options
        self._reset_options()  # also if they are refused, so that the next reset can work
        if len(options) != self.num_envs:
            raise InputError(f"expected options for {self.num_envs} envs, got {len(options)}")
        # A dict that is meant for all envs is read once.
        distinct = {id(given): given for given in options}
        chosen = {key: checked_options(given, self.scenario) for key, given in distinct.items()}
        features = self._features.refitted(chosen[id(options[0])].scenario)
        seeds = dict(enumerate(self._seeds))
        self._simulator = self.simulator.reset(seeds, [chosen[id(given)] for given in options])
        self._features = features
        self._reset_seeds()
        horizon = self.scenario.horizon
        self._cuts = np.full(self.num_envs, horizon)
        if self._stagger:
            self._cuts -= np.arange(self.num_envs) * horizon // self.num_envs
        observations, self.reset_infos = self._observe()
        return observations

    def step_async(self, actions: Any) -> None:
        """Take `actions`, a row for each env, for `step_wait` to play."""
        self.simulator.require_start()
        self._actions = picks_to_actions(self.simulator, actions, self.flat)

    def step_wait(self) -> tuple[Observation, Any, Bools, list[dict[str, Any]]]:
        simulator = self.simulator
        outcome = simulator.step(list(self._actions.T))
        observations, infos = self._observe()
        dones = outcome.terminated | (simulator.round >= self._cuts)
        if finished := np.flatnonzero(dones).tolist():
            self._cuts[finished] = self.scenario.horizon
            simulator.start_next(finished)
            terminal, (observations, first_infos) = observations, self._observe()
            for index in finished:
                infos[index]["terminal_observation"] = terminal[index]
                infos[index]["TimeLimit.truncated"] = not outcome.terminated[index]
                self.reset_infos[index] = first_infos[index]
        return observations, outcome.reward.astype(np.float32), dones, infos

    def action_masks(self) -> Bools:
        """A row for each env: its `OneQueuePerRunway.action_masks`."""
        return pick_masks(self.simulator, self.flat)

    def _observe(self) -> tuple[Observation, list[dict[str, Any]]]:
        raw = self.simulator.observe(self.shows_ledger)
        if self._game_in_info:
            infos = [{"game": game} for game in Shown.of(self.simulator, raw).games()]
        else:
            infos = [{} for _ in range(self.num_envs)]
        return self._features(raw), infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        """Refuses any `attr_name`, `value` and `indices`, since the envs are one array."""
        raise InputError(
            f"cannot set {attr_name!r}: the envs of a RunwayVecEnv are one array. To change the "
            'scenario, call set_options({"scenario": ...}) and then reset().'
        )

    def env_method(
        self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any
    ) -> list[Any]:
        """`method_name` must be "action_masks", which takes no `args` or `kwargs`. `indices` picks
        the envs (all).
        """
        checks.choice(method_name, ("action_masks",), "method of a RunwayVecEnv")
        if args or kwargs:
            warnings.warn("action_masks takes no arguments, so they have no effect", stacklevel=2)
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: Any, indices: Indices = None) -> list[bool]:
        """False for any `wrapper_class`, once for each env in `indices` (all)."""
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs
