"""Torch's process-wide settings and generators, set for a block and then put back."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext

import numpy as np
import torch


@contextmanager
def seeded_globals(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Torch and Stable-Baselines3 draw from global generators: seed them, then put them back.

    Only those of the CPU and of `device` are touched, so that no other device is started.
    """
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        undo.callback(torch.set_rng_state, torch.get_rng_state())
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        torch.default_generator.manual_seed(seed)
        if device is not None and device.type not in ("cpu", "meta"):
            backend = torch.get_device_module(device)
            undo.callback(backend.set_rng_state, backend.get_rng_state(device), device)
            backend.set_rng_state(torch.Generator(device).manual_seed(seed).get_state(), device)
        yield


def _settings() -> tuple[int, torch.dtype, bool]:
    return torch.get_num_threads(), torch.get_default_dtype(), bool(torch.backends.mkldnn.enabled)


def _apply(threads: int, dtype: torch.dtype, uses_onednn: bool) -> None:
    torch.set_num_threads(threads)
    torch.set_default_dtype(dtype)
    torch.backends.mkldnn.enabled = uses_onednn  # type: ignore[assignment]


@contextmanager
def torch_defaults() -> Iterator[None]:
    """Whatever the caller has set: gradients, full single precision, the CPU, and one thread.

    Our networks are too small to gain from threads, and sums on one thread reproduce. It is through
    oneDNN that `set_float32_matmul_precision` would round them.
    """
    before = _settings()
    # This context slows every call to torch, so it is entered only where it is needed.
    on_cpu = nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu")
    _apply(1, torch.float32, False)
    try:
        with (
            torch.inference_mode(False),
            torch.enable_grad(),
            # Inside any autocast, a network's own would keep its casts of outdated weights.
            torch.autocast("cpu", enabled=False, cache_enabled=False),
            on_cpu,
        ):
            yield
    finally:
        _apply(*before)
