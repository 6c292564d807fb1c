"""Where the classes in pickles of sixdma 0.3 are now. Each is imported when a pickle asks."""

import importlib
from functools import partial
from typing import Any

from sixdma_env.support import keep_old_names

_NOW_IN_PLANNERS = {
    "first_design": ("measurement", "placement"),
    "measurement": ("agent", "posterior"),
    "placement": ("agent", "planner", "policy"),
    "rate_model": ("network",),
    "steering": ("agent",),
    "tracking": ("agent",),
}


def _moved_class(module: str, name: str) -> Any:
    if not name[0].isupper():  # tools look through every module for names such as __file__
        raise AttributeError(name)
    if module.startswith("first_design") and name.endswith("Agent"):
        name = f"First{name}"
    return getattr(importlib.import_module(f"sixdma_agents.planners.{module}"), name)


for _folder, _files in _NOW_IN_PLANNERS.items():
    keep_old_names(f"sixdma_agents.{_folder}")
    for _module in (f"{_folder}.{file}" for file in _files):
        keep_old_names(f"sixdma_agents.{_module}", __getattr__=partial(_moved_class, _module))
