import pytest

import coordinators
from coordinators import CECoordinator, Coordinator, FCFSCoordinator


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
