"""A residual perceptron."""

from collections.abc import Mapping

from torch import Tensor, nn
from torch.nn import functional


def normalised(values: Tensor) -> Tensor:
    return functional.rms_norm(values, values.shape[-1:])


class Block(nn.Module):
    """A residual block with a gated unit: SwiGLU (Shazeer, 2020)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.up = nn.Linear(width, 2 * width)
        self.down = nn.Linear(width, width)

    def forward(self, values: Tensor) -> Tensor:
        gate, value = self.up(normalised(values)).chunk(2, dim=-1)
        return values + self.down(functional.silu(gate) * value)


def perceptron(inputs: int, width: int, blocks: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), *(Block(width) for _ in range(blocks)))


def zeroed(layer: nn.Linear) -> nn.Linear:
    """A last layer, so that all actions start equally likely."""
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def sizes_of(weights: Mapping[str, Tensor]) -> dict[str, int]:
    """The `width` and `blocks` of the network that has these weights, if it has a `Placer`."""
    if "placer.steps" not in weights:
        return {}
    blocks = {name.split(".")[2] for name in weights if name.startswith("placer.body.")}
    return {"width": weights["placer.steps"].shape[1], "blocks": len(blocks)}
