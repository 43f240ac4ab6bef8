"""The Gymnasium env."""

import copy
from typing import Any, Self

import gymnasium as gym
import numpy as np

from . import catalogue, rendering
from .errors import InputError
from .games.runway import RunwayGame
from .scenario import Scenario
from .simulation import spaces
from .simulation.base import frames
from .simulation.options import ScenarioLike as ScenarioLike
from .simulation.options import checked_options, scenario_from
from .simulation.reports import Reports
from .simulation.settings import Settings
from .simulation.simulator import Simulator
from .simulation.spec import HasRunwaySpec
from .support import checks, seeding
from .support.arrays import Ints, Observation


class RunwayEnv(HasRunwaySpec, gym.Env[Observation, Ints]):
    """n queues of aircraft compete for r runways, in one matrix game per round.

    Make it with `gym.make("rrce_env:Runway-v0", ...)`. The agent is the coordinator: it acts for
    all queues. A runway that one queue claims serves that queue's oldest aircraft. One that several
    claim has a conflict, and serves nobody.

    ## Action
    `MultiDiscrete([2^r] * n)`: for each queue, the runways that it claims. With two runways, 0 is
    both, 1 the first, 2 the second and 3 neither. Claims that a queue cannot use are dropped.
    `OneQueuePerRunway` gives a simpler action.

    ## Observation
    A float32 vector of, in this order:

    - `(n)` the aircraft waiting in each queue;
    - `(n·r)` per queue, the rounds waited by its next aircraft once 0, 1, … runways have served it;
    - `(r)` 1 for each open runway;
    - `(n)` each queue's game cost so far, less the mean of all queues;
    - `(1)` the round;
    - `(n·r)` only under separation: the minutes until each queue could move on each runway;
    - `(2n)` only with the ledger: each queue's minutes of delay so far, then its aircraft so far;
    - `(n)` only with `reports`: each queue's reported aircraft so far that did not show up.

    `info["game"]` is the `RunwayGame` that the next step plays, which coordinators take.

    ## Reward
    - "delay": minus the round's minutes of delay, each times its queue's weight, and minus the
      scenario's `collision_penalty` for each claim in a conflict.
    - "game": minus the sum of the queues' costs in the round's game.
    - "fair": minus the growth of the objective J (`coordinators.FairnessThreshold`) of the game
      costs so far, with the scenario's `threshold` times the rounds played as its Δ.

    ## Episode end
    Truncated at the scenario's horizon. Terminated when a schedule's last aircraft has left.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or a built-in's name: "hub", "wake",
            "rush", "twin", "gaps", "metro", "laguardia" or "paper". Default: "hub".
        reward: One of the three rewards above. Default: "delay"; under rate stakes, "fair".
        render_mode: "rgb_array" makes `render` return a picture, and "ansi" text. Default: none.
        ledger: Whether the observation ends with each queue's minutes of delay and number of
            aircraft so far. Default: `False`.
        game_in_info: Whether the info has the `game`. Turn it off for a library that takes only
            arrays. Default: `True`.
        fairness: "queue" also rewards equal weighted delay for all queues, and "aircraft" equal
            delay per aircraft. The reward is then "delay", less a charge for the growth of the
            queues' distances from their fair shares, and the observation has the ledger.
            Default: neither.
        strength: How much `fairness` counts against delay. It has no unit. Default: 1.
        reports: Lets the queues lie. It is a function that gets the true `Rounds` before each
            round, and returns the `(b, n)` phantom aircraft that the queues add to their backlogs.
            The observation, the game, forks, and the info's `joined` and `costs` are then as
            reported, while the rewards and `served` stay true. Default: the queues are honest.

    Raises:
        InputError: If an argument or an action is not valid.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("rrce_env:Runway-v0", scenario="hub")
        >>> observation, info = env.reset(seed=0, options={"backlog": [4, 0, 1, 0]})
        >>> action = info["game"].action_for([0, 2])  # the runways go to queues 0 and 2
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> info["served"].tolist(), reward
        ([3, 0, 1, 0], -10.0)
    """

    observation_space: "gym.spaces.Box[np.float32]"
    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "hub",
        reward: str | None = None,
        render_mode: str | None = None,
        *,
        ledger: bool = False,
        game_in_info: bool = True,
        fairness: str | None = None,
        strength: float = 1.0,
        reports: Reports | None = None,
    ) -> None:
        scenario = scenario_from(scenario)
        chosen = Settings.checked(
            scenario, reward, ledger, game_in_info, fairness, strength, reports
        )
        self.render_mode = rendering.checked_mode(render_mode)
        self._simulator = Simulator(scenario, 1, chosen)
        self.observation_space = chosen.observation_space(scenario)
        self.action_space = spaces.action_space(scenario)
        self._shape = (len(scenario.queues),)
        self._claims = frozenset(range(2 ** len(scenario.runways)))
        self._running = False

    @property
    def game(self) -> RunwayGame:
        """The game that the next `step` plays."""
        self.simulator.require_start()
        return self._game

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, and return its first observation and info.

        Args:
            seed: Starts episode 0 of this seed. Default: the next episode of the last seed, or a
                new random seed at the first reset.
            options: A dict with any of three keys. "episode" is the number of the episode to start.
                "backlog" is the aircraft in each queue at the start. "scenario" replaces the
                scenario from now on, and must have the same queues and runways. Default: none.
        """
        seed, before = checks.seed(seed), self.scenario
        chosen = checked_options(options, before)
        super().reset(seed=seed)
        if seed is None and not self.simulator.started:
            seed = int(self.np_random.integers(2**63))
        self._simulator, self._running = self.simulator.reset({0: seed}, [chosen]), False
        if self.scenario is not before:
            self.observation_space = self.simulator.settings.observation_space(self.scenario)
        observation, info = self._observe(0)
        self._running = True
        return observation, info

    def step(self, action: Ints) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one round with `action`, which has an index for each queue.

        Returns:
            The observation, reward, terminated, truncated and info. The info has the next `game`
            and the round's number of `conflicts`. For each queue it has the aircraft that have just
            `joined`, those that were `served`, and the `costs` in the round's game.
        """
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        # The full check would take as long as the round, so a plain valid array skips it.
        is_plain = type(action) is np.ndarray and action.shape == self._shape
        if not (is_plain and action.dtype.kind == "i" and self._claims.issuperset(action.tolist())):
            action = checks.indices(action, self._shape, len(self._claims), "the action")
        self._running = False  # If a report is refused, the episode cannot go on.
        self._simulator.step(action)
        reward, terminated, truncated, conflicts = self._simulator.truth.airports.item(0)[:4]
        observation, info = self._observe(conflicts)
        self._running = not (terminated or truncated)
        return observation, reward, terminated, truncated, info

    def fork(self, seed: int | None = None) -> Self:
        """Return an env with the same past and present, but other Poisson arrivals to come.

        A schedule is known in advance, so its flights stay. With `reports`, the fork takes the
        reported queues for true, and nobody lies in it. This env is left as it is.

        Args:
            seed: Seeds the arrivals to come. Default: a new random seed.
        """
        self.simulator.require_start()
        seed = seeding.fresh_seed() if seed is None else checks.integer(seed, "seed")
        twin = copy.copy(self)
        twin._simulator = self.simulator.fork(seed)
        # Random actions in the twin must not use up this env's random numbers.
        twin.action_space = copy.copy(self.action_space)
        twin.action_space.seed(seed)
        twin.np_random = twin.action_space.np_random
        return twin

    def render(self) -> Any:
        """Draw the round just played. Before the first step, draw the queues as they stand."""
        return rendering.render(self.render_mode, self.frame())

    def frame(self) -> rendering.Frame:
        """Return the state of the airport that `render` draws."""
        return next(frames(self.simulator))

    def _observe(self, conflicts: int) -> tuple[Observation, dict[str, Any]]:
        simulator = self._simulator
        rules, state, hides_ledger = simulator.rules, simulator.states[0], simulator.hides_ledger
        self._game = RunwayGame(rules, state.tobytes(), hides_ledger)
        queues = simulator.shown.queues[0]
        info = {
            "game": self._game,
            "joined": queues["joined"].copy(),
            "served": queues["served"].copy(),
            "costs": queues["cost"].copy(),
            "conflicts": conflicts,
        }
        if not simulator.settings.game_in_info:
            del info["game"]
            info["conflicts"] = np.int64(conflicts)  # TorchRL asks every entry for its dtype.
        if rules.separation:
            info["holds"] = simulator.holds[0].copy()
        return rules.without_ledger(state) if hides_ledger else state.copy(), info


def paper_env(
    queues: int = 4,
    runways: int = 2,
    reward: str | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> RunwayEnv:
    return RunwayEnv(Scenario(**catalogue.paper(queues, runways)), reward, render_mode, **options)


paper_env.metadata = RunwayEnv.metadata  # type: ignore[attr-defined]


def runway_env_of(env: Any) -> RunwayEnv:
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, RunwayEnv):
        raise InputError(
            f'expected an env from gym.make("rrce_env:Runway-v0"), got {checks.brief(env)}'
        )
    return base
