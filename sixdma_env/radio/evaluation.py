"""The public functions that score a layout, on given users or on random drops."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env.hardware import Layout
from sixdma_env.physics import Paths
from sixdma_env.radio.layouts import Scorable, resolved, violations
from sixdma_env.radio.scorer import Scorer, Scores
from sixdma_env.scenario import (
    NO_JOINT_USER_RATES,
    Scenario,
    require_cell,
    table_positions,
)
from sixdma_env.support import (
    Estimate,
    InputError,
    Stream,
    estimate,
    generator,
    limits,
    threads,
    true_or_false,
    whole_number,
)
from sixdma_env.users import CHUNK, NEIGHBOURS, Drops, DropSampler, checked_users, sample_users

_PATHS_PER_BATCH = 10_000


def _scorable(cell: Scenario, layout: Scorable, allow_infeasible: bool) -> tuple[Scenario, Layout]:
    cell, layout = resolved(require_cell(cell), layout)
    if not true_or_false("allow_infeasible", allow_infeasible) and (
        broken := violations(cell, layout)
    ):
        raise InputError(
            f"this layout is infeasible: it breaks {broken[0]}. To score it anyway, give "
            "allow_infeasible=True. If it is from a sector scheme such as fpa, its indices belong "
            "to other hardware, so pass the Solution itself"
        )
    return cell, layout


def _check_are_relative(cell: Scenario, users: np.ndarray) -> None:
    """Refuse users who lie where the table has its own before the station's place is taken off."""
    if not (any(cell.station_m or ()) and len(users) and hasattr(cell.users, "table")):
        return
    centre = table_positions(cell).mean(axis=0)
    as_given, as_in_table, from_origin, from_station = (
        np.linalg.norm(users - at, axis=1)
        for at in (centre, centre + cell.station_m, 0, cell.station_m)
    )
    if ((2 * as_in_table < as_given) & (2 * from_station < from_origin)).all():
        raise InputError(
            "users must be given relative to the station, but these lie around station_m. "
            "Subtract it"
        )


def _one_drop(
    cell: Scenario, layout: Layout, users: ArrayLike | Paths, seed: int | None
) -> tuple[Scorer, Drops, np.ndarray, np.ndarray]:
    sampler = DropSampler(require_cell(cell))
    if cell.pool:
        raise InputError(
            "pool: given users belong to one cell, with its power and its scatterers. Score them "
            "on scenario.cell(seed), or score the pool by capacity or evaluate"
        )
    scorer = Scorer.of(cell)
    given = checked_users(users, cell)
    if isinstance(given, np.ndarray):
        _check_are_relative(cell, given)
    rng = np.random.default_rng() if seed is None else generator(seed, Stream.DROPS)
    here = sampler.cells.fixed
    drop = sampler.at([given], here)
    if sampler.is_known:
        own = sampler.at([sample_users(cell, rng)], here).paths
        if own.shape == drop.paths.shape and np.allclose(own, drop.paths, rtol=1e-9, atol=1e-12):
            # The cell's own users have the fading, the slants and the others that it has.
            return scorer, sampler.seeded(1, seed or 0), *scorer.hardware.for_scoring(layout)
    return scorer, sampler.finished(drop, [rng], here), *scorer.hardware.for_scoring(layout)


def channel_matrix(
    cell: Scenario,
    layout: Scorable,
    users: ArrayLike | Paths,
    seed: int | None = None,
    *,
    allow_infeasible: bool = False,
) -> np.ndarray:
    """The channel from each user to each antenna: equation (14) of the paper.

    Args:
        cell: a scenario with nothing left open.
        layout: pose indices, `Poses`, or a `Solution`.
        users: (K, 3) positions in metres, or their `Paths`.
        seed: draws the fading, the users' slants and the others, if the cell has those. Without
            one they are drawn afresh.
        allow_infeasible: whether to score a layout that breaks a constraint. It may be partial.

    Returns:
        (antennas, K), complex, scaled so that noise and each user's signal have unit power. Rows
        run surface by surface, and within a surface along z' fastest; the two antennas of a cross
        are neighbours. A column's phase is taken relative to its direct path at the station's
        centre, unless its paths were given. It is not whitened.

    Examples:
        >>> channel_matrix(load_scenario("tiny"), [0, 9, 20], [[40, 0, 0], [0, 60, 0]]).shape
        (12, 2)
    """
    scorer, drop, layouts, frames = _one_drop(
        *_scorable(cell, layout, allow_infeasible), users, seed
    )
    return scorer.channel(drop, 0, layouts[0], frames)


def _check_has_user_rates(scorer: Scorer) -> None:
    if scorer.is_joint:
        raise InputError(
            f"{NO_JOINT_USER_RATES}. Use load_scenario(cell, link='mmse'), or sum_rate"
        )


