"""Reading and writing Gambit's strategic-form (.nfg) files.

They hold payoffs, listed so that the first player's strategy varies fastest.
"""

import math
import re

import numpy as np

from .. import limits
from ..errors import InputError
from ..games.base import Game
from ..games.normal_form import NormalFormGame
from ..support import checks
from ..support.arrays import Floats
from .files import FilePath, read_text
from .writing import write_atomically

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}"]|[^\s,{}"]+', re.DOTALL)
_DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_RATIONAL = re.compile(r"([+-]?\d{1,300})/(\d{1,300})", re.ASCII)
# As in Gambit, a backslash stands for itself except where it could escape a quote.
_BEFORE_QUOTE = re.compile(r'(?<!\\)\\++(?="|\Z)')
_MOST_PLAYERS = 32


def read_nfg(path: FilePath) -> NormalFormGame:
    """Read a game in Gambit's `.nfg` format, in the payoff or the outcome form.

    Args:
        path: The file to read.

    Returns:
        The game, with the file's title and names of players and actions. Its costs are the
        negated payoffs.

    Raises:
        InputError: If the file cannot be read; the message names the line.
    """
    tokens = _Tokens(read_text(path), str(path))
    for expected in (("NFG",), ("1",), ("R", "D")):
        if tokens.next.upper() not in expected:
            raise tokens.error("the header NFG 1 R")
        tokens.advance()
    title = tokens.string("the game's title")
    players = tokens.strings("a player's name")
    limits.enforce(len(players), _MOST_PLAYERS, f"players in {path}")
    tokens.skip("{")
    names = None
    if tokens.next == "{":
        names = [tokens.strings("a strategy's name") for _ in players]
        sizes = list(map(len, names))
    else:
        sizes = [tokens.whole("a number of strategies", 1, limits.TABLE_ENTRIES) for _ in players]
    tokens.skip("}")
    joint = math.prod(sizes)
    limits.enforce(joint * len(players), limits.TABLE_ENTRIES, f"payoffs declared in {path}")
    if tokens.at_string:
        tokens.string("a comment")
    if tokens.next == "{":
        payoffs = _outcome_form(tokens, len(players), joint)
    else:
        count = joint * len(players)
        payoffs = np.array([tokens.payoff(index, count) for index in range(count)])
    if tokens.next:
        raise tokens.error(f"the end of the file after {joint} strategy profiles")
    table = payoffs.reshape((len(players), *sizes), order="F")
    return NormalFormGame.from_payoffs(table, title=title, player_names=players, action_names=names)


def write_nfg(game: Game, path: FilePath) -> None:
    """Write a game's whole table in Gambit's `.nfg` format, with its names and without rounding.

    Args:
        game: The game to write, of any kind. Its costs are written as negated payoffs.
        path: The file to write. It is replaced if it exists.

    Raises:
        InputError: If the game has a closed action, or a resource that can be overfilled.
        LimitError: If the file would be larger than 64 MiB.
    """
    if not isinstance(game, Game):
        raise InputError(f"expected write_nfg(game, path), got {checks.brief(game)} as the game")
    limits.enforce(game.n_players, _MOST_PLAYERS, "players in a .nfg file")
    advice = "read_nfg could not take the file back."
    entries = game.n_players * math.prod(game.n_actions)
    limits.enforce(2 * entries, limits.DOCUMENT_BYTES, "bytes of the .nfg file", advice)
    payoffs = (0.0 - game.cost_table()).reshape(game.n_players, -1, order="F")
    if not np.isfinite(payoffs).all():
        raise InputError("a .nfg file has no closed actions or full resources; leave them out")
    actions = "\n  ".join(map(_quote_all, game.action_names))
    text = f'NFG 1 R {_quote(game.title)} {_quote_all(game.player_names)}\n{{ {actions} }}\n""\n\n'
    text += "".join(" ".join(map(_spell, profile)) + "\n" for profile in payoffs.T.tolist())
    limits.enforce(len(text.encode()), limits.DOCUMENT_BYTES, "bytes of the .nfg file", advice)
    write_atomically(path, text)


def _spell(payoff: float) -> str:
    # Gambit's reader takes a minus in an exponent, but no plus.
    return repr(payoff).removesuffix(".0").replace("e+", "e")


def _quote(text: str) -> str:
    escaped = _BEFORE_QUOTE.sub(lambda run: run[0] * 2, text).replace('"', '\\"')
    return f'"{escaped}"'


def _quote_all(texts: tuple[str, ...]) -> str:
    return "{ " + " ".join(map(_quote, texts)) + " }"


class _Tokens:
    """A cursor over the file's tokens. `next` is the current token, or "" at the end."""

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        self._matches = _TOKEN.finditer(text)
        self.advance()

    def advance(self) -> None:
        match = next(self._matches, None)
        self.next = match.group() if match else ""
        self._position = match.start() if match else len(self._text)

    def error(self, expected: str) -> InputError:
        line = self._text.count("\n", 0, self._position) + 1
        column = self._position - self._text.rfind("\n", 0, self._position)
        special = {"": "the end of the file", '"': "a quote that is never closed"}
        found = special.get(self.next) or checks.brief(self.next)
        place = f"{self._source}, line {line}, column {column}"
        return InputError(f"{place}: expected {expected}, got {found}")

    def skip(self, brace: str) -> None:
        if self.next != brace:
            raise self.error(f"'{brace}'")
        self.advance()

    @property
    def at_string(self) -> bool:
        return len(self.next) > 1 and self.next[0] == '"'

    def string(self, what: str) -> str:
        if not self.at_string:
            raise self.error(f"{what} in quotes")
        text = _BEFORE_QUOTE.sub(lambda run: run[0][: len(run[0]) // 2], self.next[1:-1])
        self.advance()
        return text

    def strings(self, what: str) -> list[str]:
        self.skip("{")
        texts = [self.string(what)]
        while self.next != "}":
            texts.append(self.string(what))
        self.advance()
        return texts

    def whole(self, what: str, least: int, most: int) -> int:
        token = self.next
        if not (token.isascii() and token.isdigit() and len(token) < 30):
            raise self.error(what)
        if not least <= int(token) <= most:
            raise self.error(f"{what} from {least} to the limit of {limits.spell(most)}")
        self.advance()
        return int(token)

    def payoff(self, index: int, count: int) -> float:
        if _DECIMAL.fullmatch(self.next):
            value = float(self.next)
        elif (ratio := _RATIONAL.fullmatch(self.next)) and int(ratio[2]):
            value = int(ratio[1]) / int(ratio[2])
        else:
            raise self.error(f"payoff {index + 1} of {count}")
        if abs(value) > limits.COST_MAGNITUDE:
            raise self.error(f"a payoff within the limit of ±{limits.COST_MAGNITUDE:g}")
        self.advance()
        return value


def _outcome_form(tokens: _Tokens, n_players: int, joint: int) -> Floats:
    outcomes = [[0.0] * n_players]  # Outcome 0, the null outcome, pays nothing.
    tokens.skip("{")
    while tokens.next != "}":
        tokens.skip("{")
        tokens.string("an outcome's name")
        outcomes.append([tokens.payoff(player, n_players) for player in range(n_players)])
        tokens.skip("}")
    tokens.advance()
    chosen = [tokens.whole("an outcome's number", 0, len(outcomes) - 1) for _ in range(joint)]
    return np.array(outcomes)[chosen].ravel()
