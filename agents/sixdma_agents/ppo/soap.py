"""The SOAP optimiser: Adam in the eigenbasis of Shampoo's preconditioner.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", 2024. Our layers are so small
that it costs next to nothing. All its state is tensors, so that a checkpoint needs no pickle.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.9
_MEMORY = 0.99
_STEPS_PER_BASIS = 20
_WARM_UP_STEPS = 30


def _eigenvectors(matrix: Tensor) -> Tensor:
    return torch.linalg.eigh(matrix.double()).eigenvectors.to(matrix.dtype).contiguous()


class Soap(torch.optim.Optimizer):
    def __init__(self, params: Iterable[Any], lr: float = 1e-2) -> None:
        super().__init__(params, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    direction = self._direction(parameter.grad, self.state[parameter])
                    parameter.add_(direction, alpha=-group["lr"])

    @staticmethod
    def _direction(gradient: Tensor, state: dict[str, Tensor]) -> Tensor:
        is_matrix = gradient.ndim == 2
        if not state:
            state["step"] = torch.zeros((), dtype=torch.int64)
            state["mean"] = torch.zeros_like(gradient)
            state["square"] = torch.zeros_like(gradient)
            if is_matrix:
                state["rows"] = gradient @ gradient.T
                state["columns"] = gradient.T @ gradient
        step = int(state["step"].add_(1))
        mean = state["mean"].lerp_(gradient, 1 - _MOMENTUM)
        if is_matrix:
            state["rows"].addmm_(gradient, gradient.T, beta=_MEMORY, alpha=1 - _MEMORY)
            state["columns"].addmm_(gradient.T, gradient, beta=_MEMORY, alpha=1 - _MEMORY)
            if step <= _STEPS_PER_BASIS or step % _STEPS_PER_BASIS == 0:
                state["left"] = _eigenvectors(state["rows"])
                state["right"] = _eigenvectors(state["columns"])
            gradient = state["left"].T @ gradient @ state["right"]
            mean = state["left"].T @ mean @ state["right"]
        square = state["square"].lerp_(gradient.square(), 1 - _MEMORY)
        direction = mean / (square.sqrt() + 1e-8)
        if is_matrix:
            direction = state["left"] @ direction @ state["right"].T
        unbiased = (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
        return direction * (unbiased * min(1, step / _WARM_UP_STEPS))