def rates_on_drops(cell: Scenario, layout: Scorable, drops: int, seed: int) -> np.ndarray:
    """The rate of every user of the very drops that `evaluate` scores on, drop after drop."""
    cell, layout = resolved(cell, layout)
    sampler = DropSampler(require_cell(cell))
    _check_has_user_rates(scorer := Scorer.of(cell))
    mounted = scorer.hardware.for_scoring(layout)
    drops = 1 if sampler.is_known else drops
    rates = []
    for first in range(0, drops, CHUNK):
        batch = sampler.seeded(min(CHUNK, drops - first), seed, first // CHUNK)
        rates.append(scorer.user_rates(batch, *mounted)[batch.present])
    return np.concatenate(rates)


def user_rates(
    cell: Scenario,
    layout: Scorable,
    users: ArrayLike | Paths,
    seed: int | None = None,
    *,
    allow_infeasible: bool = False,
) -> np.ndarray:
    """Each user's rate under the cell's link, which must not be `joint`.

    Args:
        cell: a scenario with nothing left open.
        layout: pose indices, `Poses`, or a `Solution`.
        users: (K, 3) positions in metres, or their `Paths`.
        seed: draws the fading, the users' slants and the others, if the cell has those. Without
            one they are drawn afresh.
        allow_infeasible: whether to score a layout that breaks a constraint. It may be partial.

    Returns:
        (K,) bit/s/Hz.

    Examples:
        >>> cell = load_scenario("tiny", link="mmse")
        >>> user_rates(cell, [0, 9, 20], [[40, 0, 0], [0, 60, 0]]).shape
        (2,)
    """
    scorer, drop, layouts, frames = _one_drop(
        *_scorable(cell, layout, allow_infeasible), users, seed
    )
    _check_has_user_rates(scorer)
    return scorer.user_rates(drop, layouts, frames)[0, : drop.counts[0]]


def sum_rate(
    cell: Scenario,
    layout: Scorable,
    users: ArrayLike | Paths,
    seed: int | None = None,
    *,
    allow_infeasible: bool = False,
) -> float:
    """The sum of these users' rates under the cell's link, whatever its utility.

    Args:
        cell: a scenario with nothing left open.
        layout: pose indices, `Poses`, or a `Solution`.
        users: (K, 3) positions in metres, or their `Paths`.
        seed: draws the fading, the users' slants and the others, if the cell has those. Without
            one they are drawn afresh.
        allow_infeasible: whether to score a layout that breaks a constraint. It may be partial.

    Returns:
        bit/s/Hz.

    Examples:
        >>> sum_rate(load_scenario("tiny"), [0, 9, 20], [[40, 0, 0], [0, 60, 0]]) > 0
        True
    """
    scorer, drop, layouts, frames = _one_drop(
        *_scorable(cell, layout, allow_infeasible), users, seed
    )
    return float(replace(scorer, utility="sum").score(drop, layouts, frames).sum_rates[0])


def drop_scores(cell: Scenario, layout: Scorable, drops: int, seed: int) -> Scores:
    """The scores on each of a seed's first `drops` drops."""
    cell, layout = resolved(cell, layout)
    sampler = DropSampler(require_cell(cell))
    scorer = Scorer.of(cell)
    layouts, frames = scorer.hardware.for_scoring(layout)
    scores = np.empty((2, whole_number("drops", drops, 1, limits.DROPS)))

    if sampler.is_known:
        scores[:] = scorer.score(sampler.seeded(1, seed), layouts, frames)
        return Scores(*scores)

    # Larger batches hold the GIL less often, and smaller ones share out more evenly.
    sources = cell.mean_users * (1 + NEIGHBOURS * bool(cell.neighbour_distance_m))
    paths = sources * sampler.paths_per_user * CHUNK
    chunks = min(_PATHS_PER_BATCH // (paths + 1), drops // (2 * CHUNK * threads.thread_count()))
    size = CHUNK * max(1, int(chunks))

    def score(batch_number: int) -> None:
        start = batch_number * size
        some = scores[:, start : start + size]
        batch = sampler.seeded(some.shape[1], seed, start // CHUNK)
        some[:] = scorer.score(batch, layouts, frames, grain=size)

    threads.each(score, -(-drops // size))
    return Scores(*scores)


def capacity(
    cell: Scenario,
    layout: Scorable,
    drops: int = 1000,
    seed: int = 0,
    *,
    allow_infeasible: bool = False,
) -> Estimate:
    """The mean sum-rate over random drops, under the cell's link: equation (37) of the paper.

    Args:
        cell: a scenario with nothing left open.
        layout: pose indices, `Poses`, or a `Solution`.
        drops: how many to average over.
        seed: gives the same drops for every layout, so differences between layouts are paired.
        allow_infeasible: whether to score a layout that breaks a constraint. It may be partial.

    Returns:
        The mean in bit/s/Hz, with its 95% interval.

    Examples:
        >>> capacity(load_scenario("tiny"), [0, 9, 20], drops=100).samples
        100
    """
    cell, layout = _scorable(cell, layout, allow_infeasible)
    summed = cell.model_copy(update={"utility": "sum"})
    return estimate(drop_scores(summed, layout, drops, seed).sum_rates)


def evaluate(
    cell: Scenario,
    layout: Scorable,
    drops: int = 1000,
    seed: int = 0,
    *,
    allow_infeasible: bool = False,
) -> Estimate:
    """The mean of the cell's utility over random drops. For the utility `sum`, it is `capacity`.

    Args:
        cell: a scenario with nothing left open.
        layout: pose indices, `Poses`, or a `Solution`.
        drops: how many to average over.
        seed: gives the same drops for every layout, so differences between layouts are paired.
        allow_infeasible: whether to score a layout that breaks a constraint. It may be partial.

    Returns:
        The mean, with its 95% interval.

    Examples:
        >>> cell = load_scenario("tiny", link="mmse", utility="min")
        >>> evaluate(cell, [0, 9, 20]).mean < capacity(cell, [0, 9, 20]).mean
        True
    """
    return estimate(drop_scores(*_scorable(cell, layout, allow_infeasible), drops, seed).utilities)
