from coordinators import (
    FCFSCoordinator,
    MaxWeightCoordinator,
    RoundRobinCoordinator,
)
from rrce_env import Scenario


def hub_game(backlog, ages=(0,) * 8, now=0):
    return Scenario.load("hub").game([*backlog, *ages, 1, 1, 0, 0, 0, 0, now])


def test_the_rules_by_hand():
    game = hub_game([2, 0, 7, 1], [1, 0, 0, 0, 5, 3, 4, 0])
    assert FCFSCoordinator().recommend(game).tolist() == [3, 3, 1, 2]
    # 8, 0, 21, 1; then 8, 0, 12, 1.
    assert MaxWeightCoordinator().recommend(game).tolist() == [3, 3, 0, 3]
    turns = RoundRobinCoordinator()
    assert turns.solve(game).costs.tolist() == [0, 0, 50, 5]
    assert [turns.recommend(game).tolist() for _ in range(3)] == [
        [1, 3, 2, 3],
        [2, 3, 3, 1],
        [3, 3, 1, 2],
    ]
    tied = [FCFSCoordinator().recommend(hub_game([1] * 4, now=now)).tolist() for now in (0, 3)]
    assert tied == [[1, 2, 3, 3], [2, 3, 3, 1]]
