"""Sampling layouts from the policy, and choosing among them by the agent's own estimate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import nn

from sixdma_agents.planners.placement.policy import Policy, policy_inputs
from sixdma_agents.planners.rate_model import CellModel, Clusters, RateModel, crowding_of
from sixdma_baselines.solvers import shaken
from sixdma_env.hardware import Hardware, build_layout

_MOST_CANDIDATES = 400
# The share of the starts that reach each stage, and each one's rebuilds there for a unit of effort.
_STAGES = ((1.0, 1), (0.33, 4), (0.01, 16))


class PlacementNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.rate_model = RateModel()
        self.policy = Policy()


class Decision(NamedTuple):
    inputs: np.ndarray
    choice: int


class Planner:
    """This is handed only the hardware and the map's clusters, so it cannot see the cell."""

    def __init__(
        self,
        network: PlacementNetwork,
        hardware: Hardware,
        clusters: Clusters,
        rng: np.random.Generator,
    ) -> None:
        self._policy = network.policy.on_numpy()
        self._rng = rng
        self._book = hardware.codebook
        self._surfaces = hardware.surfaces
        model = CellModel(network.rate_model, clusters, hardware, crowding_of(self._book))
        self.estimate = model.listed(self._book)

    def completed(self, start: Sequence[int] = (), log: list[Decision] | None = None) -> np.ndarray:
        """Fill a layout with the likeliest poses, or with drawn ones if there is a `log`."""

        def choose(layout: list[int], mask: np.ndarray) -> int:
            allowed = self._rng.permutation(np.flatnonzero(mask))
            to_come = self._surfaces - len(layout) - 1
            poses = allowed[:_MOST_CANDIDATES]
            rises = self.estimate.rises(np.array(layout, int), poses)
            inputs = policy_inputs(self._book, poses, rises, len(allowed), self._surfaces, to_come)
            logits = self._policy(inputs)
            if log is not None:
                logits = logits + self._rng.gumbel(size=len(poses))
            choice = int(logits.argmax())
            if log is not None and len(log) == len(layout) - len(start):  # not while mending
                log.append(Decision(inputs, choice))
            return int(poses[choice])

        return build_layout(self._book, self._surfaces, choose, start)

    def shaken(self, layout: np.ndarray, donors: Sequence[np.ndarray]) -> list[int]:
        return shaken(self._book, layout, donors, self.estimate.rises, self._rng)

    def revised(self, layout: np.ndarray) -> np.ndarray:
        """Early picks were made before the others were known, so each is made once more."""
        for _ in range(len(layout)):
            allowed = np.flatnonzero(self._book.mask(layout[1:]))
            layout = np.append(
                layout[1:], allowed[self.estimate.rises(layout[1:], allowed).argmax()]
            )
        return layout

    def _improved(
        self, layout: np.ndarray, donors: Sequence[np.ndarray], rebuilds: int
    ) -> np.ndarray:
        best = self.estimate.value(layout)
        for _ in range(rebuilds):
            trial = self.completed(self.shaken(layout, donors))
            if (found := self.estimate.value(trial)) > best:
                layout = trial
                best = found
        return layout

    def best(self, effort: int | None = None) -> np.ndarray:
        """An effort of 0 builds one layout. By default the effort grows with the codebook."""
        if effort is None:
            effort = min(9, int(self._book.unblocked.sum()) // 800)
        if not effort:
            return self.revised(self.revised(self.completed()))
        layouts = [self.completed() for _ in range(1 + effort)]
        for share, rebuilds in _STAGES:
            for index in range(int(np.ceil(share * len(layouts)))):
                layouts[index] = self._improved(layouts[index], layouts, rebuilds * effort)
                if share < 1:
                    layouts[index] = self.revised(layouts[index])
            layouts.sort(key=self.estimate.value, reverse=True)
        return layouts[0]
