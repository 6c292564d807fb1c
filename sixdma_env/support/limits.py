"""Sizes past which input is refused, before anything is allocated. All are far above real use."""

from sixdma_env.support.errors import InputError

SURFACES = 1024
ANTENNAS = 8192
POSES = 2_000_000
USERS_PER_DROP = 20_000
MEAN_USERS = 10_000
HOTSPOTS = 1000
PATHS_PER_USER = 256
TABLE_ROWS = 5_000_000
TABLE_CELLS = 12 * TABLE_ROWS
LINE_LETTERS = 100_000
FILE_BYTES = 512 * 2**20
DROPS = 10_000_000
STEPS = 10_000_000
COPIES = 65_536
NEAREST_USER_M = 1e-3
SNR_DB = 125
ARRAY_BYTES = 8 * 2**30


def check_memory(doubles: float, what: str) -> None:
    """Refuse to go on if `what` needs an array of more doubles than the limit allows."""
    if doubles * 8 > ARRAY_BYTES:
        raise InputError(
            f"{what} would need {doubles * 8 / 2**30:,.0f} GB; "
            f"the limit is {ARRAY_BYTES // 2**30} GB, so use fewer of them"
        )
