"""As a coordinator, a model decides as it does in the env of its training, or it is refused."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from running import without_timings
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from coordinators import as_policy
from rrce_env import InputError, OneQueuePerRunway, Queue, ScaledObservation, Scenario, parallel_env
from rrce_env.sb3 import QueueVecEnv, RunwayVecEnv
from rrce_eval import audit, compare, evaluate, from_policy

FIELD = Scenario([Queue("a", 0.9, weight=2), Queue("b", 0.5), Queue("c", 0.3)], 2, horizon=25)
TINY = {"n_steps": 16, "seed": 0, "learning_rate": 0.01}
REMEMBER = ("stacked", "recurrent", "last_action")


def raw(**options):
    return gym.make("rrce_env:Runway-v0", **{"scenario": FIELD} | options)


def picking(**options):
    return OneQueuePerRunway(raw(**options))


def longest(seen):
    return np.argsort(-seen[:3], kind="stable")[:2]


class LastAction(gym.Wrapper):
    """Hides the queue that the first runway was last given to."""

    def step(self, action):
        seen, *rest = self.env.step(action)
        seen[action[0]] = 0
        return seen, *rest


@pytest.fixture(scope="module")
def entrants():
    plain = VecNormalize(RunwayVecEnv(4, FIELD, ledger=True))
    stacked = VecNormalize(VecFrameStack(make_vec_env(picking, 2, seed=1), 3))
    flat = ScaledObservation(OneQueuePerRunway(raw(), flat=True))
    small = {"batch_size": 32, "policy_kwargs": {"lstm_hidden_size": 8, "net_arch": []}}
    batch, read = RunwayVecEnv(2, FIELD), picking()
    pairs = {
        "plain": (A2C("MlpPolicy", plain, **TINY).learn(64), plain),
        "stacked": (A2C("MlpPolicy", stacked, **TINY).learn(64), stacked),
        "maskable": (MaskablePPO("MlpPolicy", flat, batch_size=16, **TINY), flat),
        "recurrent": (RecurrentPPO("MlpLstmPolicy", batch, **small, **TINY), batch),
        "last_action": (longest, LastAction(picking())),
        "reads": (lambda _: longest(read.unwrapped.game.backlog), read),
    }
    return {name: (from_policy(*pair), evaluate(*pair, 2, 9)) for name, pair in pairs.items()}


def test_a_plain_loop_gets_the_score_of_evaluate(entrants):
    for name, (entrant, expected) in entrants.items():
        env, total = raw(), 0
        for episode in range(2):
            _, info = env.reset(seed=None if episode else 9)
            for _ in range(FIELD.horizon):
                _, reward, *_, info = env.step(entrant.recommend(info["game"]))
                total -= reward
        assert total / 2 / 3 / FIELD.horizon == pytest.approx(expected["average_cost"]), name


def test_it_mediates_between_agents(entrants):
    for name, (entrant, expected) in entrants.items():
        airport = parallel_env(FIELD, copy.deepcopy(entrant))
        found = evaluate(lambda seen: seen["recommendation"], airport, 2, 9)
        assert without_timings(found) == without_timings(expected), name


def test_each_row_of_a_batch_is_decided_as_alone(entrants):
    for name, (entrant, _) in entrants.items():
        envs = gym.make_vec("rrce_env:Runway-v0", 2, scenario=FIELD, ledger=True)
        alone, policy = [copy.deepcopy(entrant) for _ in range(2)], as_policy(entrant, envs)
        seen, _ = envs.reset(seed=3)
        for _ in range(FIELD.horizon + 5):
            rounds, actions = envs.unwrapped.rounds, policy.predict(seen)[0]
            assert np.array_equal(actions, [x.recommend(rounds[k]) for k, x in enumerate(alone)]), (
                name
            )
            seen = envs.step(actions)[0]


def test_a_round_out_of_turn_is_refused_if_there_is_a_memory(entrants):
    env = raw()
    games = [env.reset(seed=0)[1]["game"], *(env.step([3] * 3)[4]["game"] for _ in range(2))]
    for name, (entrant, _) in entrants.items():
        in_turn = [entrant.recommend(game) for game in games]
        entrant.recommend(games[0])
        if name in REMEMBER:
            with pytest.raises(InputError, match="got round 2 where 1 was due"):
                entrant.recommend(games[2])
        else:
            assert np.array_equal(entrant.recommend(games[2]), in_turn[2])


def test_what_a_game_cannot_tell_the_wrappers_is_refused():
    class ShowsReward(gym.Wrapper):
        def step(self, action):
            seen, reward, *rest = self.env.step(action)
            return seen + reward, reward, *rest

    class Late(gym.ActionWrapper):
        waiting = ((0, 1), (0, 1))

        def action(self, action):
            action, *self.waiting = *self.waiting, action
            return action

    game = raw().reset(seed=0)[1]["game"]
    for wrapper in (ShowsReward, Late):
        entrant = from_policy(longest, wrapper(picking()))
        assert not compare({"mine": entrant}, FIELD, 1).summary["failed"]
        with pytest.raises(InputError, match="cannot serve as a coordinator"):
            entrant.recommend(game)
    other = raw(scenario=dataclasses.replace(FIELD, capacity=2)).reset(seed=0)[1]["game"]
    with pytest.raises(InputError, match="an env of the game's scenario"):
        from_policy(longest, picking()).recommend(other)


class Longest:
    def recommend(self, game):
        return game.action_for(longest(game.backlog))


def test_it_is_audited_as_the_same_coordinator_is():
    found, expected = (
        audit(x, FIELD, 2).rows for x in (from_policy(longest, picking()), Longest())
    )
    assert [row["gain"] for row in found] == [row["gain"] for row in expected]
    assert any(row["gain"] for row in found)


def test_it_mediates_in_a_batch_of_agents_as_the_same_coordinator_does():
    def observations(coordinator):
        envs = QueueVecEnv(2, FIELD, coordinator)
        envs.seed(4)
        seen = [envs.reset()]
        for _ in range(FIELD.horizon + 5):
            seen.append(envs.step(seen[-1][:, -4:].argmax(axis=1))[0])
        return seen

    assert np.array_equal(observations(from_policy(longest, picking())), observations(Longest()))


def test_the_env_of_evaluate_says_whether_the_queues_lie():
    def lies(rounds):
        return (rounds.backlog > 0) * [0, 0, 4]

    honest, lying = (without_timings(evaluate(Longest(), x, 3)) for x in (raw(), raw(reports=lies)))
    assert lying["weighted_delay"] > honest["weighted_delay"]
    assert without_timings(evaluate(longest, picking(reports=lies), 3)) == lying
    for trained_in in (picking(), picking(reports=lies)):
        entrant = from_policy(longest, trained_in)
        assert without_timings(evaluate(entrant, raw(reports=lies), 3)) == lying
        assert without_timings(evaluate(entrant, raw(), 3)) == honest
