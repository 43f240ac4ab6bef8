"""Users' agents that act for themselves, each for one queue of the PettingZoo env."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from rrce_env import InputError
from rrce_env.support import checks, seeding

from ..copies import is_a
from ..held_out import trained_on
from ..play.borrowing import borrowed, layers_of
from ..play.players import Players
from ..play.playing import Actor, Stage
from ..play.scoring import Days
from .model import Model, is_in_use, seeded
from .normalisers import FOR_AGENTS, NormaliserMissing
from .originals import Originals


def is_multi_agent(env: Any) -> bool:
    return is_a(getattr(env, "unwrapped", None), "rrce_env.multiagent", "RunwayParallelEnv")


class Agents(Actor):
    def __init__(self, agents: Any, env: Any, deterministic: bool) -> None:
        if hasattr(env, "agent_iter"):
            raise InputError("agents are scored in parallel_env; pass it without parallel_to_aec")
        if hasattr(agents, "recommend"):
            raise InputError(
                "parallel_env scores agents; score a coordinator on "
                'gym.make("rrce_env:Runway-v0", scenario=...)'
            )
        self._env, self.airport = env, env.unwrapped
        self.subject, self.coordinator = agents, self.airport.coordinator
        self.originals, self.deterministic = Originals(env), deterministic
        names = list(env.possible_agents)
        if not isinstance(agents, Mapping):
            agents = dict.fromkeys(names, agents)
        if set(agents) != set(names):
            raise InputError(
                f"expected one agent for each of {names}, got {checks.brief(list(agents))}"
            )
        self._agents, self.trained_on = list(agents.values()), trained_on(agents)
        try:
            self._models = {
                name: Model(agents[name], env.observation_space(name), env.action_space(name))
                for name in names
            }
        except NormaliserMissing:
            raise InputError(
                f"the agents were trained under a VecNormalize. {FOR_AGENTS}"
            ) from None
        self.warnings = tuple({w: w for model in self._models.values() for w in model.warnings})

    def borrowed(self) -> contextlib.AbstractContextManager[None]:
        layers, base = layers_of(self._env), [self.airport, self.airport.joint_env]
        is_users = self.originals.holds(self.airport)
        return borrowed(
            [*layers, *base, self.coordinator] if is_users and is_in_use(layers) else base
        )

    @contextlib.contextmanager
    def stage(self, days: Days) -> Iterator[Stage]:
        seed = days.coordinator_seed
        with (
            self.originals.standing_in(self._env, None),
            seeded(seed, self._agents, self.deterministic),
        ):
            for index, model in enumerate(self._models.values()):
                # With one seed for all, agents that draw at random would act in concert.
                model.reset(seeding.coordinator_seed(seed, index), self.deterministic)
            yield Stage(self, self.airport.joint_env, self._act)

    def _act(self, observations: dict[str, Any]) -> dict[str, Any]:
        masks = dict(zip(self._models, self.airport.game.legal, strict=False))
        return {n: model.act(observations[n], masks[n].copy) for n, model in self._models.items()}

    def reset(self, **arguments: Any) -> Any:
        outcome = self._env.reset(**arguments)
        if self.airport.simulator.was_asked_for != (
            arguments["seed"],
            arguments["options"]["episode"],
        ):
            raise InputError("the env's wrappers must pass the seed and options of reset on")
        return outcome

    def step(self, actions: dict[str, Any]) -> tuple[Any, ...]:
        before = self.airport.simulator.round
        observations, _, terminated, truncated, _ = self._env.step(actions)
        if self.airport.simulator.round != before + 1:
            raise InputError(
                "the env's wrappers must play one round per step, and not reset by themselves"
            )
        return observations, None, any(terminated.values()), any(truncated.values()), None


def check_players(players: Players) -> None:
    if players.kind != "obedient":
        raise InputError(
            f"players={players.kind!r} says how queues answer a coordinator, but the agents of "
            "parallel_env choose for themselves; leave it out"
        )
