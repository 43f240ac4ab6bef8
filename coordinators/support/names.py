"""The text of a lottery, with the names of its game's players and actions."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from rrce_env import Game
from rrce_env.support.arrays import Floats
from rrce_env.support.text import printable

from ..lottery import Lottery

_MOST_COMPONENTS, _MOST_PLAYERS, _MOST_ACTIONS = 12, 8, 4


class Names(NamedTuple):
    """The names of a game's players and actions. Pickled solutions refer to this class by name."""

    players: tuple[str, ...]
    actions: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, game: Game) -> Self:
        return cls(game.player_names, game.action_names)

    @classmethod
    def numbered(cls, n_actions: Sequence[int]) -> Self:
        return cls(("",) * len(n_actions), tuple(("",) * m for m in n_actions))

    def player(self, player: int) -> str:
        return printable(self.players[player]) or f"Player {player + 1}"

    def played(self, player: int, strategy: Floats) -> list[str]:
        """Return the names of the strategy's actions, with their chances if there are several."""
        used = strategy.nonzero()[0].tolist()
        names = [printable(self.actions[player][action]) or str(action + 1) for action in used]
        if len(used) == 1:
            return names
        return [
            f"{name} ({chance:.6g})" for name, chance in zip(names, strategy[used], strict=True)
        ]


def sketch(lottery: Lottery, costs: Floats, names: Names) -> str:
    """Return a small text table of the likeliest components, for the first few players."""
    players = range(min(len(costs), _MOST_PLAYERS))
    likeliest = (-lottery.weights).argsort(kind="stable")[:_MOST_COMPONENTS]
    shown = lottery.first_players(_MOST_PLAYERS).components(likeliest)
    strategies = shown.strategies([len(names.actions[i]) for i in players])
    rows = [["probability", *map(names.player, players)]]
    for row, weight in enumerate(lottery.weights[likeliest]):
        cells = (_shortened(names.played(i, strategies[i][row])) for i in players)
        rows.append([f"{weight:.6g}", *cells])
    rows.append(["expected cost", *(f"{costs[i]:.6g}" for i in players)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if hidden := len(costs) - len(players):
        lines[0] += f"  ... and {hidden} more"
    if hidden := len(lottery.weights) - len(likeliest):
        lines.insert(-1, f"... and {hidden} more")
    return "\n".join(f"  {line}" for line in lines)


def _shortened(actions: list[str]) -> str:
    more = [f"... and {len(actions) - _MOST_ACTIONS} more"] * (len(actions) > _MOST_ACTIONS)
    return ", ".join(actions[:_MOST_ACTIONS] + more)
