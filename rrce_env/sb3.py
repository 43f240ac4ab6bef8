"""The batched simulator as a Stable-Baselines3 `VecEnv`. Importing this imports torch."""

import time
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import rendering
from .env import RunwayEnv
from .errors import InputError, import_extra
from .simulation.base import HasSimulator
from .simulation.batch_info import Shown, frames
from .simulation.features import Features
from .simulation.options import ScenarioLike, checked_options, scenario_from
from .simulation.picks import pick_masks, pick_space, picks_to_actions
from .simulation.rewards import checked_reward
from .simulation.simulator import Outcome, Simulator
from .support import checks
from .support.arrays import Bools, Observation

if TYPE_CHECKING:
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
else:
    Monitor = import_extra("stable_baselines3.common.monitor", "rl").Monitor
    VecEnv = import_extra("stable_baselines3.common.vec_env", "rl").VecEnv

__all__ = ["RunwayVecEnv"]

Indices = Any


class RunwayVecEnv(HasSimulator, VecEnv):
    """Equal to a `DummyVecEnv` of `ScaledObservation(OneQueuePerRunway(env))`, but batched.

    As SB3 expects, a finished episode restarts within the same step. For speed, an info holds only
    what SB3 reads at an episode's end: `terminal_observation`, `TimeLimit.truncated`, and `episode`
    as a `Monitor` gives it. So `ep_rew_mean` and `evaluate_policy` have the true returns, also
    under `VecNormalize`, and need no `VecMonitor`. After `seed(s)`, which an SB3 model calls with
    its own seed, env i plays the days of the seed s + i.

    Args:
        num_envs: The number of envs.
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: "hub".
        reward: "delay" is minus the weighted minutes of delay, and "game" minus the game's costs.
            "fair" evens out the game's costs; for fair delays, use `fairness` in its place.
            Default: "delay"; under rate stakes, "fair".
        stagger: Whether the first episodes are cut at different rounds, so that every batch holds
            all times of the day. Those are left out of `ep_rew_mean`. Default: `False`.
        ledger: Whether the features include each queue's delay so far. Default: `False`.
        flat: Whether an action is one number, as DQN needs. Default: `False`.
        game_in_info: Whether each info has the `game`. Default: `False`.
        fairness: "queue" also rewards equal weighted delay for all queues, and "aircraft" equal
            delay per aircraft. Default: neither.
        strength: How much `fairness` counts against delay. It has no unit. Default: 1.
        render_mode: "rgb_array" lets `render` and `VecVideoRecorder` draw all envs in one picture.
            Default: none.

    Example:
        >>> from rrce_env.sb3 import RunwayVecEnv
        >>> RunwayVecEnv(8, "hub").reset().shape
        (8, 12)
    """

    render_mode: str | None = None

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
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            checks.choice(render_mode, ("rgb_array",), "render_mode of a RunwayVecEnv")
        self.render_mode = render_mode
        num_envs = checks.integer(num_envs, "num_envs", 1, 2**20)
        scenario = scenario_from(scenario)
        chosen = checked_reward(scenario, reward, fairness, strength)
        self._simulator = Simulator(scenario, num_envs, chosen)
        self.shows_ledger = checks.flag(ledger, "ledger") or fairness is not None
        self._game_in_info = checks.flag(game_in_info, "game_in_info")
        self._features = Features(self.scenario, self.simulator.reward, ledger)
        self._stagger, self.flat = stagger, flat
        super().__init__(num_envs, self._features.space(), pick_space(self.scenario, flat))
        self.metadata["render_fps"] = RunwayEnv.metadata["render_fps"]

    def reset(self) -> Observation:
        """Start all envs, with the seeds of `seed` and the options of `set_options`."""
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
        self._returns, self._started = np.zeros(self.num_envs), time.perf_counter()
        self._last: tuple[Shown, Outcome] | None = None
        observations, self.reset_infos = self._observe()
        return observations

    def step_async(self, actions: Any) -> None:
        """Take `actions`, a row for each env, for `step_wait` to play."""
        self.simulator.require_start()
        self._actions = picks_to_actions(self.simulator, actions, self.flat)

    def step_wait(self) -> tuple[Observation, Any, Bools, list[dict[str, Any]]]:
        simulator = self.simulator
        outcome = simulator.step(list(self._actions.T))
        self._last = self._shown, outcome
        observations, infos = self._observe()
        self._returns += outcome.reward
        dones = outcome.terminated | (simulator.round >= self._cuts)
        if finished := np.flatnonzero(dones).tolist():
            self._cuts[finished], lengths = self.scenario.horizon, simulator.round
            simulator.start_next(finished)
            terminal, (observations, first_infos) = observations, self._observe()
            seconds = time.perf_counter() - self._started
            for index in finished:
                infos[index]["terminal_observation"] = terminal[index]
                infos[index]["TimeLimit.truncated"] = not outcome.terminated[index]
                if outcome.terminated[index] or outcome.truncated[index]:
                    total, length = float(self._returns[index]), int(lengths[index])
                    infos[index]["episode"] = {"r": total, "l": length, "t": seconds}
                self.reset_infos[index] = first_infos[index]
            self._returns[finished] = 0
        return observations, outcome.reward.astype(np.float32), dones, infos

    def action_masks(self) -> Bools:
        """Return a row for each env, which is its `OneQueuePerRunway.action_masks`."""
        return pick_masks(self.simulator, self.flat)

    def _observe(self) -> tuple[Observation, list[dict[str, Any]]]:
        raw = self.simulator.observe(self.shows_ledger)
        self._shown = Shown.of(self.simulator, raw)
        if self._game_in_info:
            infos = [{"game": game} for game in self._shown.games()]
        else:
            infos = [{} for _ in range(self.num_envs)]
        return self._features(raw), infos

    def close(self) -> None:
        """Do nothing, since these envs hold no resources."""

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        """Refuse any `attr_name`, `value` and `indices`, since the envs are one array."""
        raise InputError(
            f"cannot set {attr_name!r}: the envs of a RunwayVecEnv are one array. To change the "
            'scenario, call set_options({"scenario": ...}) and then reset().'
        )

    def env_method(
        self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the method `method_name` of the envs in `indices`, or of all.

        The only method is "action_masks", which takes no `args` or `kwargs`.
        """
        checks.choice(method_name, ("action_masks",), "method of a RunwayVecEnv")
        if args or kwargs:
            warnings.warn("action_masks takes no arguments, so they have no effect", stacklevel=2)
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: Any, indices: Indices = None) -> list[bool]:
        """Return whether `wrapper_class` is `Monitor`, for each env in `indices`, or for all.

        The envs keep a `Monitor`'s records, and `evaluate_policy` reads those only if this says so.
        """
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        """Return a picture of each env's last round, or `None` for each without `render_mode`."""
        if self.render_mode is None:
            return [None] * self.num_envs
        self.simulator.require_start()
        shown = frames(self.scenario, self._shown, self._last)
        return [rendering.render(self.render_mode, frame) for frame in shown]
