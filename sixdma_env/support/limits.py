"""Sizes past which input is refused, before anything is allocated. All are far above real use."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from sixdma_env.support.errors import InputError

SURFACES = 1024
ANTENNAS = 8192
POSES = 2_000_000
USERS_PER_DROP = 20_000
MEAN_USERS = 10_000
HOTSPOTS = 1000
PATHS_PER_USER = 1024
TABLE_ROWS = 5_000_000
TABLE_CELLS = 12 * TABLE_ROWS
LINE_LETTERS = 100_000
FILE_BYTES = 512 * 2**20
DROPS = 10_000_000
STEPS = 10_000_000
COPIES = 65_536
SWEEP_VALUES = 10_000
JOBS = 1_000_000
NEAREST_USER_M = 1e-3
SNR_DB = 125
ARRAY_BYTES = 8 * 2**30


@cache
def _usable_bytes() -> float:
    """Half of the least that the machine, its container and this process allow."""
    caps = [2.0 * ARRAY_BYTES]
    with suppress(ImportError, ValueError, OSError):  # Windows has neither
        import resource

        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        caps.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(cap for cap in caps if cap > 0) / 2


def check_memory(doubles: float, what: str, device_bytes: float | None = None) -> None:
    """Refuse to go on if `what` needs more doubles at once than the host, or a device, allows."""
    limit = device_bytes or _usable_bytes()
    if doubles * 8 > limit:
        raise InputError(
            f"{what} would need {doubles * 8 / 2**30:,.1f} GB; "
            f"the limit is {limit / 2**30:.2g} GB, so use fewer of them"
        )
