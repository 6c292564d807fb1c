"""Finding the tensors that a network draws anew each time it is built, and that no file holds."""

from typing import Any

import numpy as np
import torch
from torch import nn


def _unsaved(network: nn.Module) -> dict[str, Any]:
    held = {
        f"{path}.{name}".lstrip("."): value
        for path, layer in network.named_modules()
        for name, value in [*vars(layer).items(), *layer.named_buffers(recurse=False)]
        if isinstance(value, torch.Tensor | np.ndarray)
    }
    return {name: held[name] for name in held.keys() - network.state_dict().keys()}


def _are_alike(one: Any, other: Any) -> bool:
    first, second = (torch.as_tensor(value).detach().cpu() for value in (one, other))
    return first.shape == second.shape and torch.allclose(first, second, equal_nan=True)


def drawn_anew(network: nn.Module, rebuilt: nn.Module) -> str | None:
    """Name the unsaved tensors in which two builds of one network differ, if there are any."""
    first, second = map(_unsaved, (network, rebuilt))
    names = sorted(
        name for name in first.keys() & second.keys() if not _are_alike(first[name], second[name])
    )
    if not names:
        return None
    return (
        f"its {', '.join(names)} is not in its state_dict, and differs each time that it is built. "
        "Keep it by register_buffer, and train again"
    )
