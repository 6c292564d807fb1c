"""The maps that Placement-v0 observes, on a device."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sixdma_env import physics
from sixdma_env.physics import CENTRE, IS_FLAT, OUTER_RADIUS, SHARE, Paths
from sixdma_env.scenario import INTERFERER, polarisation_of, power_budget
from sixdma_env.support import Stream, generator
from sixdma_env.tensor.cells import Cells
from sixdma_env.tensor.drops import DropSampler, scaled
from sixdma_env.users import BINS, DIRECTIONS, direction_map, scattering_matrix

Draw = Callable[[tuple[int, ...]], Any]  # random numbers of a shape


class Maps:
    """A map is (cells, 2, BINS), as `physics.map_by_direction` gives it."""

    def __init__(self, sampler: DropSampler, family: Cells) -> None:
        self._sampler = sampler
        self._scenario = scenario = sampler.scenario
        self._backend = sampler.backend
        tensor = sampler.backend.tensor
        self._bins = tensor(DIRECTIONS)
        if scenario.fading:
            self._scattering = tensor(scattering_matrix(scenario.fading, DIRECTIONS))
        self._in_hotspots = (
            tensor(direction_map.HOTSPOT_POINTS),
            tensor(direction_map.HOTSPOT_WEIGHTS),
        )
        rules = [
            direction_map.background_rule(scenario.cell_radii_m, flat) for flat in (False, True)
        ]
        self._in_background = tuple(map(tensor, zip(*rules, strict=True)))
        self._draw_others()
        self._table_map = None
        if sampler.table is not None:
            self._shares = tensor(sampler.table.shares)
            if not any(scatterer.is_open for scatterer in scenario.scatterers):
                self._table_map = self._of_a_user(family)  # cells differ in load and power alone
        if scenario.has_hidden_users and not scenario.survey.is_open:  # type: ignore[union-attr]
            self._fixed_survey = self.survey_numbers(scenario.survey.seed)  # type: ignore[union-attr]

    def _draw_others(self) -> None:
        """Environments average the others over fixed drops, so these are their very numbers."""
        rng = generator(0, Stream.STATISTICS)
        drops, balls = direction_map.DROPS_OF_OTHERS, self._scenario.others
        tensor = self._backend.tensor
        self._ball_uniforms = [tensor(rng.random((1, 1, drops * ball.count, 4))) for ball in balls]
        self._ball_normals = {}
        for role in self._scenario.roles:
            indices = [index for index, ball in enumerate(balls) if ball.role == role]
            ends = np.cumsum([0, *(balls[index].count for index in indices)])
            normals = rng.standard_normal(self._sampler.fading_shape(drops, ends[-1]))
            polarisation_of(self._scenario).user_slants(drops * ends[-1], rng)
            for index, own in zip(indices, np.split(normals, ends[1:-1], axis=1), strict=False):
                self._ball_normals[index] = tensor(own).flatten(0, 1)

    def _of_paths(self, paths: Paths, weights: Tensor) -> Tensor:
        return physics.map_by_direction(paths, weights, self._bins)[:, 0]

    def _of_steady(self, paths: Paths, weights: Tensor) -> Tensor:
        """The map of these paths, in the mean over their fading."""
        maps = self._of_paths(paths, weights)
        if not self._scenario.fading:
            return maps
        powers = paths.gains.abs() ** 2
        direct = Paths(paths.directions[..., :1, :], paths.gains[..., :1])
        users = self._of_paths(direct, weights * powers[..., 0] / powers.sum(-1))[:, 0]
        return (
            maps + torch.stack([users, self._of_paths(direct, weights)[:, 1]], 1) @ self._scattering
        )

    def _points(self, cells: Cells) -> Iterator[tuple[Tensor, Paths, Tensor]]:
        """Positions, paths and weights that average over a cell's users, a part at a time."""
        sampler = self._sampler
        if sampler.table is not None:
            size = max(
                1, self._backend.entries // (len(cells) * BINS * sampler.host.paths_per_user)
            )
            for rows in self._backend.arange(len(self._shares)).split(size):
                yield *sampler.from_rows(cells, rows.expand(len(cells), 1, -1)), self._shares[rows]
            return
        regions = cells.regions
        rule = regions[:, 0, IS_FLAT].long()
        offsets, weights = (part[rule][:, None] for part in self._in_hotspots)
        in_hotspots = regions[:, 1:, OUTER_RADIUS, None, None] * offsets, weights
        in_background = (part[rule][:, None] for part in self._in_background)
        for own, offsets, weights in (
            (regions[:, :1], *in_background),
            (regions[:, 1:], *in_hotspots),
        ):
            points = sampler.in_front((own[:, :, None, CENTRE] + offsets).flatten(1, 2))[:, None]
            shares = (own[..., SHARE, None] * weights).flatten(1)[:, None]
            yield points, sampler.traced(cells, points), shares

    def _of_a_user(self, cells: Cells) -> Tensor:
        """The mean map of one user."""
        if self._table_map is None:
            return sum(self._of_steady(*part[1:]) for part in self._points(cells))  # type: ignore[return-value]
        factors = torch.stack([torch.ones_like(cells.power), cells.power], dim=1)
        return factors[..., None] * self._table_map

    def _of_others(self, cells: Cells, role: str) -> Iterator[Tensor]:
        sampler = self._sampler
        for index, ball in enumerate(self._scenario.others):
            if ball.role == role:
                positions, amplitudes = sampler.in_ball(cells, index, self._ball_uniforms[index])
                normals = self._ball_normals[index].expand(len(cells), 1, -1, -1, -1)
                paths = sampler.faded(scaled(sampler.traced(cells, positions), amplitudes), normals)
                yield self._of_paths(
                    paths, torch.ones_like(amplitudes) / direction_map.DROPS_OF_OTHERS
                )
        if role == INTERFERER and self._scenario.neighbour_distance_m:
            for points, _, weights in self._points(cells):
                for moved in sampler.in_neighbours(points[:, :, None]).chunk(6, dim=2):
                    yield cells.mean_users[:, None, None] * self._of_steady(
                        sampler.traced(cells, moved), weights
                    )

    def _survey_numbers(self, count: int, uniform: Draw, normal: Draw) -> list[Any]:
        """For the users' places, their fading and their errors, in the environments' order."""
        sources = count, 1, self._scenario.survey.users  # type: ignore[union-attr]
        errors = count, 1, self._sampler.host.paths_per_user, 4, sources[2]
        return [
            uniform((*sources, 4)),
            normal(self._sampler.fading_shape(*sources)),
            normal(errors),
        ]

    def survey_numbers(self, seed: Any) -> list[Tensor]:
        """Those from which an environment takes the survey that has this seed."""
        rng = generator(seed, Stream.SURVEY)
        return list(
            map(self._backend.tensor, self._survey_numbers(1, rng.random, rng.standard_normal))
        )

    def surveyed(self, cells: Cells, numbers: Sequence[Tensor] = ()) -> Tensor:
        survey: Any = self._scenario.survey
        backend = self._backend
        if survey.is_open:
            numbers = numbers or self._survey_numbers(len(cells), backend.uniform, backend.normal)

        def of_part(part: slice) -> Tensor:
            uniforms, normals, errors = (
                noise.expand(len(cells), *noise.shape[1:])[part]
                for noise in numbers or self._fixed_survey
            )
            paths = self._sampler.independent_users(cells[part], uniforms)[1]
            directions, gains = self._sampler.faded(paths, normals)
            errors = errors.movedim(4, 2)
            toward = directions + math.radians(survey.direction_noise_deg) * errors[..., :3]
            seen = Paths(toward / toward.norm(dim=-1, keepdim=True), gains)
            seen = scaled(seen, 10 ** (survey.snr_noise_db / 20 * errors[..., 0, 3]))
            return self._of_paths(seen, cells.mean_users[part, None, None] / survey.users)

        return torch.cat(list(map(of_part, self._parts(cells, survey.users))))

    def _parts(self, cells: Cells, sources: int) -> list[slice]:
        size = max(
            1, 4 * self._backend.entries // (sources * self._sampler.host.paths_per_user * BINS)
        )
        return [slice(first, first + size) for first in range(0, len(cells), size)]

    def _all_of(self, cells: Cells) -> Tensor:
        """(cells, 1 + roles, 2, BINS)."""
        own = cells.survey
        if own is None:
            own = cells.mean_users[:, None, None] * self._of_a_user(cells)
        others: Any = [sum(self._of_others(cells, role)) for role in self._scenario.roles]
        return torch.stack([own, *others], dim=1)

    def observed(self, cells: Cells) -> dict[str, Tensor]:
        sources = [
            self._in_background[1].shape[1],
            self._in_hotspots[1].shape[1] * cells.regions.shape[1],
        ]
        parts = self._parts(cells, max(*sources, *(own.shape[2] for own in self._ball_uniforms)))
        maps = torch.cat([self._all_of(cells[part]) for part in parts])
        users, snr = physics.observed_map(maps, power_budget(self._scenario))
        prefixes = ["", *(f"{role}_" for role in self._scenario.roles)]
        return {
            prefix + name: values[:, index].float()
            for index, prefix in enumerate(prefixes)
            for name, values in (("users", users), ("snr", snr))
        }
