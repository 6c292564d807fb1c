"""The sources that are no users: the balls of `others`, and the neighbours' users."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sixdma_env._kernels import GAIN
from sixdma_env._kernels import users as kernels
from sixdma_env.scenario import INTERFERER, NO_NEIGHBOURS_OF_PATHS, Other
from sixdma_env.support import InputError, direction, upright_frame
from sixdma_env.users.batch import Drops, batch_width
from sixdma_env.users.cell_batch import MOMENT, POWER, CellBatch
from sixdma_env.users.tracer import PathTracer

NEIGHBOURS = 6
_COPIES_WHILE_GROUPING = 4
NEIGHBOUR_DIRECTIONS = direction(60.0 * np.arange(NEIGHBOURS), 0)
# The golden angle, so that no two cells have their hotspots on the same side.
NEIGHBOUR_TURNS = upright_frame(direction(137.5 * np.arange(1, NEIGHBOURS + 1), 0)).mT.copy()


class Group(NamedTuple):
    """Sources of one power, with room for equally many in every drop."""

    positions: np.ndarray  # (drops, room, 3)
    amplitudes: np.ndarray  # (drops, room), over a user's. It is 0 where there is no source


def in_ball(
    ball: Other,
    centres: np.ndarray,
    powers_mw: np.ndarray,
    rngs: Sequence[np.random.Generator],
    each: int,
) -> Group:
    """`each` drops from each generator, around its row of `centres` or around the only one.

    `powers_mw` are those of a user in the same cells.
    """
    uniforms = [rng.random((each * ball.count, kernels.UNIFORMS_PER_USER)) for rng in rngs]
    regions = np.column_stack([centres, np.tile([0, ball.radius_m, 1, 0], (len(centres), 1))])
    counts = np.full(len(rngs) * each, ball.count)
    width = batch_width(ball.count)
    positions = kernels.place_users(np.concatenate(uniforms), counts, regions[:, None], width)
    by_cell = np.broadcast_to(10 ** (ball.db_over(powers_mw) / 20), len(rngs))
    amplitudes = np.tile(by_cell.repeat(each)[:, None], ball.count)
    return Group(positions[:, : ball.count], amplitudes)


def in_neighbours(own: Drops, distance_m: float) -> Group:
    """Every six drops of the cell's own users become those of the six cells around it."""
    width = own.positions.shape[1]
    positions = own.positions.reshape(-1, NEIGHBOURS, width, 3) @ NEIGHBOUR_TURNS
    positions += distance_m * NEIGHBOUR_DIRECTIONS[:, None].repeat(width, axis=1)
    amplitudes = own.present.reshape(len(positions), -1).astype(float)
    return Group(positions.reshape(len(positions), -1, 3), amplitudes)


def _traced(tracer: PathTracer, groups: list[Group], cells: CellBatch) -> Drops:
    positions, amplitudes = (np.concatenate(part, axis=1) for part in zip(*groups, strict=True))
    counts = np.count_nonzero(amplitudes, axis=1)
    width = tracer.width(counts.tolist())
    positions, amplitudes = kernels.without_gaps(positions, amplitudes, width)
    drops = tracer.trace(positions, counts, cells)
    drops.paths[:, :, GAIN] *= amplitudes[:, None, None]
    return drops


def draw_others(
    tracer: PathTracer,
    draw_users: Callable[[Sequence[np.random.Generator], CellBatch, int], Drops],
    rngs: Sequence[np.random.Generator],
    cells: CellBatch,
    each: int,
) -> dict[str, Drops]:
    """Each role's sources. The neighbours have users like the cell's own, from `draw_users`."""
    scenario = tracer.scenario
    groups: dict[str, list[Group]] = {role: [] for role in scenario.roles}
    powers_mw = scenario.tx_power_mw * cells.parameters[:, POWER]
    sources = len(rngs) * each * sum(ball.count for ball in scenario.others)
    tracer.check_room(_COPIES_WHILE_GROUPING * sources)
    for index, ball in enumerate(scenario.others):
        groups[ball.role].append(in_ball(ball, cells.others[:, index], powers_mw, rngs, each))
    if distance_m := scenario.neighbour_distance_m:
        at_first = cells._replace(regions=cells.first_regions, parameters=cells.parameters.copy())
        at_first.parameters[:, MOMENT] = math.nan
        own = draw_users(rngs, at_first, NEIGHBOURS * each)
        if not own.has_positions:
            raise InputError(NO_NEIGHBOURS_OF_PATHS)
        groups[INTERFERER].append(in_neighbours(own, distance_m))
    return {role: tracer.as_received(_traced(tracer, groups[role], cells), rngs) for role in groups}
