"""The interface that every coordinator must have, including a user's own."""

from typing import Any, Protocol

from .errors import InputError
from .games.runway import RunwayGame
from .support import checks
from .support.arrays import Ints


class Recommender(Protocol):
    """Anything with `recommend(game)`. Any `reset(seed)` and `solve(game)` are used too."""

    def recommend(self, game: Any) -> Any: ...


def checked_recommender(coordinator: Any) -> Recommender:
    if isinstance(coordinator, type) or not callable(getattr(coordinator, "recommend", None)):
        raise InputError(
            "a coordinator is an object with a method recommend(game), such as "
            f"RRCECoordinator(); got {checks.brief(coordinator)}"
        )
    recommender: Recommender = coordinator
    return recommender


def takes_rounds(coordinator: Any) -> bool:
    """Return whether a coordinator's `recommend` takes many airports' `Rounds` at once."""
    return getattr(coordinator, "takes_rounds", False) is True


def checked_advice(advice: Any, game: RunwayGame) -> Ints:
    """Return the result of `recommend(game)` as one valid action per queue."""
    shape = (game.n_players,)
    return checks.indices(as_numpy(advice), shape, 2**game.n_runways, "the recommendation")


def as_numpy(value: Any) -> Any:
    """Turn a torch tensor, on any device, into an array. Other values are returned as they are."""
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def start_episode(coordinator: Recommender, seed: int | None) -> None:
    if reset := getattr(coordinator, "reset", None):
        reset(seed=seed)
