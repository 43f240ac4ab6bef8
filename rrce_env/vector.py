"""Many airports in one array, as a Gymnasium vector environment."""

from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from . import catalogue, rendering
from .env import RunwayEnv, ScenarioLike, chosen_episode
from .errors import InputError
from .scenario import Scenario
from .simulation import spaces
from .simulation.batch_info import BatchInfo, Shown
from .simulation.simulator import Outcome, Simulator
from .support import checks, seeding
from .support.arrays import Bools, Floats, Ints, Observation


class RunwayVectorEnv(VectorEnv[Observation, Ints, Any]):
    """`num_envs` copies of `RunwayEnv`, equal step for step to a `SyncVectorEnv` of them.

    A finished episode restarts on the next step, whose action is ignored.
    """

    metadata = {**RunwayEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "hub",
        reward: str | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        ledger: bool = False,
    ) -> None:
        self.shows_ledger = checks.flag(ledger, "ledger")
        self.num_envs = checks.integer(num_envs, "num_envs", 1, 2**20)
        self.scenario = Scenario.load(scenario)
        self.render_mode = rendering.checked_mode(render_mode)
        self.single_observation_space = spaces.observation_space(self.scenario, ledger)
        self.single_action_space = spaces.action_space(self.scenario)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._step_limit = max_episode_steps
        if max_episode_steps is not None:
            checks.integer(max_episode_steps, "max_episode_steps", 1)
        self._simulator = Simulator(self.scenario, num_envs, reward)
        self._shape = (num_envs, len(self.scenario.queues))
        self._finished = np.zeros(num_envs, dtype=bool)
        self._shown: Shown | None = None
        self._last: tuple[Shown, Outcome] | None = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Env i gets `seed + i`, or `seed[i]`. `options["reset_mask"]` picks the envs to reset."""
        seeds = self._seeds(seed)
        started = bool(self._shown)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not (started or mask.all()):
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, all true at the first reset, "
                f"got {checks.brief(mask.tolist())}"
            )
        chosen_episode(options, 0)
        super().reset(seed=seeds[0])
        airports, episodes = np.flatnonzero(mask).tolist(), []
        for index in airports:
            own, number = seeds[index], 0
            if own is None:
                own, number = (
                    self._simulator.next_episode(index) if started else (seeding.fresh_seed(), 0)
                )
            episodes.append((own, chosen_episode(options, number)))
        self._simulator.restart(airports, episodes)
        self._finished[mask] = False
        nothing = np.zeros(self._shape, dtype=np.int64)
        played = {
            "served": nothing,
            "costs": np.zeros(self._shape),
            "conflicts": nothing[:, 0].copy(),
        }
        if self.scenario.rules.separation:
            played["holds"] = np.zeros((*self._shape, len(self.scenario.runways)))
        return self._observe(played, mask)

    def step(self, actions: Ints) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        if not self._shown:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        actions = checks.indices(actions, self._shape, 2 ** len(self.scenario.runways), "actions")
        simulator = self._simulator
        outcome = simulator.step(list(actions.T.copy()))
        rewards, terminated, truncated = outcome.reward, outcome.terminated, outcome.truncated
        played = {
            "served": np.array(outcome.served).T,
            "costs": np.array(outcome.costs).T,
            "conflicts": outcome.conflicts,
        }
        if outcome.holds:
            played["holds"] = np.array(outcome.holds).transpose(2, 0, 1)
        if self._step_limit is not None:
            truncated |= simulator.round >= self._step_limit
        if finished := self._finished.nonzero()[0].tolist():
            simulator.restart(finished, list(map(simulator.next_episode, finished)))
            for part in (*played.values(), rewards, terminated, truncated):
                part[finished] = 0
        self._finished = terminated | truncated
        self._last = self._shown, outcome
        observations, infos = self._observe(played, np.ones_like(terminated))
        return observations, rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        if not self._shown:
            raise gym.error.ResetNeeded("there is nothing to show yet: call reset() first")
        return tuple(
            rendering.render(self.render_mode, frame) for frame in self._frames(self._shown)
        )

    def _frames(self, shown: Shown) -> Iterator[rendering.Frame]:
        played = (self._last[0] if self._last else shown).games()
        for index, game in enumerate(shown.games()):
            if self._last is None or not game.round:
                yield rendering.Frame.of(self.scenario, game)
            else:
                claims, served = ([lane[index] for lane in lanes] for lanes in self._last[1][:2])
                yield rendering.Frame.of(self.scenario, played[index], claims, served)

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = checks.integer(seed, "seed")
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"expected {self.num_envs} seeds, got {len(seed)}")
        return [checks.seed(own) for own in seed]

    def _observe(self, played: dict[str, Any], mask: Bools) -> tuple[Observation, dict[str, Any]]:
        simulator = self._simulator
        observations = simulator.observe(self.shows_ledger)
        hidden = [] if self.shows_ledger else simulator.ledger()
        self._shown = Shown(simulator.rules, observations.tobytes(), hidden)
        arrays = {"joined": np.array(simulator.joined).T, **played}
        masks = {f"_{key}": mask.copy() for key in ("game", *arrays)}
        return observations, BatchInfo(self._shown, arrays | masks)


def paper_vector_env(
    num_envs: int = 1, queues: int = 4, runways: int = 2, **options: Any
) -> RunwayVectorEnv:
    return RunwayVectorEnv(num_envs, catalogue.paper(queues, runways), **options)
