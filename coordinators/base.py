"""The interface of a coordinator, and the cache of the solvers."""

import abc
import copy
import inspect
import reprlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, Scenario
from rrce_env.support import checks, seeding
from rrce_env.support.arrays import Floats, Ints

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

    def recommend(self, game: Game) -> Ints:
        """Return an action for each player of `game`, as the `(n,)` array that `env.step` takes."""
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


class _Cache:
    """The solutions that were used last, within a bound on their number and their size."""

    def __init__(self, most_games: int, most_numbers: int) -> None:
        self._most_games, self._most_numbers = most_games, most_numbers
        self._entries: OrderedDict[Hashable, tuple[Solution, int]] = OrderedDict()
        self._numbers = 0

    def get(self, key: Hashable) -> Solution | None:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def add(self, key: Hashable, solution: Solution, size: int) -> None:
        self._entries[key] = solution, size
        self._numbers += size
        while len(self._entries) > 1 and (
            len(self._entries) > self._most_games or self._numbers > self._most_numbers
        ):
            self._numbers -= self._entries.popitem(last=False)[1][1]


class Solver(Coordinator):
    """A coordinator whose answer is a function of the costs and the seed, and so can be cached."""

    _MOST_GAMES = 4096
    _MOST_NUMBERS = 2**23

    def __init__(self, seed: int | None = None) -> None:
        self._cache = _Cache(self._MOST_GAMES, self._MOST_NUMBERS)
        super().__init__(seed)

    @cached_property
    def _latest(self) -> _Cache:
        """A past or a start seldom comes twice, so only the latest answer for one is kept."""
        return _Cache(1, 0)

    def _cached(
        self,
        game: Game,
        solve: Callable[["Randomness"], Solution],
        *given: Floats | Ints | None,
    ) -> Solution:
        """Return the known answer, or else `solve`'s. It may depend on the arrays `given` too."""
        exact: Hashable = checked_game(game).cost_key, game.threshold
        cache = self._cache
        if any(array is not None for array in given):
            cache = self._latest
            exact = exact, *(None if array is None else array.tobytes() for array in given)
        seeded = exact, self._search_key()
        if known := cache.get(exact) or cache.get(seeded):
            return named_for(game, known)
        randomness = Randomness(*self._search_key())
        solution = solve(randomness)
        # A solution also keeps costs and names for each player.
        size = len(solution.weights) * sum(game.n_actions) + 8 * game.n_players
        cache.add(seeded if randomness.used else exact, solution, size)
        return solution

    def _draw(self, game: Game, **given: ArrayLike | None) -> Ints:
        # A user's subclass may override `solve` with one that takes only the game.
        options = {name: value for name, value in given.items() if value is not None}
        return self.solve(game, **options).sample(self.rng)

    def _search_key(self) -> tuple[int, int]:
        return self._seed, 0


def copy_with_cache(coordinator: Any) -> Any:
    """Return a deep copy. A solver's copy shares its cache, which is safe for any seed."""
    shared = [coordinator._cache] if isinstance(coordinator, Solver) else []
    return copy.deepcopy(coordinator, {id(cache): cache for cache in shared})


class Randomness:
    """The randomness of one solve. An answer that drew none stays cached across seeds."""

    def __init__(self, seed: int, episode: int) -> None:
        self._seed, self._episode = seed, episode
        self.used = False

    def generator(self) -> np.random.Generator:
        self.used = True
        return seeding.generator(self._seed, seeding.Stream.SEARCH, self._episode)
