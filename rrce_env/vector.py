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
from .scenario import Scenario
from .simulation import spaces
from .simulation.batch_info import BatchInfo, Shown, frames
from .simulation.options import ScenarioLike, checked_options, scenario_from
from .simulation.resuming import check_reproduced, checked_states
from .simulation.rewards import checked_reward
from .simulation.simulator import Outcome, Simulator
from .simulation.spec import HasRunwaySpec
from .support import checks
from .support.arrays import Bools, Floats, Ints, Observation


class RunwayVectorEnv(HasRunwaySpec, VectorEnv[Observation, Ints, Any]):
    """Many `RunwayEnv`s in one array, equal step for step to a `SyncVectorEnv` of them.

    Make it with `gym.make_vec("rrce_env:Runway-v0", num_envs, ...)`.

    Args:
        num_envs: The number of envs. Default: 1.
        scenario, reward, render_mode, ledger, game_in_info, fairness, strength: These have the
            meanings and defaults that they have in `RunwayEnv`, and hold for every env.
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
    ) -> None:
        self.shows_ledger = checks.flag(ledger, "ledger") or fairness is not None
        self._game_in_info = checks.flag(game_in_info, "game_in_info")
        self.num_envs = checks.integer(num_envs, "num_envs", 1, 2**20)
        self.render_mode = rendering.checked_mode(render_mode)
        self.autoreset_mode = _checked_autoreset(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._step_limit = max_episode_steps
        if max_episode_steps is not None:
            checks.integer(max_episode_steps, "max_episode_steps", 1)
        scenario = scenario_from(scenario)
        chosen = checked_reward(scenario, reward, fairness, strength)
        self._simulator = Simulator(scenario, self.num_envs, chosen)
        self._bound_observations()
        self.single_action_space = spaces.action_space(self.scenario)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._shape = (num_envs, len(self.scenario.queues))
        self._finished = np.zeros(num_envs, dtype=bool)
        self._last: tuple[Shown, Outcome] | None = None

    @property
    def game(self) -> np.typing.NDArray[np.object_]:
        """The game that each env plays at the next `step`, made anew on every read."""
        self.simulator.require_start()
        return self._shown.games()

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
        simulator, mode = self.simulator, self.autoreset_mode
        simulator.require_start()
        if mode is AutoresetMode.DISABLED and self._finished.any():
            raise gym.error.ResetNeeded(
                'an episode has ended: call reset(options={"reset_mask": ...}) before step()'
            )
        actions = checks.indices(actions, self._shape, 2 ** len(self.scenario.runways), "actions")
        outcome = simulator.step(list(actions.T.copy()))
        self._last = self._shown, outcome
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
        finals = {}
        if mode is not AutoresetMode.SAME_STEP:
            self._start_next(self._finished, *played.values(), rewards, terminated, truncated)
            self._finished = terminated | truncated
        elif (ended := terminated | truncated).any():
            finals = self._finals(played, ended)
            self._start_next(ended, *played.values())
        observations, infos = self._observe(played, np.ones_like(terminated))
        infos.update(finals)
        return observations, rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        self.simulator.require_start()
        return tuple(
            rendering.render(self.render_mode, frame)
            for frame in frames(self.scenario, self._shown, self._last)
        )

    def _bound_observations(self) -> None:
        self.single_observation_space = spaces.observation_space(self.scenario, self.shows_ledger)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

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

    def _start_next(self, mask: Bools, *to_clear: Any) -> None:
        if airports := mask.nonzero()[0].tolist():
            self.simulator.start_next(airports)
            for part in to_clear:
                part[airports] = 0

    def _finals(self, played: dict[str, Any], ended: Bools) -> dict[str, Any]:
        observations, infos = self._observe(played, ended)
        final_info = {}
        for key, values in infos.items():
            final_info[key] = np.full_like(values, None if key == "game" else 0)
            final_info[key][ended] = values[ended]
        final_obs: Any = observations
        if self._game_in_info:  # Gymnasium uses an array of objects, which no tensor can hold.
            final_obs = np.fromiter(observations, object, self.num_envs)
            final_obs[~ended] = None
        finals = {"final_obs": final_obs, "final_info": final_info}
        return finals | {f"_{key}": ended.copy() for key in finals}

    def _observe(self, played: dict[str, Any], mask: Bools) -> tuple[Observation, dict[str, Any]]:
        observations = self.simulator.observe(self.shows_ledger)
        self._shown = Shown.of(self.simulator, observations)
        infos = {"joined": np.array(self.simulator.joined).T, **played}
        infos |= {f"_{key}": mask.copy() for key in infos}
        if self._game_in_info:
            infos = BatchInfo.of(self._shown, infos | {"_game": mask.copy()})
        return observations, infos


def fork_batch(
    scenario: ScenarioLike,
    observations: ArrayLike,
    seeds: ArrayLike,
    *,
    reward: str | None = None,
    fairness: str | None = None,
    strength: float = 1.0,
) -> RunwayVectorEnv:
    """Return a batch of envs, ready to step, with env i in the state of `observations[i]`.

    The batch is like one of `gym.make_vec`, so an env whose episode ends starts another at its next
    step. What an observation does not show is filled in:

    - An aircraft that is not shown has the age of the last one shown ahead of it.
    - Under separation, the time of a busy runway's last movement is worked out from its waits.
      If two rows of the table of gaps differ by a constant, it may reopen in the wrong round.
    - A schedule goes on with the day whose past flights fit best. The seed picks among equal days.
    - If the observations have no ledger, that of the batch's games counts from the fork.

    Args:
        scenario: The `Scenario` that the observations come from, a built-in's name or the path of a
            TOML file.
        observations: Raw observations, one in each row, such as `rounds.states`. The batch's own
            have the ledger if these do.
        seeds: A whole number for each row, which seeds its arrivals to come. Rows with equal seeds
            meet the same arrivals, step by step, as long as their rates are the same. No seed
            gives the true future of Poisson traffic.
        reward: "delay", "game" or "fair", as in the env. Default: "delay"; under rate stakes and
            without `fairness`, "fair".
        fairness: "queue" or "aircraft", as in the env. It needs the ledger. Default: neither.
        strength: How much `fairness` counts against delay. Default: 1.

    Raises:
        InputError: If an observation is scaled, could not occur at this airport, or is at the
            horizon; or if another argument is not valid.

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
    states = checked_states(scenario, observations)
    listed = checks.items(seeds, "seeds")
    if len(listed) != len(states):
        raise InputError(f"seeds must have shape ({len(states)},), got {len(listed)} seeds")
    each = [checks.integer(seed, f"seeds[{row}]") for row, seed in enumerate(listed)]
    chosen = checked_reward(scenario, reward, fairness, strength)
    if fairness and not states.ledger:
        raise InputError("fairness needs the ledger: give observations of an env with ledger=True")
    envs = RunwayVectorEnv(len(states), scenario, ledger=bool(states.ledger), **chosen.arguments)
    envs.simulator.resume(states, np.array(each, dtype=object))
    check_reproduced(states, envs._observe({}, ~envs._finished)[0])
    return envs


def _checked_autoreset(mode: AutoresetMode | str) -> AutoresetMode:
    name = mode.value if isinstance(mode, AutoresetMode) else mode
    names = [known.value for known in AutoresetMode]
    return AutoresetMode(checks.choice(name, names, "autoreset_mode"))


def paper_vector_env(
    num_envs: int = 1, queues: int = 4, runways: int = 2, **options: Any
) -> RunwayVectorEnv:
    return RunwayVectorEnv(num_envs, Scenario(**catalogue.paper(queues, runways)), **options)
