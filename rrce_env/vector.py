"""Many airports in one array, as a Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from . import catalogue, rendering
from .env import RunwayEnv
from .errors import InputError
from .rounds import Rounds
from .scenario import Scenario
from .simulation import resuming, spaces
from .simulation.base import frames
from .simulation.batch_info import BatchInfo, Games, games_of
from .simulation.options import ScenarioLike, checked_options, scenario_from
from .simulation.reports import NextReports, Reports
from .simulation.settings import Settings
from .simulation.simulator import Simulator
from .simulation.spec import HasRunwaySpec
from .support import checks
from .support.arrays import Bools, Floats, Ints, Observation


class RunwayVectorEnv(HasRunwaySpec, VectorEnv[Observation, Ints, Any]):
    """Many `RunwayEnv`s in one array, equal step for step to a `SyncVectorEnv` of them.

    Make it with `gym.make_vec("rrce_env:Runway-v0", num_envs, ...)`. `envs.unwrapped.rounds` is
    the next round of all envs, which coordinators take.

    Args:
        num_envs: The number of envs. Default: 1.
        scenario, reward, render_mode, ledger, game_in_info, fairness, strength, reports: These have
            the meanings and defaults that they have in `RunwayEnv`, and hold for every env.
        max_episode_steps: The number of steps after which an episode is truncated, if that comes
            before the horizon. Default: no limit.
        autoreset_mode: When a finished episode restarts. With "NextStep" it restarts on the next
            step, whose action is ignored. With "SameStep" it restarts at once, and the infos have
            `final_obs` and `final_info`. With "Disabled" it waits for your
            `reset(options={"reset_mask": ended})`. Default: "NextStep".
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
        game_in_info: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        fairness: str | None = None,
        strength: float = 1.0,
        reports: Reports | None = None,
    ) -> None:
        self.render_mode = rendering.checked_mode(render_mode)
        self.autoreset_mode = _checked_autoreset(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._step_limit = max_episode_steps
        if max_episode_steps is not None:
            checks.integer(max_episode_steps, "max_episode_steps", 1)
        scenario = scenario_from(scenario)
        chosen = Settings.checked(
            scenario, reward, ledger, game_in_info, fairness, strength, reports
        )
        self._simulator = Simulator(scenario, num_envs, chosen)
        self.num_envs = num_envs = self.simulator.size
        self._bound_observations()
        self.single_action_space = spaces.action_space(self.scenario)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._shape = (num_envs, len(self.scenario.queues))
        self._finished = np.zeros(num_envs, dtype=bool)

    @property
    def game(self) -> Games:
        """The game that each env plays at the next `step`, made anew on every read."""
        self.simulator.require_start()
        return games_of(self.simulator)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start episodes, and return their first observations and infos.

        Env i plays the seed `seed + i`, or `seed[i]` if `seed` is a list. `options["reset_mask"]`
        picks the envs to reset. The other options are those of `RunwayEnv`, and a "backlog" may
        have a row for each env.
        """
        seeds, before = self._seeds(seed), self.scenario
        chosen = checked_options(options, before, self.num_envs)
        mask = self._reset_mask(options or {})
        picked = {index: seeds[index] for index in np.flatnonzero(mask).tolist()}
        self._simulator = self.simulator.reset(picked, [chosen] * len(picked))
        super().reset(seed=seeds[0])
        if self.scenario is not before:
            self._bound_observations()
        self._finished[mask] = False
        return self._observe(mask)

    def step(self, actions: Ints) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        simulator, mode = self.simulator, self.autoreset_mode
        simulator.require_start()
        if mode is AutoresetMode.DISABLED and self._finished.any():
            raise gym.error.ResetNeeded(
                'an episode has ended: call reset(options={"reset_mask": ...}) before step()'
            )
        actions = checks.indices(actions, self._shape, 2 ** len(self.scenario.runways), "actions")
        simulator.step(actions)
        if mode is AutoresetMode.NEXT_STEP:
            self._start_next(self._finished)
        rewards, terminated, truncated = simulator.outcome()
        if self._step_limit is not None:
            truncated |= simulator.round >= self._step_limit
        ended, finals = terminated | truncated, {}
        if mode is not AutoresetMode.SAME_STEP:
            self._finished = ended
        elif ended.any():
            finals = self._finals(ended)
            self._start_next(ended)
        observations, infos = self._observe(np.ones_like(ended))
        infos.update(finals)
        return observations, rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        return tuple(rendering.render(self.render_mode, frame) for frame in frames(self.simulator))

    def _bound_observations(self) -> None:
        space = self.simulator.settings.observation_space(self.scenario)
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = checks.integer(seed, "seed")
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"expected {self.num_envs} seeds, got {len(seed)}")
        return [checks.seed(one_seed) for one_seed in seed]

    def _reset_mask(self, options: dict[str, Any]) -> Bools:
        given = options.get("reset_mask", np.ones(self.num_envs, dtype=bool))
        mask = np.asarray(checks.unmasked(given, "reset_mask"))
        valid = mask.dtype == bool and mask.shape == (self.num_envs,)
        if not valid or not (self.simulator.started or mask.all()):
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, all true at the first reset, "
                f"got {checks.brief(mask.tolist())}"
            )
        return mask

    def _start_next(self, mask: Bools) -> None:
        if airports := mask.nonzero()[0].tolist():
            self.simulator.start_next(airports)

    def _finals(self, ended: Bools) -> dict[str, Any]:
        observations, infos = self._observe(ended)
        final_info = {}
        for key, values in infos.items():
            final_info[key] = np.full_like(values, None if key == "game" else 0)
            final_info[key][ended] = values[ended]
        final_obs: Any = observations
        if "game" in infos:  # Gymnasium uses an array of objects, which no tensor can hold.
            final_obs = np.fromiter(observations, object, self.num_envs)
            final_obs[~ended] = None
        finals = {"final_obs": final_obs, "final_info": final_info}
        return finals | {f"_{key}": ended.copy() for key in finals}

    def _observe(self, mask: Bools) -> tuple[Observation, dict[str, Any]]:
        simulator = self.simulator
        observations, shown = simulator.observations(), simulator.shown
        infos = {
            "joined": shown.queues["joined"].copy(),
            "served": shown.queues["served"].copy(),
            "costs": shown.queues["cost"].copy(),
            "conflicts": shown.airports["conflicts"].astype(np.int64),
        }
        if simulator.rules.separation:
            infos["holds"] = simulator.holds.copy()
        infos |= {f"_{key}": mask.copy() for key in infos}
        if simulator.settings.game_in_info:
            infos = BatchInfo.of(simulator, infos | {"_game": mask.copy()})
        return observations, infos


def fork_batch(
    scenario: ScenarioLike,
    observations: Rounds | ArrayLike,
    seeds: ArrayLike,
    *,
    reward: str | None = None,
    fairness: str | None = None,
    strength: float = 1.0,
) -> RunwayVectorEnv:
    """Return a batch of envs, ready to step, with env i in the state of `observations[i]`.

    Given `Rounds` from an env, each row plays on exactly as that env's `fork` with its seed does.
    The batch is like one of `gym.make_vec`, so an env whose episode ends starts another at its next
    step.

    A raw observation shows less. It is refused if it leaves in doubt when a busy runway reopens, or
    which day of a schedule is played. An aircraft that it does not show gets the age of the last
    one shown ahead of it, which changes no cost and no reward.

    Args:
        scenario: The `Scenario` that the observations come from, a built-in's name or the path of a
            TOML file.
        observations: `Rounds`, such as `envs.unwrapped.rounds` or some of its rows; or raw
            observations, one in each row. The batch's observations and games have the ledger if
            these do.
        seeds: A whole number for each row, which seeds its arrivals to come. Rows with the same
            seed and round meet the same arrivals. No seed gives the true future of Poisson traffic.
        reward: "delay", "game" or "fair", as in the env. Default: "delay"; under rate stakes and
            without `fairness`, "fair".
        fairness: "queue" or "aircraft", as in the env. It needs the ledger. Default: neither.
        strength: How much `fairness` counts against delay. Default: 1.

    Raises:
        InputError: If an observation is scaled, could not occur at this airport, leaves the state
            in doubt, or is at the horizon; or if another argument is not valid.

    Example:
        >>> import gymnasium as gym
        >>> from rrce_env import fork_batch
        >>> env = gym.make("rrce_env:Runway-v0", scenario="hub")
        >>> observation, _ = env.reset(seed=0, options={"backlog": [3, 0, 1, 0]})
        >>> forks = fork_batch("hub", [observation, observation], seeds=[7, 7])
        >>> forks.step([[1, 3, 2, 3], [3, 3, 2, 3]])[1].tolist()
        [0.0, -30.0]
    """
    scenario = scenario_from(scenario)
    states = resuming.checked_states(scenario, observations)
    listed = checks.items(seeds, "seeds")
    if len(listed) != len(states):
        raise InputError(f"seeds must have shape ({len(states)},), got {len(listed)} seeds")
    each = [checks.integer(seed, f"seeds[{row}]") for row, seed in enumerate(listed)]
    has_ledger = states.ledger is not None
    if fairness and not has_ledger:
        raise InputError("fairness needs the ledger: give observations of an env with ledger=True")
    rewards: dict[str, Any] = {"reward": reward, "fairness": fairness, "strength": strength}
    reports = NextReports() if states.has_no_shows else None
    envs = RunwayVectorEnv(len(states), scenario, ledger=has_ledger, reports=reports, **rewards)
    resuming.resume(envs.simulator, states, each)
    return envs


def _checked_autoreset(mode: AutoresetMode | str) -> AutoresetMode:
    name = mode.value if isinstance(mode, AutoresetMode) else mode
    names = [known.value for known in AutoresetMode]
    return AutoresetMode(checks.choice(name, names, "autoreset_mode"))


def paper_vector_env(
    num_envs: int = 1, queues: int = 4, runways: int = 2, **options: Any
) -> RunwayVectorEnv:
    return RunwayVectorEnv(num_envs, Scenario(**catalogue.paper(queues, runways)), **options)
