"""Independent random streams from one seed."""

import copy
from enum import IntEnum

import numpy as np

from sixdma_env.support.errors import whole_number

LARGEST_SEED = 2**64 - 1


class Stream(IntEnum):
    """What a stream is for. The numbers are part of every stored result: never change them."""

    CELL = 1
    DROPS = 2
    METHOD = 3
    STATISTICS = 4
    SCORING = 5
    TRAINING = 6
    VALIDATION = 7
    SURVEY = 8


def generator(seed: int, stream: Stream, *indices: int) -> np.random.Generator:
    seed = whole_number("seed", seed, 0, LARGEST_SEED)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *indices)))


def derived_seed(seed: int, stream: Stream, *indices: int) -> int:
    """A seed far above any that a person types, so the two never meet the same drops."""
    return int(generator(seed, stream, *indices).integers(2**52, 2**53))


def side_generator(rng: np.random.Generator) -> np.random.Generator:
    """A stream that follows from the state of `rng`, and leaves that state as it is."""
    return np.random.default_rng(copy.deepcopy(rng.bit_generator).random_raw(2))


def side_seed(rng: np.random.Generator) -> int:
    """A seed that follows from the state of `rng`, and leaves that state as it is."""
    state = rng.bit_generator.state
    seed = int(rng.bit_generator.random_raw()) % 2**53  # so that a float holds it
    rng.bit_generator.state = state
    return seed
