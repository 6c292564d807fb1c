"""Placement-v0 and Measurement-v0 on a device, which `make_vec` runs when it is given one.

Which copies are running is kept on the host, so each step waits for the device a few times.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from sixdma_env.envs import NO_POSE, MeasurementRules, Outcome, PlacementRules, Rules
from sixdma_env.hardware import Poses, round_scores
from sixdma_env.rendering import Scene
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import InputError
from sixdma_env.tensor.drops import Drops
from sixdma_env.tensor.simulator import Simulator


class DeviceRules(Rules):
    """`host` is one copy of the usual rules. It checks the options, and gives the spaces."""

    host_class: ClassVar[type[Rules]]
    sum_rates: Any
    utilities: Any
    _drops: Drops

    def __init__(self, host: Any, copies: int, device: str | torch.device) -> None:
        super().__init__(copies, host.sampler.scenario)
        self._simulator = Simulator(self.scenario, device)
        self._host = host
        self.scenario = host.scenario
        self.observation_space = host.observation_space
        self.action_space = host.action_space
        self.horizon = host.horizon
        sizes = sum(space.shape[0] for space in host.observation_space.values())
        self._simulator.backend.check_memory(3.0 * copies * sizes, "these copies' observations")
        self._cells = self._simulator.cells(copies)
        self.sum_rates, self.utilities = self._cells.power.new_zeros((2, copies))
        self.layouts = self.exported(np.full((copies, self.scenario.surfaces), NO_POSE))

    @classmethod
    def create(cls, copies: int, scenario: ScenarioSource, options: dict[str, Any]) -> Self:
        usual = {name: value for name, value in options.items() if name != "device"}
        rules = cls(cls.host_class.create(1, scenario, usual), copies, options["device"])
        rules._options = options
        return rules

    def exported(self, values: Any) -> Tensor:  # type: ignore[override]
        return torch.asarray(values, device=self._simulator.device, copy=True)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        rng = getattr(self._host, "meters_rng", None) or rngs[0]
        self._simulator.generator.manual_seed(int(rng.integers(2**63)))
        self.steps[env_ids] = 0
        ids = self.exported(env_ids)
        self._cells.put(ids, self._simulator.cells(len(env_ids)))
        self.sum_rates[ids] = self.utilities[ids] = 0
        self.layouts[ids] = NO_POSE
        self._begin(ids)

    def _begin(self, ids: Tensor) -> None:
        """Start what is particular to this environment, in copies that have their new cells."""

    def _actions(self, actions: Any) -> Tensor:
        given = actions if isinstance(actions, Tensor) else np.array(actions)
        return torch.as_tensor(given, device=self._simulator.device).detach()

    def info(self) -> dict[str, Any]:
        return {"layout": self.layouts, **super().info()}

    def poses(self, copy: int) -> Poses:
        return self._host.book.take(
            [pose for pose in self.layouts[copy].tolist() if pose != NO_POSE]
        )

    def scene(self, copy: int) -> Scene:
        self._host.scene(0)  # which refuses to show a hidden cell
        for name in ("regions", "scatterers", "others"):
            getattr(self.cells, name)[copy] = getattr(self._cells, name)[copy].cpu().numpy()
        users = self._drops.positions[copy, 0, : self._drops.counts[copy, 0]]
        return replace(super().scene(copy), users=users.cpu().numpy())


class DevicePlacementRules(DeviceRules):
    host_class = PlacementRules
    profile = PlacementRules.profile

    def __init__(self, host: PlacementRules, copies: int, device: str | torch.device) -> None:
        super().__init__(host, copies, device)
        self._drops = self._simulator.drops(self._cells, host.drops)
        self._maps = self._simulator.observe(self._cells)
        self._unblocked = self.exported(host.book.unblocked.copy())
        self.masks = self._unblocked.repeat(copies, 1)
        self._invalid, self._dead_end = self.masks.new_zeros((2, copies))

    def _begin(self, ids: Tensor) -> None:
        cells = self._cells[ids]
        self._drops.put(ids, self._simulator.drops(cells, self._host.drops))
        for key, values in self._simulator.observe(cells).items():
            self._maps[key][ids] = values
        self.masks[ids] = self._unblocked
        self._invalid[ids] = self._dead_end[ids] = False

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> Any:
        poses = self._actions(actions)
        last = len(self._unblocked) - 1
        is_whole = not (poses.is_floating_point() or poses.dtype == torch.bool)
        if (
            not is_whole
            or poses.shape not in (shape, (*shape, 1))
            or (poses.long().clamp(0, last) != poses).any()
        ):
            raise InputError(
                f"action must be a pose index from 0 to {last} for each of the {self.copies} copies"
            )
        return poses.long().flatten()

    def step(self, actions: Any, active: np.ndarray, rngs: Sequence[Any]) -> Outcome:
        is_active = self.exported(active)
        self._invalid = is_active & ~self.masks.gather(1, actions[:, None])[:, 0]
        if self._host.refuses_masked and self._invalid.any():
            pose = actions[self._invalid][0]
            raise InputError(f"action {pose} is masked: it would break a constraint")
        before = self.utilities.clone()
        if len(ids := (is_active & ~self._invalid).nonzero()[:, 0]):
            placed = (self.layouts[ids] != NO_POSE).sum(1)
            self.layouts[ids, placed] = actions[ids]
            layouts = self.layouts[ids, None, : placed.max() + 1]
            scores = self._simulator.scores(self._drops[ids], layouts)
            self.sum_rates[ids], self.utilities[ids] = (part.mean(dim=(1, 2)) for part in scores)
            self.masks[ids] &= self._simulator.mask(actions[ids, None, None])[:, 0]
        is_full = self.layouts[:, -1] != NO_POSE
        self._dead_end |= ~is_full & ~self.masks.any(1)
        has_ended = is_active & (is_full | self._dead_end)
        self.masks = torch.where(has_ended[:, None], self._unblocked, self.masks)
        terminated = has_ended.cpu().numpy()
        truncated = active & ~terminated & (self.steps >= self._host.max_steps)
        return self.utilities - before, terminated, truncated

    def observation(self) -> dict[str, Any]:
        maps = {key: values.clone() for key, values in self._maps.items()}
        return {
            "action_mask": self.masks.to(torch.int8),
            **self._simulator.observe_layouts(self.layouts),
            **maps,
        }

    def info(self) -> dict[str, Any]:
        flags = {"invalid_action": self._invalid, "dead_end": self._dead_end}
        return super().info() | {"action_mask": self.masks.view(torch.int8), **flags}


class DeviceMeasurementRules(DeviceRules):
    host_class = MeasurementRules
    profile = MeasurementRules.profile

    def __init__(self, host: MeasurementRules, copies: int, device: str | torch.device) -> None:
        super().__init__(host, copies, device)
        self._drops = self._simulator.drops(self._cells)
        self._shown = {
            key: self.layouts.new_zeros((copies, *space.shape), dtype=torch.float32)  # type: ignore[misc]
            for key, space in self.observation_space.items()
        }
        self._uses = self.layouts.new_zeros(self._shown["counts"].shape)

    def _begin(self, ids: Tensor) -> None:
        for values in (self._uses, self._drops.counts, *self._shown.values()):
            values[ids] = 0
        self._shown["budget_left"][ids] = 1

    def checked_actions(self, actions: Any, shape: tuple[int, ...]) -> Any:
        scores = self._actions(actions)
        if scores.shape != self._uses.shape or not scores.isfinite().all():
            raise InputError(
                f"action must be a finite score for each pose, of shape {tuple(self._uses.shape)}"
            )
        return scores if scores.is_floating_point() else scores.double()

    def _rounded(self, scores: Tensor, rng: np.random.Generator) -> Tensor:
        """`round_scores` for every row at once. It is left to mend the dead ends."""
        simulator = self._simulator
        among_equals = 1 + simulator.backend.uniform(scores.shape)
        mask = simulator.mask(self.layouts[: len(scores), None, :0])[:, 0]
        poses = []
        for _ in range(self.scenario.surfaces):
            allowed = scores.where(mask, -torch.inf)
            best = (among_equals * (allowed == allowed.amax(1, keepdim=True))).argmax(1)
            poses.append(best.where(mask.any(1), NO_POSE))
            mask &= simulator.mask(best[:, None, None])[:, 0]
        layouts = torch.stack(poses, dim=1)
        for row in (layouts[:, -1] == NO_POSE).nonzero()[:, 0].tolist():
            mended = round_scores(self._host.book, scores[row].tolist(), layouts.shape[1], rng)
            layouts[row] = self.exported(mended)
        return layouts

    def _record(self, ids: Tensor, layouts: Tensor) -> None:
        shown, rewards = self._shown, self.utilities[ids, None].float()
        is_used = torch.zeros_like(self._uses[ids]).scatter_(1, layouts, 1)
        self._uses[ids] = uses = self._uses[ids] + is_used
        shown["budget_left"][ids] = 1 - self.exported(self.steps)[ids, None].float() / self.horizon
        shown["sum_rate"][ids] = self.sum_rates[ids, None].float()
        shown["layout"][ids] = is_used.float()
        shown["counts"][ids] = uses.float() / self.horizon
        shown["means"][ids] += is_used * (rewards - shown["means"][ids]) / uses.clamp(min=1)
        codes = self._simulator.observe_layouts(layouts)["layout"]
        for key, newest in {"past_layouts": codes, "past_rewards": rewards}.items():
            if key in shown:
                shown[key][ids] = torch.cat([newest, shown[key][ids, : -newest.shape[1]]], dim=1)

    def step(self, actions: Any, active: np.ndarray, rngs: Sequence[Any]) -> Outcome:
        rewards = torch.zeros_like(self.utilities)
        if len(ids := self.exported(np.flatnonzero(active))):
            self.layouts[ids] = layouts = self._rounded(actions[ids], rngs[0])
            self._drops.put(ids, drops := self._simulator.drops(self._cells[ids]))
            scores = self._simulator.scores(drops, layouts[:, None])
            self.sum_rates[ids], self.utilities[ids] = (part.flatten() for part in scores)
            rewards[ids] = self.utilities[ids]
            if self._host.meter:
                self._host.meter.count(self.sampler.scenario, rewards[ids].tolist())
            self._record(ids, layouts)
        return rewards, active & (self.steps >= self.horizon), np.zeros(self.copies, bool)

    def observation(self) -> dict[str, Any]:
        return {key: values.clone() for key, values in self._shown.items()}
