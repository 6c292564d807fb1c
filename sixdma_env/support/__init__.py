"""What every other folder needs: errors, limits, seeds, threads, intervals and geometry."""

from sixdma_env.support import geometry, limits, threads
from sixdma_env.support.errors import (
    InputError,
    NoLayoutError,
    SixdmaError,
    SixdmaWarning,
    UnknownArgumentError,
    our_warnings_to,
    real_number,
    true_or_false,
    unmasked,
    warn,
    whole_number,
)
from sixdma_env.support.functions import (
    TRUST,
    Function,
    can_be_stored,
    function_name,
    name_or_function,
    takes_drop,
)
from sixdma_env.support.geometry import (
    angles_from_rotation,
    azimuth_elevation,
    direction,
    fibonacci_sphere,
    rotation_from_angles,
    unit,
    upright_frame,
)
from sixdma_env.support.hints import did_you_mean, suggestion, unknown
from sixdma_env.support.intervals import Estimate, decimals_for, estimate
from sixdma_env.support.jit import compile_clock, compile_notice, helper, inlined, kernel
from sixdma_env.support.seeding import (
    LARGEST_SEED,
    Stream,
    derived_seed,
    generator,
    side_generator,
    side_seed,
)
from sixdma_env.support.settings import (
    AUTO,
    Auto,
    Count,
    Flag,
    Metres,
    Real,
    Settings,
    Whole,
    optional,
    or_auto,
    setting,
)
from sixdma_env.support.threads import use_threads
from sixdma_env.support.units import UNITS, Unit, converted, split_unit
