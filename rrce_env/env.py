"""The Gymnasium face of the simulator."""

import os
from typing import Any

import gymnasium as gym
import numpy as np

from . import catalogue, rendering
from .errors import InputError
from .games.runway import RunwayGame
from .scenario import Scenario
from .simulation import spaces
from .simulation.simulator import Simulator
from .support import checks
from .support.arrays import Ints, Observation

ScenarioLike = Scenario | str | os.PathLike[str]


class RunwayEnv(gym.Env[Observation, Ints]):
    """Queues of aircraft compete for runways, one matrix game per round.

    ## Action
    `MultiDiscrete([2^r] * n)`: one action index per queue. 0 claims every runway, 2^r − 1 yields
    them all, and the first runway is the most significant bit. Unusable claims are dropped.

    ## Observation
    A float32 vector: backlogs `(n)`, ages `(n·r)`, open runways `(r)`, centred cumulative game
    costs `(n)` and the round `(1)`; under separation, the waits `(n·r)`; with `ledger=True`, each
    queue's minutes of delay `(n)` and aircraft `(n)` so far. `info["game"]` is the game of that
    observation.

    ## Reward
    `delay`: minus the round's weighted aircraft-minutes, and δ for each conflicting claim.
    `game`: minus the sum of the game's costs. `fair`: minus the increase in J of the cumulative
    game costs, with threshold Δ·t.

    ## Episode end
    Terminated when a schedule's last aircraft has left; truncated at the scenario's horizon.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "hub",
        reward: str | None = None,
        render_mode: str | None = None,
        *,
        ledger: bool = False,
    ) -> None:
        self.shows_ledger = checks.flag(ledger, "ledger")
        self.scenario = Scenario.load(scenario)
        self.render_mode = rendering.checked_mode(render_mode)
        self.observation_space = spaces.observation_space(self.scenario, ledger)
        self.action_space = spaces.action_space(self.scenario)
        self.simulator = Simulator(self.scenario, None, reward)
        self._shape = (len(self.scenario.queues),)
        self._n_actions = 2 ** len(self.scenario.runways)
        self._game: RunwayGame | None = None
        self._running = False
        self._last: tuple[Any, list[int], list[int]] | None = None

    @property
    def game(self) -> RunwayGame:
        """The game that the next `step` plays."""
        if self._game is None:
            raise gym.error.ResetNeeded("there is no game yet: call reset() first")
        return self._game

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start episode 0 of `seed`, or without a seed the next episode.

        `options={"episode": k}` jumps to episode k.
        """
        seed = checks.seed(seed)
        goes_on = seed is None and self._game is not None
        own_seed, number = self.simulator.next_episode(0)
        number = chosen_episode(options, number if goes_on else 0)
        super().reset(seed=seed)
        if not goes_on:
            own_seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self.simulator.restart([0], [(own_seed, number)])
        self._running, self._last = True, None
        return self._observe([0] * self._shape[0], [0.0] * self._shape[0], 0, [])

    def step(self, action: Ints) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        actions = checks.index_list(action, self._shape, self._n_actions, "the action")
        claims, served, costs, conflicts, reward, terminated, truncated, holds = (
            self.simulator.step(actions)
        )
        self._last = self._game, claims, served
        self._running = not (terminated or truncated)
        observation, info = self._observe(served, costs, conflicts, holds)
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        """The round just played, or before the first step the queues as they stand."""
        return rendering.render(self.render_mode, self.frame())

    def frame(self) -> rendering.Frame:
        if self._last is None:
            return rendering.Frame.of(self.scenario, self.game)
        return rendering.Frame.of(self.scenario, *self._last)

    def _observe(
        self, served: list[int], costs: list[float], conflicts: int, holds: list[list[float]]
    ) -> tuple[Observation, dict[str, Any]]:
        rules, state = self.simulator.rules, self.simulator.observe(ledger=True)
        self._game = RunwayGame(rules, state.tobytes(), not self.shows_ledger)
        info = {
            "game": self._game,
            "joined": np.array(self.simulator.joined),
            "served": np.array(served),
            "costs": np.array(costs),
            "conflicts": conflicts,
        }
        if rules.separation:
            info["holds"] = np.array(holds) if holds else np.zeros((*self._shape, rules.n_runways))
        return state if self.shows_ledger else state[: rules.observation_size].copy(), info


def chosen_episode(options: dict[str, Any] | None, default: int) -> int:
    # Other keys pass: PettingZoo's API test sends its own.
    return checks.integer((options or {}).get("episode", default), 'options["episode"]')


def paper_env(
    queues: int = 4,
    runways: int = 2,
    reward: str | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> RunwayEnv:
    return RunwayEnv(catalogue.paper(queues, runways), reward, render_mode, **options)


paper_env.metadata = RunwayEnv.metadata  # type: ignore[attr-defined]


def runway_env_of(env: Any) -> RunwayEnv:
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, RunwayEnv):
        raise InputError(
            f'expected an env from gym.make("rrce_env:Runway-v0"), got {checks.brief(env)}'
        )
    return base
