"""Where tensors live, and batches of them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from sixdma_env.support import InputError, limits


def checked_device(device: str | torch.device) -> torch.device:
    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError, ImportError, TypeError):
        raise InputError(
            f"device: {device!r} is not available here. "
            "Allowed: cpu, auto, or one that torch can use"
        ) from None


@contextmanager
def full_precision() -> Iterator[None]:
    """Autocast and TF32, which suit a network, would round phases by whole degrees."""
    libraries = torch.backends.cuda.matmul, torch.backends.mkldnn.matmul  # type: ignore[attr-defined]
    with ExitStack() as undo:
        for library in libraries:
            undo.callback(setattr, library, "fp32_precision", library.fp32_precision)
            library.fp32_precision = "ieee"
        for kind in filter(torch.is_autocast_enabled, ("cpu", "cuda", "mps", "xpu")):
            undo.enter_context(torch.autocast(kind, enabled=False))
        yield


class Backend:
    """A device, a precision and a generator.

    Attributes:
        is_cpu: whether a tensor's value can be read without waiting for it.
        entries: how many numbers to work on at once. On a CPU they should fit the cache.
    """

    def __init__(self, device: str | torch.device, dtype: torch.dtype) -> None:
        self.device = checked_device(device)
        self.dtype = dtype
        self.is_cpu = self.device.type == "cpu"
        self.entries = 2**19 if self.is_cpu else 2**26
        self.generator = torch.Generator("cpu" if self.device.type == "meta" else self.device)

    def tensor(self, values: Any) -> Tensor:
        """A copy on the device. Real and complex numbers get its precision."""
        array = np.array(values)
        dtype = {"f": self.dtype, "c": self.dtype.to_complex()}.get(array.dtype.kind)
        return torch.from_numpy(array).to(self.device, dtype)

    def uniform(self, shape: tuple[int, ...], dtype: torch.dtype | None = None) -> Tensor:
        dtype = dtype or self.dtype
        return torch.rand(shape, generator=self.generator, dtype=dtype, device=self.device)

    def normal(self, shape: tuple[int, ...]) -> Tensor:
        return torch.randn(shape, generator=self.generator, dtype=self.dtype, device=self.device)

    def arange(self, count: int) -> Tensor:
        return torch.arange(count, device=self.device)

    def check_memory(self, numbers: float, what: str) -> None:
        is_cuda = self.device.type == "cuda"
        total = torch.cuda.get_device_properties(self.device).total_memory if is_cuda else None
        limits.check_memory(numbers * self.dtype.itemsize / 8, what, total)


@dataclass(frozen=True, eq=False)
class Batch:
    """Tensors that share their leading axes. Indexing it indexes them all."""

    def apply(self, function: Callable[..., Any], *others: Self) -> Self:
        """The batch of what `function` makes of each tensor, and of its likes in `others`."""

        def applied(own: Any, *likes: Any) -> Any:
            if isinstance(own, Batch):
                return own.apply(function, *likes)
            return None if own is None else function(own, *likes)

        fields = zip(*(vars(batch).values() for batch in (self, *others)), strict=True)
        return type(self)(*(applied(*field) for field in fields))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, index: Any) -> Self:
        return self.apply(lambda tensor: tensor[index])

    def put(self, index: Tensor, new: Self) -> None:
        self.apply(lambda tensor, values: tensor.index_copy_(0, index, values), new)
