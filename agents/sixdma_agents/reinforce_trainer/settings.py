"""Every setting of REINFORCE. A CPU gets small batches and a small network."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sixdma_env.support import real_number, unknown, whole_number


class Settings(NamedTuple):
    steps_per_round: int
    rounds: int
    # What the user may change.
    cells: int  # new ones for each update
    group: int  # layouts that share a cell and its drops, and in blind search a search too
    drops: int  # that pay for a layout
    searches: int  # of each cell, in blind search
    width: int
    blocks: int
    gae_lambda: float
    last_entropy: float
    entropy: float = 0.12  # the first weight of the bonus. It falls geometrically to the last
    learning_rate: float = 0.005


# By the task, and whether the device is a CPU.
# fmt: off
SETTINGS = {
    ("placement", True):    Settings(2**17, 13, 12,  6, 2, 1, 128, 2, 0.8, 0.02),
    ("measurement", True):  Settings(2**19, 15, 24,  8, 1, 2, 128, 2, 0.8, 0.02),
    ("placement", False):   Settings(2**24, 19, 384, 8, 1, 1, 256, 3, 0.9, 0.012),
    ("measurement", False): Settings(2**24, 30, 256, 6, 1, 4, 256, 3, 0.9, 0.012),
}
# fmt: on


def settings_for(task: str, is_cpu: bool, changes: Mapping[str, Any]) -> Settings:
    allowed = [name for name in Settings._fields[2:] if name != "searches" or task != "placement"]
    for name, value in changes.items():
        if name not in allowed:
            raise unknown(f"setting of REINFORCE for {task}", name, allowed)
        if Settings.__annotations__[name] is float:
            real_number(name, value, 1e-12 if "entropy" in name else 0, 1)
        else:  # A group's mean is the baseline, so one alone would learn nothing.
            whole_number(name, value, 2 if name in ("group", "searches") else 1, 2**20)
    return SETTINGS[task, is_cpu]._replace(**changes)
