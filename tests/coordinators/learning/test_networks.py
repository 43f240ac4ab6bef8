import numpy as np

from coordinators import Rounds, queue_features
from coordinators.learning.networks import Claims
from rrce_env import Queue, Scenario


def test_a_runway_that_is_granted_is_closed_for_the_next_claim():
    rules = Scenario([Queue("a", 0.3), Queue("b", 0.4)], 2).rules
    states = np.zeros((1, rules.observation_size))
    states[:, rules.layout.backlog], states[:, rules.layout.open] = 2, 1
    claims = Claims(Rounds(rules, states.copy()), None, any_order=True)
    claims.described()
    claims.grant(np.array([2]))  # Queue 0 gets the second runway.
    shown = claims.described()
    states[:, rules.layout.open] = 1, 0
    assert np.array_equal(shown[:, :2], queue_features(Rounds(rules, states), 0, [[1, 0]]))
    assert not shown[:, 2:].any()
