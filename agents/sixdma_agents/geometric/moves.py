"""The networks for Steering-v0, FreeTracking-v0 and Stepper-v0.

A surface's move is a sum of learned multiples of the vectors in its view. So what it learns for
users on one side holds for users on any other.
"""

import numpy as np
import torch
from torch import Tensor, nn

from sixdma_agents.geometric.distributions import REST, Categorical, Gaussian, GaussianWithRest
from sixdma_agents.geometric.layers import (
    MASKED,
    ActorCritic,
    Observations,
    Scale,
    SharedMlp,
    as_tensor,
    critic,
)
from sixdma_agents.geometric.paths import PULLS, PathReader
from sixdma_agents.geometric.surroundings import (
    CONTEXT,
    SCALARS,
    VECTORS,
    Surroundings,
    dot,
    upward,
)
from sixdma_env.hardware import SINGLE_STEPS

# Of shifts and of turns. They are not learned: a policy that may stay noisy learns large moves,
# which overshoot once the noise is gone.
_LOG_STDS = (-1.0, -1.4)
_LARGEST_MEAN = 1.25  # past the clip at 1 a mean has no gradient, and would wander off
_ROLLS = 3
_FIELDS = 4  # of forces and of torques, that each motor step is held against
_STEP_CONTEXT = 8
_STEERING_WIDTH, _STEPPING_WIDTH, _LOGIT_WIDTH = 48, 96, 32
_MULTIPLE, _SHIFT, _FIRST_FIELD = Scale(0.3), Scale(1.5), Scale(0.3)


class Steering(ActorCritic):
    free_axes: Tensor
    log_stds: Tensor
    noise: type[Gaussian] = Gaussian
    largest_mean = _LARGEST_MEAN

    def __init__(
        self, spacing: float, maps: list[str], free_axes: np.ndarray, wavelengths: float | None
    ) -> None:
        """A known channel needs `wavelengths`, counted from the site's centre to its edge."""
        super().__init__()
        self.surroundings = Surroundings(spacing, maps)
        vectors = VECTORS + PULLS * bool(wavelengths)
        self.to_multiples = SharedMlp(
            SCALARS,
            _STEERING_WIDTH,
            _STEERING_WIDTH,
            3 * vectors + _ROLLS,
            context_size=CONTEXT,
            starts_at_zero=True,
        )
        self.critic = critic(CONTEXT + SCALARS)
        if wavelengths:
            self.path_reader = PathReader(wavelengths, _STEERING_WIDTH)
        log_stds = np.repeat(_LOG_STDS, 3)[free_axes]
        self.add_tables(
            free_axes=as_tensor(np.flatnonzero(free_axes)), log_stds=as_tensor(log_stds)
        )

    def distribution(self, outputs: Tensor) -> Gaussian:
        return self.noise(outputs, self.log_stds.repeat(outputs.shape[1] // len(self.log_stds)))

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        view = self.surroundings(observations)
        position, normal, y_axis, z_axis = movers = view.movers
        from_paths, vectors = view.read_paths(self.path_reader, observations)
        multiples = _MULTIPLE(self.to_multiples(view.scalars, view.context, from_paths))
        for_shift, for_lift, for_aim, for_roll = multiples.split([vectors.shape[1]] * 3 + [_ROLLS])
        lift = dot(for_lift, vectors[2])
        shift = _SHIFT((for_shift * vectors).sum(dim=1) + upward(normal) * lift)
        aim = (for_aim * vectors).sum(dim=1)
        rolls = [
            movers.roll,
            movers.roll * (y_axis[2].square() - z_axis[2].square()),
            dot(position, y_axis) * dot(position, z_axis),
        ]
        turn = normal.cross(aim, dim=0) + normal * dot(for_roll, torch.stack(rolls))
        moves = torch.cat([shift, turn])[self.free_axes].permute(1, 2, 0).flatten(1)
        return self.largest_mean * (moves / self.largest_mean).tanh(), self.critic(view.summary())


class Following(Steering):
    """A network of moves that reads both maps, and can leave a surface where it is."""

    noise = GaussianWithRest
    largest_mean = _LARGEST_MEAN + REST

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        timeless = torch.full_like(observations["poses"][:, :1], 0.5)
        return super().forward({**observations, "steps_left": timeless})


class Stepping(ActorCritic):
    """Each motor step is described by how far it goes along a few learned forces and torques."""

    steps: Tensor
    kinds: Tensor

    def __init__(self, spacing: float, maps: list[str], wavelengths: float | None) -> None:
        super().__init__()
        self.surroundings = Surroundings(spacing, maps)
        # For each step, whether it stays, shifts, turns the normal, or rolls.
        kinds = abs(SINGLE_STEPS) @ [1, 1, 1, 2, 2, 3] == np.arange(4)[:, None]
        self.add_tables(steps=as_tensor(1.0 * SINGLE_STEPS.T), kinds=as_tensor(kinds))
        outputs = 2 * _FIELDS * (VECTORS + PULLS * bool(wavelengths)) + _FIELDS + _STEP_CONTEXT
        self.to_multiples = SharedMlp(
            SCALARS + len(kinds), _STEPPING_WIDTH, _STEPPING_WIDTH, outputs, context_size=CONTEXT
        )
        self.to_logit = SharedMlp(
            _FIELDS + len(kinds), _LOGIT_WIDTH, 1, context_size=_STEP_CONTEXT, starts_at_zero=True
        )
        self.critic = critic(CONTEXT + SCALARS)
        if wavelengths:
            self.path_reader = PathReader(wavelengths, _STEPPING_WIDTH)

    def distribution(self, outputs: Tensor) -> Categorical:
        return Categorical(outputs)

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        view = self.surroundings(observations)
        mask = observations["action_mask"].to(self.kinds.dtype)
        open_shares = (self.kinds @ mask.T / self.kinds.sum(dim=1, keepdim=True))[..., None]
        from_paths, vectors = view.read_paths(self.path_reader, observations)
        scalars = torch.cat([view.scalars, open_shares])
        multiples = self.to_multiples(scalars, view.context, from_paths)
        for_fields, for_roll, context = multiples.split(
            [2 * _FIELDS * vectors.shape[1], _FIELDS, _STEP_CONTEXT]
        )
        fields = for_fields.unflatten(0, (2 * _FIELDS, -1)) * vectors[:, None]
        forces, aims = fields.sum(dim=2).split(_FIELDS, dim=1)

        normal = view.movers.normal
        by_yaw = upward(normal).cross(normal, dim=0)  # how the normal moves
        by_pitch = nn.functional.normalize(by_yaw, dim=0).cross(normal, dim=0)
        torques = [dot(aims, by_yaw[:, None]), dot(aims, by_pitch[:, None])]
        along_axes = torch.cat([*forces, *torques, for_roll * view.movers.roll], dim=-1)
        along_steps = along_axes @ self.steps
        kinds = self.kinds[:, None].expand(-1, len(mask), -1)
        logits = self.to_logit(torch.cat([along_steps, kinds]), context[..., 0].T)[0]
        logits = logits + _FIRST_FIELD(along_steps[0])
        return logits.masked_fill(mask == 0, MASKED), self.critic(view.summary())
