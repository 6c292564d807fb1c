"""The SOAP optimiser: Adam in the eigenbasis of Shampoo's preconditioner.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", 2024. On small layers it costs
next to nothing. All its state is tensors, so that a checkpoint needs no pickle.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from sixdma_env.support import InputError, real_number

_STEPS_PER_BASIS = 20
_WARM_UP_STEPS = 30
_WIDEST_MATRIX = 1024  # the eigenvectors of a wider one cost too much, so it gets plain Adam
_ADVICE = "Look for a root, a logarithm or a division at 0 in the network, or lower learning_rate"


def _eigenvectors(matrix: Tensor) -> Tensor:
    """They need double precision, so they are found on the CPU: Apple's GPUs have none."""
    precise = matrix.cpu().to(torch.promote_types(matrix.dtype, torch.float64))
    if not precise.isfinite().all():
        raise InputError(f"a gradient is too large to be squared. {_ADVICE}")
    return torch.linalg.eigh(precise).eigenvectors.to(matrix.dtype).to(matrix.device).contiguous()


def _power(values: Tensor) -> Tensor:
    """The squared magnitudes, of real or complex numbers."""
    return (values.abs() if values.is_complex() else values).square()


def _change_basis(state: dict[str, Tensor]) -> None:
    """The second moments go along, as the variances of uncorrelated coordinates would."""
    left = _eigenvectors(state["rows"])
    right = _eigenvectors(state["columns"])
    if "left" in state:
        row_shares = _power(left.mH @ state["left"])
        column_shares = _power(state["right"].mH @ right)
        state["square"] = row_shares @ state["square"] @ column_shares
    state["left"] = left
    state["right"] = right


class Soap(torch.optim.Optimizer):
    """The arguments are those of `torch.optim.AdamW`."""

    def __init__(
        self,
        params: Iterable[Any],
        lr: float = 1e-2,
        betas: tuple[float, float] = (0.9, 0.99),
        eps: float = 1e-8,
        weight_decay: float = 0.0,
    ) -> None:
        momentum, memory = (real_number("betas", beta, 0, 1 - 1e-9) for beta in betas)
        settings = {
            "lr": lr,
            "betas": (momentum, memory),
            "eps": real_number("eps", eps, 1e-30, 1),
            "weight_decay": real_number("weight_decay", weight_decay, 0, 1e6),
        }
        super().__init__(params, settings)

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        gradients = [weight.grad for group in self.param_groups for weight in group["params"]]
        totals = [gradient.sum().abs() for gradient in gradients if gradient is not None]
        if totals and not torch.stack(totals).isfinite().all():
            raise InputError(f"a gradient is NaN or infinite, so no weight was changed. {_ADVICE}")
        for stored in self.param_groups:
            group = {**self.defaults, **stored}  # sixdma 0.3 saved the learning rate alone
            for parameter in group["params"]:
                if parameter.grad is not None:
                    with torch.autocast(parameter.device.type, enabled=False):
                        direction = self._direction(parameter.grad, self.state[parameter], group)
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                    parameter.add_(direction, alpha=-group["lr"])

    @staticmethod
    def _direction(gradient: Tensor, state: dict[str, Tensor], group: dict[str, Any]) -> Tensor:
        momentum, memory = group["betas"]
        is_rotated = gradient.ndim == 2 and max(gradient.shape) <= _WIDEST_MATRIX
        if not state:
            state["step"] = torch.zeros((), dtype=torch.int64)
            state["mean"] = torch.zeros_like(gradient)
            state["square"] = torch.zeros_like(gradient.real)
            if is_rotated:
                state["rows"] = gradient @ gradient.mH
                state["columns"] = gradient.mH @ gradient
        step = int(state["step"].add_(1))
        mean = state["mean"].lerp_(gradient, 1 - momentum)
        if is_rotated:
            state["rows"].addmm_(gradient, gradient.mH, beta=memory, alpha=1 - memory)
            state["columns"].addmm_(gradient.mH, gradient, beta=memory, alpha=1 - memory)
            if step <= _STEPS_PER_BASIS or step % _STEPS_PER_BASIS == 0:
                _change_basis(state)
            gradient = state["left"].mH @ gradient @ state["right"]
            mean = state["left"].mH @ mean @ state["right"]
        square = state["square"].lerp_(_power(gradient), 1 - memory)
        direction = mean / (square.sqrt() + group["eps"])
        if is_rotated:
            direction = state["left"] @ direction @ state["right"].mH
        unbiased = (1 - memory**step) ** 0.5 / (1 - momentum**step)
        return direction * (unbiased * min(1, step / _WARM_UP_STEPS))
