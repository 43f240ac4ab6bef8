"""The interface of a coordinator, and the cache of the solvers."""

import abc
import inspect
import reprlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrce_env import Game, Scenario
from rrce_env.rounds import Rounds
from rrce_env.support import checks, seeding
from rrce_env.support.arrays import Ints

from .solution import Solution, checked_game, named_for


class Coordinator(abc.ABC):
    """Announces a lottery for each game, and recommends draws from it.

    A coordinator of your own needs no base class, only `recommend(game)`. To announce a lottery,
    subclass this and implement `solve`, with `Solution.from_joint` or `Solution.from_strategies`.
    It must give the same answer when asked twice.

    Args:
        seed: Seeds the draws from the lottery. Default: a new random seed.

    Example:
        >>> from rrce_eval import compare
        >>> class LongestQueues:
        ...     def recommend(self, game):
        ...         return game.action_for((-game.backlog).argsort()[: game.n_runways])
        >>> compare({"mine": LongestQueues()}, "hub", episodes=1).scores("mine", "conflicts")
        array([[0.]])
    """

    def __init__(self, seed: int | None = None) -> None:
        self._reseed(seeding.fresh_seed() if seed is None else seed)

    @abc.abstractmethod
    def solve(self, game: Game) -> Solution:
        """Return the lottery for `game` that `recommend` draws from, with its expected costs."""

    def recommend(self, game: Game | Rounds) -> Ints:
        """Draw an action for each player, as the array that `env.step` takes.

        Args:
            game: A game, which gives `(n,)` actions, or b `Rounds`, which give `(b, n)`.
        """
        if isinstance(game, Rounds):
            rows = [self.recommend(game[row]) for row in range(len(game))]
            return np.array(rows) if rows else np.empty(game.backlog.shape, np.int64)
        return self.solve(game).sample(self.rng)

    def reset(self, seed: int | None = None) -> None:
        """Start an episode. With a `seed`, the coordinator draws as if it had been made with it."""
        if seed is not None:
            self._reseed(seed)

    def _reseed(self, seed: int) -> None:
        self._seed = checks.integer(seed, "seed")
        vars(self).pop("rng", None)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The generator that `recommend` draws with. A new seed starts it afresh."""
        return seeding.generator(self._seed, seeding.Stream.LOTTERY)

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        """Show the constructor's parameters that are kept as attributes named `x` or `_x`."""
        settings = []
        for name in dict.fromkeys([*inspect.signature(type(self)).parameters, "scenario"]):
            for attribute in (name, f"_{name}"):
                if hasattr(self, attribute) and not inspect.ismethod(getattr(self, attribute)):
                    settings.append(f"{name}={_brief(getattr(self, attribute))}")
                    break
        return f"{type(self).__name__}({', '.join(settings)})"


def _brief(setting: object) -> str:
    if isinstance(setting, Scenario):
        return f"<Scenario {setting.name!r}>"
    return repr(setting) if isinstance(setting, Coordinator) else checks.brief(setting)


def seed_of(coordinator: object) -> int:
    """Return the seed that a coordinator was last given, or 0 if it keeps none."""
    return getattr(coordinator, "_seed", 0)


class _Known(NamedTuple):
    solution: Solution
    size: int
    question: Hashable
    search: tuple[int, int] | None
    """The seed and episode of the search, if it has drawn anything."""


class Solver(Coordinator):
    """A coordinator whose answer is a function of the costs and the seed, and so can be cached."""

    _MOST_GAMES = 4096
    _MOST_NUMBERS = 2**23

    def __init__(self, seed: int | None = None) -> None:
        self._known: OrderedDict[Hashable, _Known] = OrderedDict()
        self._numbers = 0
        super().__init__(seed)

    def _cached(
        self, game: Game, solve: Callable[["Randomness"], Solution], *given: NDArray[Any] | None
    ) -> Solution:
        """Return the known answer, or else `solve`'s. It may depend on the arrays `given` too."""
        arrays = tuple(None if array is None else array.tobytes() for array in given)
        question = checked_game(game).cost_key, game.threshold, arrays
        # A past or a start seldom comes twice, so all answers to those share one place.
        place, search = None if any(arrays) else question, self._search_key()
        known = self._known.get(place)
        if known and known.question == question and known.search in (None, search):
            self._known.move_to_end(place)
            return named_for(game, known.solution)
        solution = solve(randomness := Randomness(*search))
        # A solution also keeps costs and names for each player.
        size = len(solution.weights) * sum(game.n_actions) + 8 * game.n_players
        self._numbers += size - (self._known.pop(place).size if known else 0)
        while self._known and (
            len(self._known) >= self._MOST_GAMES or self._numbers > self._MOST_NUMBERS
        ):
            self._numbers -= self._known.popitem(last=False)[1].size
        self._known[place] = _Known(solution, size, question, search if randomness.used else None)
        return solution

    def _search_key(self) -> tuple[int, int]:
        return self._seed, 0


class Randomness:
    """The randomness of one solve. An answer that drew none stays cached across seeds."""

    def __init__(self, seed: int, episode: int) -> None:
        self._seed, self._episode = seed, episode
        self.used = False

    def generator(self) -> np.random.Generator:
        self.used = True
        return seeding.generator(self._seed, seeding.Stream.SEARCH, self._episode)
