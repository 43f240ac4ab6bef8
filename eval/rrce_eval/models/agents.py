"""Users' agents that act for themselves, each for one queue of the PettingZoo env."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from rrce_env import InputError
from rrce_env.support import checks, seeding

from ..copies import is_a
from ..held_out import trained_on
from ..play.players import Players
from ..play.playing import Actor, Stage
from .model import Episode, check_model, seeded
from .normalisers import FOR_AGENTS, check_normalisers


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
        super().__init__(agents, env, env.unwrapped.simulator.started)
        self.deterministic, self.trained_on = deterministic, trained_on(agents)
        if set(self._by_name()) != set(names := list(env.possible_agents)):
            raise InputError(
                f"expected one agent for each of {names}, got {checks.brief(list(agents))}"
            )
        for name, model in self._by_name().items():
            check_model(model, env.observation_space(name), env.action_space(name))
            check_normalisers(model, [], env.observation_space(name), FOR_AGENTS)

    @property
    def coordinator(self) -> object:
        return self.airport.coordinator

    def _by_name(self) -> Mapping[str, Any]:
        is_shared = not isinstance(self.subject, Mapping)
        return dict.fromkeys(self.env.possible_agents, self.subject) if is_shared else self.subject

    @contextlib.contextmanager
    def alone(self, seed: int) -> Iterator[Stage]:
        models, airport, episodes = self._by_name(), self.airport, {}
        with seeded(seed, list(models.values()), self.deterministic):
            for i, name in enumerate(self.env.possible_agents):
                # With one seed for all, agents that draw at random would act in concert.
                own, space = seeding.coordinator_seed(seed, i), self.env.action_space(name)
                episodes[name] = Episode(models[name], space, own, self.deterministic)

            def act(seen: dict[str, Any]) -> dict[str, Any]:
                masks = dict(zip(episodes, airport.action_masks(), strict=False))
                return {name: x.act(seen[name], masks[name].copy) for name, x in episodes.items()}

            yield Stage(self, airport.joint_env, act)

    def reset(self, seed: int, options: dict[str, Any]) -> Any:
        outcome = self.env.reset(seed=seed, options=options)
        if self.airport.simulator.was_asked_for != (seed, options["episode"]):
            raise InputError("the env's wrappers must pass the seed and options of reset on")
        return outcome

    def step(self, actions: dict[str, Any]) -> tuple[Any, ...]:
        before = self.airport.game.round
        observations, _, terminated, truncated, _ = self.env.step(actions)
        if self.airport.game.round != before + 1:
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
