"""Keeping the names that earlier releases wrote into pickles."""

import sys
from types import ModuleType
from typing import Any


def keep_old_names(module: str, **names: Any) -> None:
    """Let `module` offer these names. It need not exist any more."""
    vars(sys.modules.setdefault(module, ModuleType(module))).update(names)
