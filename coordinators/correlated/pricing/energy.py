"""An outcome's energy under the master's duals, and the search for its lowest values."""

import math
from typing import NamedTuple

import numpy as np

from rrce_env import NormalFormGame, PolymatrixGame
from rrce_env.games.base import unravel
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Bools, Floats, Ints

from ...support.deadline import Deadline
from ...support.general_form import Tabular
from ..master import Duals


class Found(NamedTuple):
    profiles: Ints  # the lowest energies first
    energies: Floats

    def below(self, cutoff: float) -> Ints:
        return np.asarray(self.profiles[self.energies < cutoff])


def _mixers(game: Tabular, duals: Duals) -> list[Floats]:
    """Per player, the matrix whose row a turns its actions' costs into its share of the energy."""
    if not len(duals.multipliers):
        return [price * np.eye(m) for price, m in zip(duals.prices, game.n_actions, strict=True)]
    mixers = []
    blocks = action_slices([m * m for m in game.n_actions])
    for price, m, block, span in zip(
        duals.prices, game.n_actions, blocks, game.cost_span, strict=True
    ):
        mixer = duals.multipliers[block].reshape(m, m) / -(span or 1)
        mixer.flat[:: m + 1] += price - mixer.sum(axis=1)
        mixers.append(mixer)
    return mixers


def _lowest(values: Floats, count: int) -> Ints:
    chosen = (
        np.argpartition(values, count)[:count] if len(values) > count else np.arange(len(values))
    )
    return np.asarray(chosen[values[chosen].argsort(kind="stable")])


def lowest_in_table(
    game: NormalFormGame, duals: Duals, count: int, possible: Bools | None = None
) -> Found:
    energy = np.zeros(game.n_actions)
    if possible is not None:
        energy.ravel()[~possible] = np.inf
    for player, surcharge in enumerate(duals.surcharges):
        energy += surcharge.reshape(-1, *[1] * (game.n_players - 1 - player))
    for player, mixer in enumerate(_mixers(game, duals)):
        table = game.above_floor[player]
        if player == game.n_players - 1:
            energy += (table.reshape(-1, len(mixer)) @ mixer.T).reshape(table.shape)
        else:
            before = math.prod(table.shape[:player])
            energy += (mixer @ table.reshape(before, len(mixer), -1)).reshape(table.shape)
    numbers = _lowest(energy.ravel(), count)
    return Found(unravel(numbers, game.n_actions), energy.ravel()[numbers])


class PairEnergy:
    """In a polymatrix game the energy is a sum over pairs: Σ_{i<j} `matrix[a_i, a_j]`."""

    def __init__(self, game: PolymatrixGame, duals: Duals) -> None:
        self.sizes = game.n_actions
        self.slices = action_slices(self.sizes)
        self.starts = np.array([own.start for own in self.slices])
        pairs = zip(_mixers(game, duals), self.slices, strict=True)
        shares = np.concatenate([mixer @ game.above_floor[own] for mixer, own in pairs])
        if duals.surcharges:
            # A player's own term is booked to its pair with the one before it.
            for player, (own, cost) in enumerate(zip(self.slices, duals.surcharges, strict=True)):
                shares[own, self.slices[player - 1]] += cost[:, None]
        self.matrix: Floats = shares + shares.T

    def pairwise_bound(self) -> float:
        """A quick lower bound: each player takes its best action against its luckiest opponents."""
        luckiest = np.minimum.reduceat(self.matrix, self.starts, axis=1).sum(axis=1)
        return float(np.minimum.reduceat(luckiest, self.starts).sum() / 2)

    def descend(self, profiles: Ints, count: int, deadline: Deadline) -> Found:
        """Local search from each profile: the lowest of the local minima and their neighbours."""
        flat = (profiles + self.starts).T.copy()
        index = np.arange(len(profiles))
        fields = np.zeros((len(profiles), len(self.matrix)))
        for actions in flat:
            fields += self.matrix[actions]
        for _ in range(20):
            deadline.check()
            moved = False
            for actions, own in zip(flat, self.slices, strict=True):
                best = fields[:, own].argmin(axis=1) + own.start
                if len(rows := (best != actions).nonzero()[0]):
                    fields[rows] += self.matrix[best[rows]] - self.matrix[actions[rows]]
                    actions[rows], moved = best[rows], True
            if not moved:
                break
        own_fields = fields[index, flat].T
        energies = own_fields.sum(axis=1) / 2
        distinct = list({profile.tobytes(): row for row, profile in enumerate(flat.T)}.values())
        players = np.arange(len(self.sizes)).repeat(self.sizes)
        moves = (energies[:, None] + fields - own_fields[:, players])[distinct]
        # Staying put is a move of every player; keep it once.
        moves[np.arange(len(distinct)), flat[1:, distinct]] = np.inf
        chosen = _lowest(moves.ravel(), count)
        rows, actions = np.divmod(chosen, len(self.matrix))
        found = flat.T[distinct][rows]
        found[np.arange(len(rows)), players[actions]] = actions
        return Found(found - self.starts, moves.ravel()[chosen])
