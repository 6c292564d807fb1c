"""From drops and poses to scores on a device, by the definitions in `physics`."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from sixdma_env import physics
from sixdma_env.hardware import FilePattern, tabulated_gains
from sixdma_env.radio import UTILITY_FUNCTIONS, Scorer
from sixdma_env.scenario import Scenario
from sixdma_env.tensor.backend import Backend
from sixdma_env.tensor.drops import Drops

_MOST_PADDING = 32  # users, in a part that a CPU scores
_KEPT_FOR_GRADIENTS = 12  # numbers for each entry of a channel

# From (m, antennas, K) channels, (m,) users and (m, B) flags on the placed surfaces, to (m, any).
Measure = Callable[[Tensor, Tensor, Tensor], Tensor]


class DeviceScorer:
    """Channels have the backend's precision, and are then turned to `link_dtype` for the link."""

    def __init__(self, scenario: Scenario, backend: Backend, link_dtype: torch.dtype) -> None:
        self._link_dtype = link_dtype.to_complex()
        self._scenario = scenario
        self._backend = backend
        scorer = Scorer.of(scenario)
        # The definitions would otherwise copy these from the host at every call.
        hardware = copy.copy(scorer.hardware)
        hardware.offsets = backend.tensor(hardware.offsets)  # type: ignore[assignment]
        self._gain = hardware.defined_gain
        if isinstance(hardware.pattern, FilePattern):
            table = backend.tensor(tabulated_gains(hardware.pattern))
            self._gain = partial(physics.gain_from_table, table_dbi=table)
        self._scorer = replace(scorer, hardware=hardware)
        self._rows = hardware.surface_rows

    def _channel(
        self, drops: Drops, positions: Tensor, rotations: Tensor, placed: Tensor
    ) -> Tensor:
        width = max(1, int(drops.counts.max())) if self._backend.is_cpu else None
        paths = physics.Paths(drops.directions[:, :width], drops.gains[:, :width])
        sources = None
        if drops.distances is not None and drops.lengths is not None:
            lengths = drops.distances[:, :width], drops.lengths[:, :width]
            sources = physics.Sources(*lengths, self._scenario.path_loss_exponent)
        h = self._scorer.defined_channel(
            positions,
            rotations,
            paths,
            sources,
            lambda local: self._gain(local) * placed[..., None],
        ).to(self._link_dtype)
        if drops.interferers is None:
            return h
        return physics.whiten(h, self._channel(drops.interferers, positions, rotations, placed))

    def scores(self, h: Tensor, counts: Tensor, placed: Tensor) -> Tensor:
        """(m, 2): the sum-rate and the utility."""
        if self._scorer.is_joint:
            return physics.joint(h)[:, None].expand(-1, 2)
        rates = self._scorer.defined_rates(h, counts)
        if self._scorer.link == "zf":  # which cannot tell a missing surface's rows from antennas
            rates = rates * (counts <= self._rows * placed.sum(1))[:, None]
        present = self._backend.arange(h.shape[-1]) < counts[:, None]
        utilities = UTILITY_FUNCTIONS[str(self._scorer.utility)](rates, present)
        return torch.stack([rates.sum(1), utilities], dim=1)

    def rewards(self, h: Tensor, counts: Tensor, placed: Tensor) -> Tensor:
        """(m, B): what each surface adds to the utility of those before it."""
        if self._scorer.is_joint:  # one factorisation gives them all
            return physics.successive_rates(h.mH).unflatten(1, (-1, self._rows)).sum(2)
        so_far = [
            self.scores(h[:, : self._rows * count], counts, placed[:, :count])[:, 1]
            for count in range(1, placed.shape[1] + 1)
        ]
        return torch.stack([torch.zeros_like(so_far[0]), *so_far], dim=1).diff()

    def _entries(self, drops: Drops, surfaces: int, users: int) -> int:
        """The size of the largest tensor that scoring one drop needs."""
        rows = surfaces * self._rows
        others = drops.interferers.gains.shape[2] if drops.interferers else 0
        by_path = rows * (users + others) * drops.gains.shape[3]
        return max(by_path, (rows if self._scorer.is_joint else max(rows, users)) ** 2)

    def measured(
        self, measure: Measure, drops: Drops, positions: Tensor, rotations: Tensor, placed: Tensor
    ) -> Tensor:
        """(n, G, D, any), for each of the (n, G) layouts on each of its cell's drops."""
        backend = self._backend
        cells, layouts, surfaces = placed.shape
        each, width = drops.positions.shape[1:3]
        total = cells * layouts * each
        has_gradients = torch.is_grad_enabled() and (
            positions.requires_grad or rotations.requires_grad
        )
        at_once = total if has_gradients else 1
        kept = at_once * _KEPT_FOR_GRADIENTS * self._entries(drops, surfaces, width)
        backend.check_memory(kept + total * (2.0 * surfaces + 8), "these layouts and drops")
        order = backend.arange(total)
        counts = np.broadcast_to(width, total)
        if backend.is_cpu:  # Drops of like size go together, so that little of a part is padding.
            by_layout = drops.counts[:, None].expand(-1, layouts, -1).flatten()
            order = by_layout.argsort(descending=True, stable=True)
            counts = by_layout[order].numpy()
        parts = []
        first = 0
        while first < total:
            size = max(1, backend.entries // self._entries(drops, surfaces, int(counts[first])))
            is_alike = counts[first : first + size] > counts[first] - _MOST_PADDING
            part = order[first : first + np.count_nonzero(is_alike)]
            cell, layout, drop = part // (layouts * each), part // each % layouts, part % each
            own, is_placed = drops[cell, drop], placed[cell, layout]
            h = self._channel(own, positions[cell, layout], rotations[cell, layout], is_placed)
            parts.append(measure(h, own.counts, is_placed))
            first += len(part)
        found = torch.cat(parts).to(backend.dtype)
        return (found[order.argsort()] if backend.is_cpu else found).view(cells, layouts, each, -1)
