"""A scenario in a few lines: how each of its files was read, with counts and ranges."""

from collections.abc import Iterator

import numpy as np

from sixdma_env._kernels import DIRECTION, GAIN_IM, GAIN_RE
from sixdma_env.files import LABELS, Table
from sixdma_env.scenario import INTERFERER, Scenario, hardware_of, mean_gain, trace_moments
from sixdma_env.support import azimuth_elevation, direction, function_name
from sixdma_env.users import Drops, DropSampler

_SAMPLED_USERS = 2000


def sampled_drops(scenario: Scenario) -> Drops:
    """Drops of the scenario's first cell, with enough users to show where they tend to be."""
    drops = np.clip(_SAMPLED_USERS // max(scenario.mean_users, 1), 1, 200)
    return DropSampler(scenario.cell(0)).seeded(int(drops), 0)


def arrivals(drops: Drops) -> tuple[np.ndarray, np.ndarray]:
    """Every path's direction, (n, 3), and its SNR at an isotropic antenna in dB, (n,)."""
    rows = np.moveaxis(drops.paths, 2, -1)
    powers = rows[..., GAIN_RE] ** 2 + rows[..., GAIN_IM] ** 2
    return rows[powers > 0][:, DIRECTION], 10 * np.log10(powers[powers > 0])


def pattern_dbi(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Azimuths, elevations and the element's gain there, on a grid of whole degrees."""
    azimuth, elevation = np.meshgrid(np.arange(-180, 181), np.arange(-90, 91))
    gains = hardware_of(scenario).defined_gain(direction(azimuth, elevation))
    return azimuth, elevation, 10 * np.log10(gains + 1e-20)


def _span(values: np.ndarray, digits: int = 4) -> str:
    ends = (f"{end + 0.0:.{digits}g}" for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _reading(table: Table) -> Iterator[str]:
    yield f"  {table.name}: {len(table):,} rows"
    renamed = [
        f"'{heading.title}' as {heading.quantity}"
        + (f", from {heading.unit.symbol}" if heading.unit else "")
        for heading in table.headings
        if heading.quantity not in (None, heading.title)
    ]
    if renamed:
        yield f"    read {'; '.join(renamed)}"
    if ignored := [
        heading.title for heading in table.headings if heading.title and not heading.quantity
    ]:
        yield f"    ignored {', '.join(ignored)}"
    for name, column in table.columns.items():
        about = f"{len(np.unique(column)):,} different" if name in LABELS else _span(column, 8)
        yield f"    {name}: {about}"


def _users(scenario: Scenario) -> Iterator[str]:
    source = scenario.users
    drops = sampled_drops(scenario)
    first = "" if scenario.is_cell else ", in the first of its cells"
    first += ", each from a new cell" if scenario.pool else ""
    yield f"Users: {source.kind}, about {drops.counts.mean():.3g} in a drop{first}"
    if table := getattr(source, "table", None):
        yield from _reading(table)
    if source.kind == "trace":
        moments = trace_moments(scenario)
        users = _span(moments.counts)
        yield f"  {moments.length:,} steps of {moments.step_s:g} s, with {users} users at a time"
    if survey := scenario.survey:
        errors = f"{survey.direction_noise_deg:g} degrees and {survey.snr_noise_db:g} dB"
        yield f"  methods know only a survey of {survey.users:,} of them, with errors of {errors}"
    yield from _arriving(drops)
    for role, sources in drops.others.items():
        yield f"{role.capitalize()}s: about {sources.counts.mean():.3g} in a drop"
        if role == INTERFERER and scenario.neighbour_distance_m:
            yield f"  among them the users of six cells at {scenario.neighbour_distance_m:g} m"
        yield from _arriving(sources)


def _arriving(drops: Drops) -> Iterator[str]:
    toward, snr_db = arrivals(drops)
    if len(toward):
        azimuth, elevation = (_span(angles.round()) for angles in azimuth_elevation(toward))
        yield f"  paths come from azimuth {azimuth} and elevation {elevation} degrees"
        yield f"  a path's SNR at an isotropic antenna is {_span(snr_db.round())} dB"


def _poses(scenario: Scenario) -> Iterator[str]:
    book = scenario.codebook
    across, up = scenario.array
    yield (
        f"Poses: {scenario.poses.kind}, {len(book):,} at {scenario.poses.counts()[0]:,} positions, "
        f"for {scenario.surfaces} surfaces of {across} x {up} elements"
    )
    if table := getattr(scenario.poses, "table", None):
        yield from _reading(table)
    yield f"  {np.count_nonzero(~book.unblocked):,} face the centre, or break another limit"


def _pattern(scenario: Scenario) -> Iterator[str]:
    azimuth, elevation, gains = pattern_dbi(scenario)
    # Of equal peaks, the nearest to the normal.
    peak = np.unravel_index((gains - 1e-6 * np.hypot(azimuth, elevation)).argmax(), gains.shape)
    yield f"Element: {scenario.element_pattern.kind}"
    if table := getattr(scenario.element_pattern, "file", None):
        yield from _reading(table)
    yield (
        f"  {gains[peak]:.1f} dBi at azimuth {azimuth[peak]} and elevation {elevation[peak]} from "
        f"the normal, and {gains[90, 0]:.1f} dBi behind"
    )
    yield f"  its mean gain over the sphere is {mean_gain(scenario):.2f}; with no losses it is 1"


def summary_lines(scenario: Scenario) -> list[str]:
    link, utility = (
        choice if isinstance(choice, str) else function_name(choice)
        for choice in (scenario.link, scenario.utility)
    )
    goal = f"Link: {link}, with the utility {utility}"
    return [*_users(scenario), *_poses(scenario), *_pattern(scenario), goal]
