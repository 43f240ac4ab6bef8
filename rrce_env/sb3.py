"""The batched simulator as a Stable-Baselines3 `VecEnv`. Importing this imports torch."""

import abc
import copy
import time
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from . import rendering
from .env import RunwayEnv
from .errors import InputError, import_extra
from .protocol import (
    Recommender,
    as_numpy,
    checked_advice,
    checked_recommender,
    start_episode,
    takes_rounds,
)
from .simulation.agent_view import AgentView
from .simulation.base import HasSimulator, frames
from .simulation.batch_info import games_of
from .simulation.features import Features
from .simulation.options import ScenarioLike, checked_options, scenario_from
from .simulation.reports import Reports
from .simulation.settings import Settings
from .simulation.simulator import Simulator
from .simulation.spaces import pick_masks, pick_space, picks_to_actions
from .support import checks, seeding
from .support.arrays import Bools, Floats, Ints, Observation

if TYPE_CHECKING:
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
else:
    Monitor = import_extra("stable_baselines3.common.monitor", "rl").Monitor
    VecEnv = import_extra("stable_baselines3.common.vec_env", "rl").VecEnv

__all__ = ["QueueVecEnv", "RunwayVecEnv"]

Indices = Any
Infos = list[dict[str, Any]]


class _BatchEnv(HasSimulator, VecEnv):
    """Restarts episodes and keeps their records as SB3 expects. An airport has one row or more."""

    render_mode: str | None = None
    _stagger = False
    _view: Any
    """It turns raw observations into those of this env, and can be `refitted` to a scenario."""

    def __init__(
        self, rows_each: int, seen: gym.Space[Any], actions: gym.Space[Any], render_mode: str | None
    ) -> None:
        if render_mode is not None:
            checks.choice(render_mode, ("rgb_array",), f"render_mode of a {type(self).__name__}")
        self._rows_each, self.render_mode = rows_each, render_mode
        super().__init__(self.simulator.size * rows_each, seen, actions)
        self.metadata["render_fps"] = RunwayEnv.metadata["render_fps"]

    @abc.abstractmethod
    def _observe(self, started: Sequence[int], ended: Bools | None) -> tuple[Observation, Infos]:
        """Return all rows, just after some airports have `started`, or before some that have
        `ended` start again."""

    @abc.abstractmethod
    def _rewards(self) -> Floats: ...

    @abc.abstractmethod
    def action_masks(self) -> Bools: ...

    def reset(self) -> Observation:
        """Start all envs, with the seeds of `seed` and the options of `set_options`."""
        options, size = self._options, self.simulator.size
        self._reset_options()  # also if they are refused, so that the next reset can work
        if len(options) != self.num_envs:
            raise InputError(f"expected options for {self.num_envs} envs, got {len(options)}")
        # A dict that is meant for all envs is read once.
        distinct = {id(given): given for given in options}
        chosen = {key: checked_options(given, self.scenario) for key, given in distinct.items()}
        each = [chosen[id(given)] for given in options[:: self._rows_each]]
        view = self._view.refitted(each[0].scenario)
        self._simulator = self.simulator.reset(dict(enumerate(self._seeds[:size])), each)
        self._view = view
        self._reset_seeds()
        horizon = self.scenario.horizon
        self._cuts = horizon - np.arange(size) * horizon // size * self._stagger
        self._returns, self._started = np.zeros(self.num_envs), time.perf_counter()
        observations, self.reset_infos = self._observe(range(size), None)
        return observations

    def step_async(self, actions: Any) -> None:
        """Take `actions`, a row for each env, for `step_wait` to play."""
        self.simulator.require_start()
        self._actions = self._checked(actions)

    @abc.abstractmethod
    def _checked(self, actions: Any) -> Ints:
        """Return the `(b, n)` claims for the rows' `actions`."""

    def step_wait(self) -> tuple[Observation, Any, Bools, Infos]:
        simulator = self.simulator
        simulator.step(self._actions)
        (_, terminated, truncated), lengths = simulator.outcome(), simulator.round
        rewards, ended = self._rewards(), terminated | (lengths >= self._cuts)
        self._returns += rewards
        finished, dones = np.flatnonzero(ended).tolist(), ended.repeat(self._rows_each)
        observations, infos = self._observe((), ended if finished else None)
        if finished:
            self._cuts[finished] = self.scenario.horizon
            simulator.start_next(finished)
            terminal, (observations, first_infos) = observations, self._observe(finished, None)
            seconds = time.perf_counter() - self._started
            for row in np.flatnonzero(dones).tolist():
                airport = row // self._rows_each
                infos[row]["terminal_observation"] = terminal[row]
                infos[row]["TimeLimit.truncated"] = not terminated[airport]
                if terminated[airport] or truncated[airport]:
                    total, length = float(self._returns[row]), int(lengths[airport])
                    infos[row]["episode"] = {"r": total, "l": length, "t": seconds}
                self.reset_infos[row] = first_infos[row]
            self._returns[dones] = 0
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Do nothing, since these envs hold no resources."""

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        """Refuse any `attr_name`, `value` and `indices`, since the envs are one array."""
        raise InputError(
            f"cannot set {attr_name!r}: the envs of this batch are one array. To change the "
            'scenario, call set_options({"scenario": ...}) and then reset().'
        )

    def env_method(
        self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the method `method_name` of the envs in `indices`, or of all.

        The only method is "action_masks", which takes no `args` or `kwargs`.
        """
        checks.choice(method_name, ("action_masks",), "method of the batch")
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
        pictures = [rendering.render(self.render_mode, frame) for frame in frames(self.simulator)]
        return [picture for picture in pictures for _ in range(self._rows_each)]


