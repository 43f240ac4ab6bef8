"""What the project asks of a coordinator, a user's own included."""

from typing import Any, Protocol

from .errors import InputError
from .games.runway import RunwayGame
from .support import checks
from .support.arrays import Ints


class Recommender(Protocol):
    """`reset(seed=None)` and `solve(game)` are used too, where they exist."""

    def recommend(self, game: Any) -> Any: ...


def checked_recommender(coordinator: Any) -> Recommender:
    if isinstance(coordinator, type) or not callable(getattr(coordinator, "recommend", None)):
        raise InputError(
            "a coordinator is an object with a method recommend(game), such as "
            f"RRCECoordinator(); got {checks.brief(coordinator)}"
        )
    recommender: Recommender = coordinator
    return recommender


def checked_advice(advice: Any, game: RunwayGame) -> Ints:
    """What `recommend(game)` has returned, as one valid action per queue."""
    return checks.indices(advice, (game.n_players,), 2**game.n_runways, "the recommendation")


def start_episode(coordinator: Recommender, seed: int | None) -> None:
    if reset := getattr(coordinator, "reset", None):
        reset(seed=seed)
