"""A survey: some of a cell's users, seen with errors, and the cell that they suggest."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sixdma_env._kernels import DIRECTION, GAIN
from sixdma_env.files import PathTable
from sixdma_env.physics import Paths
from sixdma_env.scenario import (
    About,
    CustomUsers,
    PathUsers,
    Scenario,
    fields_about,
    require_cell,
    unit_gain_snr,
)
from sixdma_env.support import InputError, Stream, generator
from sixdma_env.users.batch import Drops
from sixdma_env.users.cell_batch import MEAN_USERS, SURVEY_SEED, CellBatch
from sixdma_env.users.drops import DropSampler, own_drop

# Of a user's own function: those that a survey is spread over, and those that give the mean load.
_SURVEYED_DROPS = 50
_COUNTED_DROPS = 500


def _size(drop: np.ndarray | Paths) -> int:
    return len(drop.gains if isinstance(drop, Paths) else drop)


class Surveyor:
    """Takes the survey of each cell, from that cell's own seed and apart from every drop."""

    def __init__(self, sampler: DropSampler) -> None:
        self._sampler = sampler
        self._scenario = sampler.scenario
        self.survey: Any = sampler.scenario.survey

    @cached_property
    def drop_sizes(self) -> np.ndarray | None:
        """Where a trace or a function decides them, and not `mean_users`."""
        if isinstance(self._scenario.users, CustomUsers):
            rng = generator(0, Stream.STATISTICS)
            return np.array([_size(own_drop(self._scenario, rng)) for _ in range(_COUNTED_DROPS)])
        moments = self._sampler.moments
        return None if moments is None else moments.counts

    def mean_users(self, cells: CellBatch) -> np.ndarray:
        if self.drop_sizes is None:
            return cells.parameters[:, MEAN_USERS]
        return np.full(len(cells.parameters), self.drop_sizes.mean())

    def _from_own_function(self, rng: np.random.Generator, cell: CellBatch) -> Paths:
        """One drop's users may belong together, so they are picked from many drops."""
        if not np.any(self.drop_sizes):
            raise InputError("survey: users.function draws no users, so there are none to see")
        wanted = self.survey.users
        given: list[np.ndarray | Paths] = []
        found = 0
        while found < wanted or len(given) < min(wanted, _SURVEYED_DROPS):
            given.append(own_drop(self._scenario, rng))
            found += _size(given[-1])
        drops = self._sampler.at(given, cell)
        paths = drops.unpacked(self._scenario.wavelength_m)[0]
        is_user = drops.present[:, : drops.counts.max()]
        picked = rng.choice(found, wanted, replace=False)
        return Paths(*(part[is_user][picked] for part in paths))

    def seen(self, cells: CellBatch) -> Drops:
        """A drop for each cell. Slants that `user_polarisation` decides are left out."""
        sampler = self._sampler
        users = self.survey.users
        rngs = [generator(int(seed), Stream.SURVEY) for seed in cells.parameters[:, SURVEY_SEED]]
        if isinstance(self._scenario.users, CustomUsers):
            own = [self._from_own_function(rng, cells.take([n])) for n, rng in enumerate(rngs)]
            drops = Drops.of_paths(own)
        else:
            drops = sampler.independent_users(rngs, cells, users)
        drops = sampler.with_fading(drops, rngs)
        paths = drops.paths[..., :users]
        noise = np.zeros((*paths.shape[:2], 4, users))  # in a direction, and in the power
        for own_noise, rng, each in zip(noise, rngs, sampler.paths_in(drops), strict=True):
            rng.standard_normal(out=own_noise[:each])
        is_path = paths[:, :, DIRECTION].any(axis=2, keepdims=True)
        toward = (
            paths[:, :, DIRECTION] + math.radians(self.survey.direction_noise_deg) * noise[:, :, :3]
        )
        paths[:, :, DIRECTION] = (
            is_path * toward / (np.linalg.norm(toward, axis=2, keepdims=True) + 1e-300)
        )
        paths[:, :, GAIN] *= 10 ** (self.survey.snr_noise_db / 20 * noise[:, :1, 3:])
        return drops


def believed_cell(cell: Scenario) -> Scenario:
    sampler = DropSampler(require_cell(cell))
    surveyor = Surveyor(sampler)
    directions, gains = surveyor.seen(sampler.cells.fixed).unpacked(cell.wavelength_m)[0]

    forgotten = set(fields_about(About.USERS, About.SURROUNDINGS))
    if cell.station_power_mw:  # then it is only the unit that the budget is counted in
        forgotten.remove("tx_power_mw")
    fields = {name: Scenario.model_fields[name].default for name in forgotten}
    fields["hotspots"] = ()
    fields["mean_users"] = surveyor.mean_users(sampler.cells.fixed).item()
    if (sizes := surveyor.drop_sizes) is not None:
        fields["user_count"] = "fixed" if np.ptp(sizes) == 0 else "poisson"
    believed = cell.model_copy(update=fields)

    seen = Paths(directions[0], gains[0] / math.sqrt(unit_gain_snr(believed)))
    users = PathUsers(table=PathTable.of_paths(seen))
    survey = surveyor.survey.model_copy(update={"seed": None, "is_believed": True})
    slants = {"user_polarisation": "vertical"} if seen.is_polarised else {}
    # Others are known as they are. Their power is counted from the users', which is forgotten.
    shift_db = 10 * math.log10(unit_gain_snr(cell) / unit_gain_snr(believed))
    others = tuple(
        other.model_copy(update={"power_db": other.power_db + shift_db * (other.power_dbm is None)})
        for other in cell.others
    )
    return believed.model_copy(
        update={"users": users, "survey": survey, "others": others, **slants}
    )


Scenario._take_survey = believed_cell
