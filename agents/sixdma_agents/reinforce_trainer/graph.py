"""Replaying a step's work as a CUDA graph, which spares the host from launching every kernel."""

import warnings
from collections.abc import Callable

import torch
from torch import Tensor

_WARM_UP_RUNS = 3


def _waits_for_the_host(work: Callable[[], Tensor]) -> bool:
    before = torch.cuda.get_sync_debug_mode()
    try:
        with warnings.catch_warnings(action="ignore"):  # that this check is a prototype
            torch.cuda.set_sync_debug_mode("error")
            work()
    except RuntimeError:
        return True
    finally:
        torch.cuda.set_sync_debug_mode(before)
    return False


def graphed(work: Callable[[], Tensor], generator: torch.Generator) -> Callable[[], Tensor]:
    """`work` as a graph, which rewrites the same tensors each time; or as it is, if it waits."""
    with torch.cuda.device(generator.device):
        side = torch.cuda.Stream()
        side.wait_stream(torch.cuda.current_stream())
        with torch.cuda.stream(side):
            for _ in range(_WARM_UP_RUNS):
                work()
            waits = _waits_for_the_host(work)
        torch.cuda.synchronize()
        if waits:
            return work
        graph = torch.cuda.CUDAGraph()
        graph.register_generator_state(generator)
        # Another thread reads the checkpoints meanwhile, to show the progress.
        with torch.cuda.graph(graph, stream=side, capture_error_mode="thread_local"):
            result = work()

    def replayed() -> Tensor:
        graph.replay()
        return result

    return replayed