class RunwayVecEnv(_BatchEnv):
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
        reports: Lets the queues lie, as in `RunwayEnv`. The features then end with the no-shows.
            Default: the queues are honest.
        render_mode: "rgb_array" lets `render` and `VecVideoRecorder` draw all envs in one picture.
            Default: none.

    Example:
        >>> from rrce_env.sb3 import RunwayVecEnv
        >>> RunwayVecEnv(8, "hub").reset().shape
        (8, 12)
    """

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
        reports: Reports | None = None,
        render_mode: str | None = None,
    ) -> None:
        scenario = scenario_from(scenario)
        chosen = Settings.checked(
            scenario, reward, ledger, game_in_info, fairness, strength, reports
        )
        self._simulator = Simulator(scenario, num_envs, chosen)
        self._view = Features.of(scenario, chosen)
        self._stagger, self.flat = checks.flag(stagger, "stagger"), flat
        super().__init__(1, self._view.space(), pick_space(scenario, flat), render_mode)

    def action_masks(self) -> Bools:
        """Return a row for each env, which is its `OneQueuePerRunway.action_masks`."""
        return pick_masks(self.rounds, self.flat)

    def _checked(self, actions: Any) -> Ints:
        return picks_to_actions(self.simulator.rules, actions, self.flat, self.num_envs)

    def _rewards(self) -> Floats:
        return np.array(self.simulator.truth.airports["reward"])

    def _observe(self, started: Sequence[int], ended: Bools | None) -> tuple[Observation, Infos]:
        if self.simulator.settings.game_in_info:
            infos = [{"game": game} for game in games_of(self.simulator)]
        else:
            infos = [{} for _ in range(self.num_envs)]
        return self._view(self.simulator.observations()), infos


class QueueVecEnv(_BatchEnv):
    """`parallel_env(flat=True)` for many airports, for one policy that all queues share.

    Row `a·n + i` is queue i of airport a, so `num_envs` is then n times the number of airports.
    Episodes restart and are recorded as in `RunwayVecEnv`. After `seed(s)`, airport a plays the
    days of the seed s + a.

    Args:
        num_envs: The number of airports.
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: "hub".
        coordinator: Anything with `recommend(game)`. A built-in or a `BatchCoordinator` is asked
            once per round for all airports, and any other is copied for each. Default: none.
        render_mode: "rgb_array" lets `render` draw the airports. Default: none.
        reward, ledger, scaled, fairness, strength, phantoms: These have the meanings and defaults
            that they have in `parallel_env`.
        flat: It must be `True`, since SB3 needs each observation as one vector. Default: `True`.
        game_in_info: Whether each info has the `game`. Default: `False`.

    Example:
        >>> from coordinators import FCFSCoordinator
        >>> from rrce_env.sb3 import QueueVecEnv
        >>> QueueVecEnv(8, "hub", FCFSCoordinator(), scaled=True).reset().shape
        (32, 20)
    """

    _view: AgentView

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike = "hub",
        coordinator: Recommender | None = None,
        render_mode: str | None = None,
        *,
        reward: str | None = None,
        ledger: bool = False,
        flat: bool = True,
        scaled: bool = False,
        game_in_info: bool = False,
        fairness: str | None = None,
        strength: float = 1.0,
        phantoms: int = 0,
    ) -> None:
        if not checks.flag(flat, "flat"):
            raise InputError("a QueueVecEnv is always flat; for dicts, use parallel_env")
        scenario = scenario_from(scenario)
        reward = "game" if reward is None and fairness is None else reward
        chosen = Settings.checked(
            scenario, reward, ledger, game_in_info, fairness, strength, None, phantoms
        )
        self._simulator = Simulator(scenario, num_envs, chosen)
        self.coordinator = None if coordinator is None else checked_recommender(coordinator)
        self._copies: list[Any] = []
        if coordinator is not None and not takes_rounds(coordinator):
            self._copies = [copy.deepcopy(coordinator) for _ in range(num_envs)]
        self._advice = np.zeros((num_envs, len(scenario.queues)), dtype=np.int64)
        self._view = AgentView(scenario, chosen, coordinator is not None, scaled)
        spaces = self._view.space(flat), self._view.action_space()
        super().__init__(len(scenario.queues), *spaces, render_mode)

    def action_masks(self) -> Bools:
        """Return a row for each queue that marks its legal actions, as MaskablePPO reads them."""
        self.simulator.require_start()
        return self._view.masks(self.simulator)

    def _checked(self, actions: Any) -> Ints:
        claims = self._view.claims(self.simulator, actions, (self.num_envs,), "actions")
        return claims.reshape(self._advice.shape)

    def _rewards(self) -> Floats:
        return np.array(self.simulator.truth.queues["reward"]).ravel()

    def _observe(self, started: Sequence[int], ended: Bools | None) -> tuple[Observation, Infos]:
        simulator, view = self.simulator, self._view
        coordinator = self.coordinator
        advice = None if coordinator is None else self._advise(coordinator, started, ended)
        games = games_of(simulator) if simulator.settings.game_in_info else None
        infos = view.infos(simulator, games, view.sampling_masks(simulator))
        return view.vectors(simulator, advice), infos

    def _advise(
        self, coordinator: Recommender, started: Sequence[int], ended: Bools | None
    ) -> Ints:
        simulator, episodes = self.simulator, self.simulator.traffic.episodes
        if self._copies:
            for airport in started:
                start_episode(self._copies[airport], seeding.coordinator_seed(*episodes[airport]))
            games = games_of(simulator)
            for airport in started or range(simulator.size):
                advice = self._copies[airport].recommend(games[airport])
                self._advice[airport] = checked_advice(advice, games[airport])
            return self._advice
        if len(started) == simulator.size:
            start_episode(coordinator, seeding.coordinator_seed(*episodes[0]))
        if ended is not None and not ended.all():
            # The other airports are asked again after the restart, which must be their only time.
            coordinator = copy.deepcopy(coordinator)
        advice, m = as_numpy(coordinator.recommend(self.rounds)), simulator.rules.all_runways + 1
        return checks.indices(advice, self._advice.shape, m, "the recommendation")
