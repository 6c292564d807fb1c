"""Six-dimensional movable antennas: scenarios, physics and Gymnasium environments.

Importing this package registers the environments. The names below are its public interface; the
submodules are not.
"""

from importlib.metadata import version

import sixdma_env.envs  # noqa: F401
from sixdma_env.codebook import Codebook
from sixdma_env.errors import InputError, NoLayoutError, SixdmaError
from sixdma_env.intervals import Estimate
from sixdma_env.rates import capacity, sum_rate
from sixdma_env.scenario.loading import load_scenario
from sixdma_env.scenario.model import Scenario
from sixdma_env.threads import use_threads
from sixdma_env.users import sample_users

__version__ = version("sixdma")

__all__ = [
    "Codebook",
    "Estimate",
    "InputError",
    "NoLayoutError",
    "Scenario",
    "SixdmaError",
    "capacity",
    "load_scenario",
    "sample_users",
    "sum_rate",
    "use_threads",
]
