"""The compiled stakes check no bounds, so they must refuse all but an airport's observations."""

import numpy as np
import pytest

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.rounds import Rounds

RULES = Scenario.load("hub").rules


@pytest.mark.parametrize("size", [0, 3, RULES.observation_size - 1, RULES.observation_size + 1])
def test_a_game_with_a_state_of_another_length_is_refused(size):
    game = RunwayGame(RULES, np.zeros(size, np.float32).tobytes())
    with pytest.raises(InputError, match="this airport's raw observations"):
        game.ahead()


@pytest.mark.parametrize(("place", "value"), [(0, 0.5), (3, -1), (1, np.inf), (-1, np.nan)])
def test_one_row_that_is_no_raw_observation_is_refused(place, value):
    states = np.zeros((3, RULES.observation_size))
    assert not Rounds(RULES, states).stakes.claim_limits.any()
    states[1, place] = value
    with pytest.raises(InputError, match="finite and start with whole backlogs"):
        Rounds(RULES, states).ahead()
