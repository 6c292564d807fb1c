"""The parts that all the networks share."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from sixdma_agents.geometric.distributions import Distribution

Observations = Mapping[str, Tensor]

MASKED = -1e4  # the logit of an action that is ruled out
_CRITIC_WIDTH = 64
_NEARLY_ZERO = 0.01  # of its usual size, for a last layer that is to start out neutral
_LEAST_EXPONENT = -20


class Scale(NamedTuple):
    """Brings a feature to about unit size. Trained weights rest on these, so none may change."""

    gain: float
    shift: float = 0.0

    def __call__(self, values: Tensor) -> Tensor:
        return self.gain * values + self.shift if self.shift else self.gain * values


def as_tensor(values: ArrayLike) -> Tensor:
    """Real numbers become single precision, and whole ones become indices."""
    array = np.array(values)
    return torch.from_numpy(array.astype(np.int64 if array.dtype.kind in "iu" else np.float32))


class WithTables(nn.Module):
    def add_tables(self, **tables: Tensor) -> None:
        """Tables follow from the hardware, so they move with the module but are not saved."""
        for name, table in tables.items():
            self.register_buffer(name, table.contiguous(), persistent=False)


class ActorCritic(WithTables):
    """The network for one environment. It returns the policy's outputs and the states' values."""

    path_reader: Any  # for a channel that is known, and else None

    def __init__(self) -> None:
        super().__init__()
        self.path_reader = None

    def distribution(self, outputs: Tensor) -> Distribution:
        raise NotImplementedError


class SharedMlp(nn.Module):
    """One perceptron for all items: from (inputs, batch, ...) to (outputs, batch, ...).

    It may also read a `context`, (batch, context_size), which is the same for all items.
    """

    def __init__(self, *sizes: int, context_size: int = 0, starts_at_zero: bool = False) -> None:
        super().__init__()
        self.layers: Any = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
        if context_size:
            self.from_context = nn.Linear(context_size, sizes[1], bias=False)
        if starts_at_zero:
            with torch.no_grad():
                for parameter in self.layers[-1].parameters():
                    parameter.mul_(_NEARLY_ZERO)

    def forward(
        self, inputs: Tensor, context: Tensor | None = None, extra: Tensor | None = None
    ) -> Tensor:
        """`extra`, (width, batch, ...), is added to the first layer."""
        first, *others = self.layers
        bias = first.bias[None] if context is None else first.bias + self.from_context(context)
        hidden = (first.weight @ inputs.flatten(1)).view(-1, inputs.shape[1], inputs[0, 0].numel())
        hidden = hidden + bias.T[..., None]
        hidden = (hidden if extra is None else hidden + extra).relu_().flatten(1)
        for layer in others:
            hidden = torch.addmm(layer.bias[:, None], layer.weight, hidden)
            if layer is not others[-1]:
                hidden = hidden.relu_()
        return hidden.view(-1, *inputs.shape[1:])


def critic(inputs: int) -> nn.Module:
    """A module that maps (batch, inputs) to (batch,) values."""
    return nn.Sequential(
        nn.Linear(inputs, _CRITIC_WIDTH),
        nn.ReLU(),
        nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
        nn.ReLU(),
        nn.Linear(_CRITIC_WIDTH, 1),
        nn.Flatten(0),
    )


def bump(cosines: Tensor, sharpness: float) -> Tensor:
    """The von Mises-Fisher kernel. Its floor keeps products clear of slow subnormal numbers."""
    return (sharpness * (cosines - 1)).clamp(min=_LEAST_EXPONENT).exp()


def root(values: Tensor) -> Tensor:
    """The square root of numbers from 0 up. On a CPU `sqrt` takes four times as long."""
    return values * (values + 1e-20).rsqrt()


def squared(values: Tensor, times: int) -> Tensor:
    """`values` to the power 2^times, in place. This is much quicker than an exponential."""
    for _ in range(times):
        values.square_()
    return values
