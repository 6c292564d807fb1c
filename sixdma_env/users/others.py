"""Where the sources are that are no users: the balls of `others`, and the neighbours' users."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sixdma_env._kernels import users as kernels
from sixdma_env.scenario import Other
from sixdma_env.support import direction, upright_frame
from sixdma_env.users.batch import Drops, batch_width

NEIGHBOURS = 6
_NEIGHBOUR_DIRECTIONS = direction(60.0 * np.arange(NEIGHBOURS), 0)
# The golden angle, so that no two cells have their hotspots on the same side.
_NEIGHBOUR_TURNS = upright_frame(direction(137.5 * np.arange(1, NEIGHBOURS + 1), 0))


class Group(NamedTuple):
    """Sources of one power, with room for equally many in every drop."""

    positions: np.ndarray  # (drops, room, 3)
    amplitudes: np.ndarray  # (drops, room), over a user's. It is 0 where there is no source


def in_ball(
    ball: Other, centres: np.ndarray, rngs: Sequence[np.random.Generator], each: int
) -> Group:
    """`each` drops from each generator, around its row of `centres` or around the only one."""
    uniforms = [rng.random((each * ball.count, kernels.UNIFORMS_PER_USER)) for rng in rngs]
    regions = np.column_stack([centres, np.tile([0, ball.radius_m, 1, 0], (len(centres), 1))])
    counts = np.full(len(rngs) * each, ball.count)
    width = batch_width(ball.count)
    positions = kernels.place_users(np.concatenate(uniforms), counts, regions[:, None], width)
    amplitudes = np.full((len(counts), ball.count), 10 ** (ball.power_db / 20))
    return Group(positions[:, : ball.count], amplitudes)


def in_neighbours(own: Drops, distance_m: float) -> Group:
    """Every six drops of the cell's own users become those of the six cells around it."""
    width = own.positions.shape[1]
    positions = own.positions.reshape(-1, NEIGHBOURS, width, 3) @ _NEIGHBOUR_TURNS.mT
    positions += distance_m * _NEIGHBOUR_DIRECTIONS[:, None]
    return Group(positions.reshape(len(positions), -1, 3), own.present.reshape(len(positions), -1))
