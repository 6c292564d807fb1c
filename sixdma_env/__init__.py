"""Six-dimensional movable antennas: scenarios, physics and Gymnasium environments.

Importing this package registers the environments. The names below are its public interface; the
submodules are not.
"""

from importlib.metadata import version

from sixdma_env.envs import register_environments
from sixdma_env.hardware import Codebook
from sixdma_env.radio import capacity, sum_rate
from sixdma_env.scenario import Scenario, load_scenario
from sixdma_env.support import Estimate, InputError, NoLayoutError, SixdmaError, use_threads
from sixdma_env.users import sample_users

__version__ = version("sixdma")
register_environments()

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
