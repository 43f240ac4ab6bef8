"""What each queue sees and does where the queues are the agents, at one airport or at many."""

import copy
from typing import Any, Self

import gymnasium as gym
import numpy as np

from ..games.runway_stakes import stakes_of
from ..scenario import Scenario
from ..states import States
from ..support import checks
from ..support.arrays import Bools, Ints, Observation
from .features import Features
from .reports import NextReports
from .settings import Settings
from .simulator import Simulator


class AgentView:
    def __init__(self, scenario: Scenario, settings: Settings, advised: bool, scaled: bool) -> None:
        self._scenario, self._settings = scenario, settings
        self._advised, self._phantoms = advised, settings.phantoms
        self._n_claims = scenario.rules.all_runways + 1
        self._features: Features | None = None
        if checks.flag(scaled, "scaled"):
            self._features = Features.of(scenario, settings)

    def refitted(self, scenario: Scenario) -> Self:
        view = copy.copy(self)
        view._scenario = scenario
        view._features = self._features and self._features.refitted(scenario)
        return view

    def action_space(self) -> gym.Space[Any]:
        if self._phantoms:
            return gym.spaces.MultiDiscrete([self._n_claims, self._phantoms + 1])
        return gym.spaces.Discrete(self._n_claims)

    def space(self, flat: bool) -> gym.Space[Any]:
        n, m = len(self._scenario.queues), self._n_claims
        if self._features:
            state = self._features.space()
        else:
            state = self._settings.observation_space(self._scenario)
        if flat:
            ones = np.ones(n + m * self._advised, dtype=np.float32)
            return gym.spaces.Box(np.append(state.low, 0 * ones), np.append(state.high, ones))
        mask: gym.Space[Any] = gym.spaces.MultiBinary(m)
        if self._phantoms:
            mask = gym.spaces.Tuple([mask, gym.spaces.MultiBinary(self._phantoms + 1)])
        advice = {"recommendation": gym.spaces.Discrete(m)} if self._advised else {}
        return gym.spaces.Dict({"observation": state, "action_mask": mask, **advice})

    def claims(self, simulator: Simulator, actions: Any, shape: tuple[int, ...], what: str) -> Ints:
        """Check the queues' `actions`, keep their phantoms for the next report, and return their
        claims. `shape` is that of the result."""
        if not isinstance(reports := simulator.settings.reports, NextReports):
            return checks.indices(actions, shape, self._n_claims, what)
        counts = np.array([self._n_claims, self._phantoms + 1])
        pairs = checks.indices(actions, (*shape, 2), counts, f"{what}, of a claim and phantoms,")
        reports.phantoms = pairs[..., 1].reshape(simulator.size, -1).copy()
        return pairs[..., 0]

    def states(self, simulator: Simulator) -> Observation:
        """Return the `(b, n, d)` states that the queues see. Each knows its own true backlog."""
        shown, n = simulator.observations(), simulator.rules.n_queues
        if not self._phantoms:
            return (self._features(shown) if self._features else shown)[:, None].repeat(n, axis=1)
        own = shown[:, None].repeat(n, axis=1)
        own[:, range(n), range(n)] = simulator.truth.queues["backlog"]
        if self._features:
            return self._features(own.reshape(-1, own.shape[2])).reshape(len(own), n, -1)
        return own

    def vectors(self, simulator: Simulator, advice: Ints | None) -> Observation:
        """Return the `(b·n, d)` flat observations, given the `(b, n)` advice."""
        states = self.states(simulator)
        count, n, width = states.shape
        vectors = np.zeros((count, n, width + n + self._n_claims * self._advised), np.float32)
        vectors[..., :width], vectors[..., width : width + n] = states, np.eye(n)
        if advice is not None:
            vectors[..., width + n :] = advice[..., None] == np.arange(self._n_claims)
        return vectors.reshape(count * n, -1)

    def masks(self, simulator: Simulator) -> Bools:
        """Return `(b·n, m)` flags of the legal claims, and then one for each number of phantoms."""
        shown = States(simulator.rules, simulator.states)
        legal = stakes_of(shown).legal.reshape(-1, self._n_claims)
        return np.hstack(
            [legal, np.ones((len(legal), self._phantoms + bool(self._phantoms)), bool)]
        )

    def sampling_masks(self, simulator: Simulator) -> list[Any]:
        """Return each queue's mask in the form that its action space's `sample` takes."""
        masks, m = self.masks(simulator).astype(np.int8), self._n_claims
        return list(zip(masks[:, :m], masks[:, m:], strict=True) if self._phantoms else masks)

    def infos(self, simulator: Simulator, games: Any, masks: Any) -> list[dict[str, Any]]:
        """Return each queue's info, with its airport's game and its mask if these are given."""
        truth, n = simulator.truth, simulator.rules.n_queues
        holds = simulator.holds.reshape(simulator.size * n, -1)
        columns = {
            "game": None if games is None else [game for game in games for _ in range(n)],
            "conflicts": truth.airports["conflicts"].repeat(n).tolist(),
            "joined": truth.queues["joined"].ravel().tolist(),
            "served": truth.queues["served"].ravel().tolist(),
            "holds": holds.copy() if simulator.rules.separation else None,
            "action_mask": masks,
        }
        infos: list[dict[str, Any]] = [{} for _ in range(simulator.size * n)]
        for key, column in columns.items():
            for info, value in zip(infos, () if column is None else column, strict=False):
                info[key] = value
        return infos
