"""The simulator's public face."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sixdma_env import users
from sixdma_env._kernels import constraints
from sixdma_env.envs import NO_POSE, pose_encodings
from sixdma_env.physics import constraint_margins
from sixdma_env.scenario import Scenario, ScenarioSource, load_scenario
from sixdma_env.support import InputError, Stream, derived_seed, limits, whole_number
from sixdma_env.tensor.backend import Backend, full_precision
from sixdma_env.tensor.cells import Cells, Family
from sixdma_env.tensor.drops import Drops, DropSampler
from sixdma_env.tensor.maps import Maps
from sixdma_env.tensor.scope import check_cell, check_scenario, precision_for
from sixdma_env.tensor.scoring import DeviceScorer, Measure

_LARGEST_TABLE = 2**29  # pairs of poses, at a byte each
Layouts = Tensor | tuple[Tensor, Tensor]


class Simulator:
    """Draws cells and drops, and scores many layouts of each cell at once, on any torch device.

    It runs the definitions in `physics`, and on a GPU never waits for a result. In shapes, n counts
    cells, D the drops of a cell, G its layouts, B the surfaces and P the poses of the codebook.

    Args:
        scenario: anything that `load_scenario` takes. A trace, a pool, instantaneous CSI and your
            own Python functions are refused.
        device: such as "cpu" or "cuda"; "auto" takes CUDA if there is one.
        seed: of its own generator. Torch's global ones are left alone.
        dtype: `torch.float32` or `torch.float64`, for all its work. The default keeps rates within
            1e-4 of their size: it factorises in double precision, and does the rest in single
            where that is enough.

    Attributes:
        generator: all its random numbers come from this `torch.Generator`.

    Examples:
        >>> simulator = Simulator("tiny", seed=0)
        >>> drops = simulator.drops(simulator.cells(1), 5)
        >>> simulator.utility(drops, [[[0, 9, 20], [0, 9, -1]]]).shape
        torch.Size([1, 2, 5])
    """

    @full_precision()
    def __init__(
        self,
        scenario: ScenarioSource = "paper-online",
        device: str | torch.device = "cpu",
        seed: int = 0,
        dtype: torch.dtype | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario)
        check_scenario(self.scenario)
        if dtype not in (None, torch.float32, torch.float64):
            raise InputError(f"dtype must be torch.float32, torch.float64 or None, not {dtype!r}")
        self.backend = backend = Backend(device, dtype or precision_for(self.scenario))
        self.device = backend.device
        self.dtype = backend.dtype
        self.generator = backend.generator.manual_seed(derived_seed(seed, Stream.DROPS))
        host = users.DropSampler(self.scenario)
        self._family = Family(self.scenario, host.cells, backend)
        self._sampler = DropSampler(host, backend)
        self._maps = Maps(self._sampler, self._family.of(self.scenario))
        self._scorer = DeviceScorer(self.scenario, backend, dtype or torch.float64)
        self._book = book = self.scenario.codebook
        self._poses = backend.tensor(book.positions), backend.tensor(book.rotations)
        self._unblocked = backend.tensor(book.unblocked)
        self._encodings = {
            key: backend.tensor(table).float() for key, table in pose_encodings(book).items()
        }

    def _given(self, cell: Scenario) -> Cells:
        check_cell(self.scenario, cell)
        cells = self._family.of(cell)
        if not (cell.survey and cell.has_hidden_users):
            return cells
        numbers = self._maps.survey_numbers(cell.survey.seed)
        return replace(cells, survey=self._maps.surveyed(cells, numbers))

    @full_precision()
    def cells(self, cells: int | Sequence[Scenario]) -> Cells:
        """So many new cells of the scenario; or the given ones, from `scenario.cell(seed)`."""
        if isinstance(cells, Sequence) and cells:
            first, *others = map(self._given, cells)
            return first.apply(lambda *parts: torch.cat(parts), *others)
        count = whole_number("cells", cells, 1, limits.DROPS)
        self.backend.check_memory(8.0 * count * users.BINS, "these cells")
        drawn = self._family.draw(count)
        if not self.scenario.has_hidden_users:
            return drawn
        return replace(drawn, survey=self._maps.surveyed(drawn))

    @full_precision()
    def observe(self, cells: Cells) -> dict[str, Tensor]:
        """The (n, 128) maps that Placement-v0 shows: `users` and `snr`, and those of each role."""
        return self._maps.observed(cells)

    def observe_layouts(self, layouts: Tensor) -> dict[str, Tensor]:
        """Placement-v0's `layout` and `placed`, for (..., B) pose indices with -1 for none."""
        return {key: table[layouts].flatten(-2) for key, table in self._encodings.items()}

    @full_precision()
    def drops(self, cells: Cells, count: int = 1) -> Drops:
        """`count` new drops of users for each cell, with their fading and any interferers."""
        return self._sampler.draw(cells, whole_number("count", count, 1, limits.DROPS))

    def _indices(self, layouts: Any) -> Tensor:
        indices = torch.as_tensor(layouts, device=self.device)
        is_whole = not (indices.is_floating_point() or indices.dtype == torch.bool)
        if indices.ndim != 3 or (indices.numel() and not is_whole):
            raise InputError(
                "layouts must be whole pose indices of the shape (cells, layouts, surfaces), not "
                f"{indices.dtype} of the shape {tuple(indices.shape)}"
            )
        indices = indices.long()
        last = len(self._book) - 1
        if self.backend.is_cpu and ((indices < NO_POSE) | (indices > last)).any():
            raise InputError(f"layouts: a pose index must be from 0 to {last}, or -1 for none")
        return indices

    @cached_property
    def _compatible(self) -> Tensor:
        """(P + 1, P): the codebook's own mask after each pose, and last after none."""
        book = self._book
        table = np.tile(book.unblocked, (len(book) + 1, 1))
        for pose in range(len(book)):
            table[pose] = book.mask([pose])
        return torch.from_numpy(table).to(self.device)

    @cached_property
    def _geometry(self) -> Tensor:
        return torch.tensor(self._book.geometry.T, device=self.device)

    def _fitting(self, poses: Tensor) -> Tensor:
        """(m, P): the mask after each of m poses. Too many for a table need double precision."""
        if len(self._book) ** 2 <= _LARGEST_TABLE:
            return self._compatible[poses]
        masks = []
        for part in poses.split(max(1, self.backend.entries // (4 * len(self._book)))):
            pairs = torch.broadcast_tensors(self._geometry[part, None], self._geometry)
            positions, normals = torch.stack(pairs, dim=2).split(3, dim=3)
            margins = constraint_margins(positions, normals[..., None], self._book.min_distance_m)
            least = torch.minimum(margins["reflection"], margins["distance"]).amin(dim=(2, 3))
            masks.append((least >= -constraints.TOLERANCE) | (part == NO_POSE)[:, None])
        return torch.cat(masks) & self._unblocked

    def mask(self, layouts: Tensor) -> Tensor:
        """(n, G, P) bool: the poses that may join (n, G, B or fewer) indices, with -1 for none."""
        indices = self._indices(layouts)
        shape = *indices.shape[:2], len(self._book)
        self.backend.check_memory(float(np.prod(shape)), "these layouts' masks")
        mask = self._unblocked.expand(shape).clone()
        for poses in indices.unbind(2):
            mask &= self._fitting(poses.flatten()).view(shape)
        return mask

    @full_precision()
    def _measured(self, measure: Measure, drops: Drops, layouts: Layouts) -> Tensor:
        if isinstance(layouts, tuple):
            positions, rotations = (
                torch.as_tensor(part).to(self.device, self.dtype) for part in layouts
            )
            if positions.shape[3:] != (3,) or rotations.shape != (*positions.shape, 3):
                raise InputError(
                    "layouts: free poses are (n, G, B, 3) positions and (n, G, B, 3, 3) rotations, "
                    f"not {tuple(positions.shape)} and {tuple(rotations.shape)}"
                )
            placed = torch.ones_like(positions[..., 0], dtype=torch.bool)
        else:
            indices = self._indices(layouts)
            positions, rotations = (table[indices] for table in self._poses)
            placed = indices != NO_POSE
        if (
            len(placed) != len(drops)
            or not placed.numel()
            or placed.shape[2] > self.scenario.surfaces
        ):
            raise InputError(
                f"layouts: give each of the {len(drops):,} cells some layouts of 1 to "
                f"{self.scenario.surfaces} surfaces, not the shape {tuple(placed.shape)}"
            )
        return self._scorer.measured(measure, drops, positions, rotations, placed)

    def scores(self, drops: Drops, layouts: Layouts) -> tuple[Tensor, Tensor]:
        """Both the sum-rate and the `utility`, for the work of one."""
        sum_rates, utilities = self._measured(self._scorer.scores, drops, layouts).unbind(3)
        return sum_rates, utilities

    def utility(self, drops: Drops, layouts: Layouts) -> Tensor:
        """(n, G, D): the scenario's utility, for each of a cell's G layouts on each of its drops.

        Args:
            drops: of n cells.
            layouts: (n, G, B or fewer) pose indices, with -1 for none. Or free poses, which get
                gradients: a pair of (n, G, B, 3) positions and (n, G, B, 3, 3) rotations. They are
                scored as they are, so it is for the caller to keep to the constraints.
        """
        return self.scores(drops, layouts)[1]

    def rewards(self, drops: Drops, layouts: Layouts) -> Tensor:
        """(n, G, D, B): what each surface adds to the `utility` of those before it."""
        return self._measured(self._scorer.rewards, drops, layouts)
