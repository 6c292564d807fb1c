"""Six-dimensional movable antennas: scenarios, physics and Gymnasium environments.

Importing this package registers the environments. The names below are its public interface; the
submodules are not, except `physics` and `tensor`. Their examples assume
`import numpy as np`, `import gymnasium`, and the public names of sixdma's packages.
"""

from importlib.metadata import version

from sixdma_env import physics
from sixdma_env.envs import (
    FlatObservation,
    LayoutRules,
    Profile,
    Rules,
    register,
    register_environments,
)
from sixdma_env.hardware import Codebook, Poses, round_scores
from sixdma_env.physics import Paths
from sixdma_env.radio import (
    Objective,
    capacity,
    channel_matrix,
    evaluate,
    repair,
    sum_rate,
    user_rates,
    violations,
)
from sixdma_env.rendering import plot_layout
from sixdma_env.scenario import Scenario, load_scenario
from sixdma_env.support import (
    Estimate,
    InputError,
    NoLayoutError,
    SixdmaError,
    SixdmaWarning,
    use_threads,
)
from sixdma_env.users import sample_users

__version__ = version("sixdma")
register_environments()

__all__ = [
    "Codebook",
    "Estimate",
    "FlatObservation",
    "InputError",
    "LayoutRules",
    "NoLayoutError",
    "Objective",
    "Paths",
    "Poses",
    "Profile",
    "Rules",
    "Scenario",
    "SixdmaError",
    "SixdmaWarning",
    "capacity",
    "channel_matrix",
    "evaluate",
    "load_scenario",
    "physics",
    "plot_layout",
    "register",
    "repair",
    "round_scores",
    "sample_users",
    "sum_rate",
    "use_threads",
    "user_rates",
    "violations",
]
