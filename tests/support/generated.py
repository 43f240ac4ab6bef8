"""Hypothesis strategies for games, scenarios and damaged files."""

import dataclasses

import numpy as np
from hypothesis import strategies as st

from rrce_env import NormalFormGame, PolymatrixGame, Queue, Runway, RunwayGame, Scenario

seeds = st.integers(0, 2**32 - 1)


@st.composite
def table_games(draw, scale=1.0, shift=0.0):
    """Polymatrix and dense games, with random or heavily tied costs."""
    rng = np.random.default_rng(draw(seeds))
    sizes = rng.integers(1, 5, rng.choice([1, 2, 2, 3, 3, 4])).tolist()
    tied = draw(st.booleans())

    def costs(*shape):
        return (rng.integers(-1, 2, shape) if tied else rng.random(shape)) * scale + shift

    if draw(st.booleans()):
        return NormalFormGame(costs(len(sizes), *sizes))
    pairs = np.ndindex(len(sizes), len(sizes))
    blocks = {(i, j): costs(sizes[i], sizes[j]) for i, j in pairs if i != j}
    return PolymatrixGame(blocks, [costs(m) * draw(st.booleans()) for m in sizes])


@st.composite
def scenarios(draw, most_runways=3):
    rng = np.random.default_rng(draw(seeds))
    r = int(rng.integers(1, most_runways + 1))
    queues = [
        Queue(
            f"q{i}",
            rng.choice([0, 0.5, 1, 3], 24) if rng.random() < 0.2 else rng.choice([0, 0.5, 1, 3]),
            weight=rng.choice([1, 2.5]),
            runways=None if rng.random() < 0.6 else [int(rng.integers(r))],
        )
        for i in range(rng.integers(1, 5))
    ]
    return Scenario(
        queues,
        [Runway(f"R{k}", [[2, 4]] if rng.random() < 0.3 else []) for k in range(r)],
        capacity=[1, 2, 3, None][rng.integers(4)],
        stakes=draw(st.sampled_from(["backlog", "rate"])),
        collision_penalty=draw(st.sampled_from([5000, 5000, 12, 5, 1, 0])),
        horizon=25,
    )


@st.composite
def separated_scenarios(draw):
    """With tables that need not obey the triangle inequality, in whole minutes or not."""
    plain, rng = draw(scenarios()), np.random.default_rng(draw(seeds))
    n, minutes = len(plain.queues), rng.choice([0.3, 1])
    table = rng.uniform(60, 300, (n, n)) if draw(st.booleans()) else 60 * rng.integers(1, 5, (n, n))
    changes = {"stakes": "backlog", "capacity": 1, "horizon": 40, "collision_penalty": 5000}
    changes["decide"] = draw(st.sampled_from(["early", "late"]))
    return dataclasses.replace(plain, round_minutes=minutes, separation=table, **changes)


@st.composite
def runway_games(draw):
    scenario, rng = draw(scenarios(most_runways=2)), np.random.default_rng(draw(seeds))
    if draw(st.booleans()):
        rates = rng.integers(0, 4, len(scenario.queues))
        return RunwayGame.paper(rates, len(scenario.runways), scenario.collision_penalty)
    layout, observation = scenario.rules.layout, np.zeros(scenario.rules.observation_size)
    observation[layout.backlog] = rng.integers(0, 8, len(scenario.queues))
    observation[layout.open] = rng.random(len(scenario.runways)) < 0.85
    return scenario.game(observation)


games = st.one_of(table_games(), runway_games())

_HOSTILE = [
    *(bytes([byte]) for byte in b'",;{}[]=\\/-.:\n\r\x00\xff\x81 09'),
    *(b"1e999999999", b"nan", b"inf", b"9" * 5000, b"1/0", b"true", b"[]", b'""', b"{}", b"null"),
    *(b"[" * 2000, b"1000000000000", b"2013-02-30", "²٣".encode(), b"1e-320", b"0001-01-01"),
]


@st.composite
def mutations(draw, valid):
    """`valid` with a few spans cut, repeated or replaced."""
    rng, content = np.random.default_rng(draw(seeds)), bytearray(valid)
    for _ in range(rng.integers(1, 4)):
        start = int(rng.integers(len(content) + 1))
        span = slice(start, start + int(rng.choice([0, 1, 1, 2, 4, 30])))
        choices = b"", content[span] * 2, rng.bytes(2), *[_HOSTILE[rng.integers(len(_HOSTILE))]] * 4
        content[span] = choices[rng.integers(len(choices))]
    return bytes(content)
