"""`planes`: a plane that faces each peak of the observed map, with the surfaces spread out on them.

Surfaces in one plane cannot face each other, so all of them can look straight at one crowd, and the
wider they spread the better they tell its users apart.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from sixdma_baselines.estimates import find_sources, imagined_objective, observed_map
from sixdma_baselines.solution import Solution, free_solution, ignores_interferers
from sixdma_baselines.solvers.formula import formula_layout
from sixdma_env import NoLayoutError, Poses, Scenario
from sixdma_env.hardware import FreeSpace, Hardware
from sixdma_env.physics import rotation_matrix
from sixdma_env.radio import Scorer
from sixdma_env.scenario import free_space_of
from sixdma_env.support import Stream, generator, unit, upright_frame
from sixdma_env.users import decode

_OFFSETS = (0.05, 0.2, 0.35)  # of the planes from the centre, as shares of the site's side
_SPOTS_ACROSS = 15  # on a plane, over one side of the site
_WORTH_A_PLANE = 0.08  # of the strongest peak
_IMAGINED_DROPS = 12


def _spots(normals: np.ndarray, offset: float, space: FreeSpace, roll: float) -> Poses:
    """A grid on each plane, as far as it is inside the site and behind all the other planes."""
    side = space.size_m
    half_sides = np.array(space.room.half_sides)
    steps = np.arange(-_SPOTS_ACROSS, _SPOTS_ACROSS + 1) / _SPOTS_ACROSS
    local = side * np.array([(offset, y, z) for y in steps for z in steps])
    frames = upright_frame(unit(normals + np.array([1e-9, 0, 0])))  # straight up has no level axis
    points = local @ frames.mT
    inside = (abs(points) <= half_sides + 1e-8 * (half_sides < side / 2)).all(axis=2) & (
        (points @ frames[..., 0].T).max(axis=2) <= side * offset + 1e-12
    )
    rolled = frames @ rotation_matrix(0, roll, 0) if roll else frames
    return Poses(points[inside].clip(-half_sides, half_sides), rolled[np.nonzero(inside)[0]])


def plane_layouts(
    hardware: Hardware, space: FreeSpace, users: np.ndarray, snr: np.ndarray
) -> Iterator[Poses]:
    """A layout for each number of planes that the map suggests, and each offset with room."""
    expected, each_snr = decode(users[None], snr[None])
    directions, crowd, power = (part[0] for part in find_sources(expected, each_snr)[:3])
    worth = crowd * np.log1p(hardware.elements * power / crowd)
    strong = np.argsort(-worth, kind="stable")[
        : max(1, (worth > _WORTH_A_PLANE * worth.max()).sum())
    ]
    choices = list(product([directions[strong], directions[strong[:-1]]], _OFFSETS))
    if not space.constraints.is_open_cube:  # its front may be the only plane that fits
        choices.append((np.eye(1, 3), space.room.half_sides[0] / space.size_m))
    for normals, offset in (choice for choice in choices if len(choice[0])):
        spots = _spots(normals, offset, space, hardware.polarisation.matched_roll)
        if len(spots) and (on_planes := hardware.with_poses(spots)).codebook.unblocked.any():
            with suppress(NoLayoutError):
                yield on_planes.codebook.take(formula_layout(on_planes, users, snr, caution=0))


@ignores_interferers
def planes(cell: Scenario, seed: int = 0) -> Solution:
    """The best of the plane layouts and the evenly spread one, for users imagined from the map."""
    scorer = Scorer.of(cell)
    space = free_space_of(cell)
    users, snr = observed_map(cell)
    seen = {"users": users, "snr": snr}
    rng = generator(seed, Stream.METHOD)
    belief = imagined_objective(scorer, seen, _IMAGINED_DROPS, 1.0, rng)
    layouts = [*plane_layouts(scorer.hardware, space, users, snr), space.spread()]
    return free_solution("planes", layouts[-1], max(layouts, key=belief.value), space.in_words())
