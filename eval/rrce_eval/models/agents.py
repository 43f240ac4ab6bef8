"""Users' agents that act for themselves, each for one queue of the PettingZoo env."""

from collections.abc import Mapping
from typing import Any

from rrce_env import InputError
from rrce_env.support import checks, seeding

from ..copies import is_a
from ..players import Players
from ..scoring import Episode, Scorer
from .model import Model


def is_multi_agent(env: Any) -> bool:
    return is_a(getattr(env, "unwrapped", None), "rrce_env.multiagent", "RunwayParallelEnv")


class Agents:
    def __init__(self, agents: Any, env: Any) -> None:
        if hasattr(env, "agent_iter"):
            raise InputError("agents are scored in parallel_env; pass it without parallel_to_aec")
        if hasattr(agents, "recommend"):
            raise InputError(
                "parallel_env scores agents; score a coordinator on "
                'gym.make("rrce_env:Runway-v0", scenario=...)'
            )
        self._env, self.airport = env, env.unwrapped
        names = list(env.possible_agents)
        if not isinstance(agents, Mapping):
            agents = dict.fromkeys(names, agents)
        if set(agents) != set(names):
            raise InputError(
                f"expected one agent for each of {names}, got {checks.brief(list(agents))}"
            )
        self._models = {
            name: Model(agents[name], env.observation_space(name), env.action_space(name))
            for name in names
        }

    def play(self, episode: Episode, players: Players) -> dict[str, Any]:
        check_players(players)
        airport, seed = self.airport, seeding.coordinator_seed(episode.seed, episode.number)
        for index, model in enumerate(self._models.values()):
            # With one seed for all, agents that draw at random would act in concert.
            model.reset(seeding.coordinator_seed(seed, index))
        observations, _ = self._env.reset(**episode.reset_arguments(airport.scenario))
        self._check_traffic(episode)
        scorer = Scorer(airport.coordinator, episode)
        scorer.start(airport.scenario.rules, airport.game.backlog)
        finished = False
        while not finished:
            game = airport.game
            if airport.coordinator is not None:
                scorer.announce(game, airport.recommendations)
            masks = dict(zip(self._models, game.legal, strict=False))
            actions = {n: m.act(observations[n], masks[n].copy) for n, m in self._models.items()}
            observations, _, terminated, truncated, _ = self._env.step(actions)
            if airport.simulator.round != scorer.rounds + 1:
                raise InputError(
                    "the env's wrappers must play one round per step, and not reset by themselves"
                )
            played, info = airport.last_round
            if airport.coordinator is None:
                scorer.announce(game, played)
            scorer.record(played, info)
            finished = any(terminated.values()) or any(truncated.values())
        scorer.check_whole(not airport.agents)
        return scorer.result(sum(model.seconds for model in self._models.values()))

    def _check_traffic(self, episode: Episode) -> None:
        started = tuple(self.airport.simulator.traffic.episodes[0])
        if started != (episode.seed, episode.number) or (
            episode.scenario not in (None, self.airport.scenario)
        ):
            raise InputError("the env's wrappers must pass the seed and options of reset on")


def check_players(players: Players) -> None:
    if players.kind != "obedient":
        raise InputError(
            f"players={players.kind!r} says how queues answer a coordinator, but the agents of "
            "parallel_env choose for themselves; leave it out"
        )
