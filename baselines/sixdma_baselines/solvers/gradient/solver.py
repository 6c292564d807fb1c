"""`gradient`: ascent on free poses from several starts, and rounding to motor steps if asked."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice, product, repeat
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sixdma_baselines.estimates import observed_map
from sixdma_baselines.progress import counted
from sixdma_baselines.solution import Solution, free_solution
from sixdma_baselines.solvers.greedy import greedy
from sixdma_baselines.solvers.hill_climbing import climb
from sixdma_baselines.solvers.planes import plane_layouts
from sixdma_env import InputError, Objective, Poses, Scenario, SixdmaError
from sixdma_env.hardware import SINGLE_STEPS, FreeSpace, MotorSteps, as_poses, as_rows
from sixdma_env.radio import Scorer, own_poses
from sixdma_env.scenario import free_space_of, hardware_of
from sixdma_env.support import Stream, generator, unknown, whole_number
from sixdma_env.users import Drops, DropSampler

_DROPS_PER_STEP = 4
_ROUNDINGS = 4
_CONTINUOUS_M, _CONTINUOUS_DEG = 1e-5, 1e-3  # for the part that has no steps, when the other has
_NEARBY = np.array([(*move, 0) for move in product((0, 1, -1), repeat=5)])


def _batches(cell: Scenario, seed: int) -> Iterator[Drops]:
    """Fresh drops for every step, since free poses could fit the phases of any fixed few."""
    sampler = DropSampler(cell)
    rng = generator(seed, Stream.METHOD, 1)
    if sampler.is_known:
        return repeat(sampler.seeded(1, seed))
    return (sampler.draw([rng], sampler.cells.fixed, _DROPS_PER_STEP) for _ in count())


def _first_layout(cell: Scenario, space: FreeSpace, start: Any, seed: int) -> Poses:
    if isinstance(start, str):
        if start not in ("greedy", "spread"):
            raise unknown("start", start, ["greedy", "spread", "or a layout"])
        if start == "spread":
            return space.spread()
        start = greedy(cell, seed, drops=32)
    poses = own_poses(cell, start)
    # A codebook of the user's own may reach beyond the site.
    return free_space_of(cell).repaired(poses) or space.spread()


def _starts(
    cell: Scenario, space: FreeSpace, first: Poses, objective: Objective, rng: np.random.Generator
) -> Iterator[Poses]:
    """The first layout; the best on planes, if all may move; and then ever more shaken ones."""
    yield first
    if space.mode == "both":
        on_planes = plane_layouts(hardware_of(cell), space, *observed_map(cell))
        yield from sorted(on_planes, key=objective.value, reverse=True)[:2]
    while True:
        rows = as_rows(first)[None]
        if cell.csi == "instantaneous":
            space.scatter(rows, rng)
        shake = rng.normal(0, [0.1 * space.size_m] * 3 + [0.4] * 3, (1, len(first), 6))
        space.steer(rows, shake * space.free_axes, np.zeros(1, np.int64), np.zeros((2, 1)))
        yield as_poses(rows[0])


def _on_steps(
    objective: Objective, motors: MotorSteps, poses: Poses, rng: np.random.Generator
) -> Poses:
    """The best of several roundings, improved by discrete moves."""
    roundings = [motors.feasible_near(poses, rng) for _ in range(_ROUNDINGS)]
    counts = max(roundings, key=lambda rounding: objective.value(motors.poses(rounding)))
    has_roll = objective.scorer.hardware.polarisation.element is not None
    moves = np.vstack([_NEARBY, SINGLE_STEPS]) if has_roll else _NEARBY
    moves = np.unique(moves * motors.space.movable, axis=0)
    moves = moves[np.argsort(abs(moves).sum(axis=1), kind="stable")]
    return motors.poses(climb(objective, motors, counts, moves, turns=4))


def _check_has_slopes(scorer: Scorer) -> None:
    if importlib.util.find_spec("torch") is None:
        raise SixdmaError(
            'gradient needs PyTorch: in the sixdma checkout, run pip install ".[agents]". '
            "planes and particle-swarm find free poses without it"
        )
    if scorer.takes_drop:
        raise InputError(
            "drop: gradient has no slopes for a link or a utility that takes the whole drop. "
            "particle-swarm and hill-climbing need none"
        )


def slopes_for(scorer: Scorer) -> Callable[[Drops, np.ndarray], np.ndarray]:
    """A function from drops and (B, 12) rows to the (B, 6) slopes of their mean utility."""
    _check_has_slopes(scorer)
    from sixdma_baselines.solvers.gradient.differentiable import pose_slopes

    return partial(pose_slopes, scorer)


def gradient(
    cell: Scenario,
    seed: int = 0,
    mode: str = "both",
    step_m: float | None = None,
    step_deg: float | None = None,
    start: Any = "greedy",
    starts: int | None = None,
    iterations: int = 750,
    drops: int = 200,
) -> Solution:
    """All starts climb for a fifth of the iterations, and the best, on `drops` drops, for the rest.

    With the mode "rotations" or "positions", the other part stays as it is in `start`.
    """
    space = free_space_of(cell, mode)
    motors = None
    rng = generator(seed, Stream.METHOD)
    if (step_m, step_deg) != (None, None):
        metres = _CONTINUOUS_M * space.size_m if step_m is None else step_m
        motors = MotorSteps(space, metres, _CONTINUOUS_DEG if step_deg is None else step_deg)
    opening = whole_number("iterations", iterations, 5, 10**7) // 5
    if starts is None:  # one drop is cheap, and has a peak every wavelength
        starts = 48 if cell.csi == "instantaneous" else 4
    whole_number("starts", starts, 1, 1000)
    objective = Objective(cell, drops, seed)
    _check_has_slopes(objective.scorer)
    from sixdma_baselines.solvers.gradient.ascent import Phase, ascend_layouts

    first = _first_layout(cell, space, start, seed)
    if motors and mode != "both":  # the part that stays must be on the steps too
        first = motors.poses(motors.for_mode("both").feasible_near(first, rng))
    run = partial(
        ascend_layouts, objective.scorer, space, batches=counted(_batches(cell, seed), iterations)
    )

    def feasible(layouts: list[Poses]) -> list[Poses]:
        return [layout for layout in map(space.repaired, layouts) if layout is not None]

    with threadpool_limits(1, user_api="openmp"):
        layouts = list(islice(_starts(cell, space, first, objective, rng), starts))
        opened = feasible(run(layouts, Phase(opening, (0.02, 0.008), (3, 100))))
        leader = max([*opened, *layouts], key=objective.value)
        finished = feasible(run([leader], Phase(iterations - opening, (0.012, 0.0005), (10, 1000))))
    if motors is None:
        best = max([*finished, leader], key=objective.value)
        return free_solution("gradient", first, best, space.in_words())
    best = _on_steps(objective, motors, (finished or [leader])[0], rng)
    return free_solution("gradient", first, best, motors.in_words())
