"""Independent random streams from one seed."""

import enum
import secrets

import numpy as np


class Stream(enum.IntEnum):
    """The purpose of a stream. Each has its own, so that no lottery is tied to the traffic."""

    TRAFFIC = 1
    COORDINATOR = 2
    PLAYERS = 3
    LOTTERY = 4
    SEARCH = 5
    FORK = 6
    AIRPORT = 7


def fresh_seed() -> int:
    return secrets.randbits(63)


def generator(seed: int, stream: Stream, episode: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), episode)))


def coordinator_seed(seed: int, episode: int) -> int:
    """Return the seed that a coordinator is reset with. It has 31 bits, so any library takes it."""
    return int(generator(seed, Stream.COORDINATOR, episode).integers(2**31))
