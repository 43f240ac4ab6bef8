import gymnasium as gym
import numpy as np
import pytest

import coordinators
from coordinators import CECoordinator, Coordinator, FCFSCoordinator, make
from coordinators.registry import BUILT_INS


@pytest.mark.parametrize(
    "text",
    [
        "NashCoordinator(seed=3)",
        "RRCECoordinator(objective=Minimax(), search='random', restarts=7, seed=1, "
        "margin=(1.0, 2.0), "
        "time_limit=2.0)",
        "CECoordinator(objective=FairnessThreshold(delta=2.0), method='dense', time_limit=5.0, "
        "seed=0, margin=0.0, coarse=True)",
    ],
)
def test_a_solver_shows_the_call_that_makes_it(text):
    assert repr(eval(text, vars(coordinators))) == text


def test_other_coordinators_show_their_settings_too():
    class Wrapper(Coordinator):
        def __init__(self, inner, unkept=0):
            super().__init__(0)
            self.inner = inner

        def solve(self, game):
            return self.inner.solve(game)

    assert repr(FCFSCoordinator()).startswith("FCFSCoordinator(")
    assert repr(Wrapper(CECoordinator(seed=0))) == f"Wrapper(inner={CECoordinator(seed=0)!r})"


@pytest.mark.parametrize("scenario", ["hub", "wake"])
def test_every_built_in_takes_a_selection_of_no_rounds(scenario):
    envs = gym.make_vec("rrce_env:Runway-v0", 3, scenario=scenario)
    envs.reset(seed=0)
    rounds = envs.unwrapped.rounds
    none = rounds[rounds.number > 5]
    for name in set(BUILT_INS) - {"optimal"}:
        for given in (none, none.ahead()):
            actions = make(name, scenario).recommend(given)
            assert (actions.shape, actions.dtype) == ((0, rounds.backlog.shape[1]), np.int64), name
