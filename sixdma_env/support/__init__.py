"""What every other folder needs: errors, limits, seeds, threads, intervals and geometry."""

from sixdma_env.support import geometry, limits, threads
from sixdma_env.support.errors import InputError, NoLayoutError, SixdmaError, unknown, whole_number
from sixdma_env.support.geometry import (
    angles_from_rotation,
    azimuth_elevation,
    direction,
    fibonacci_sphere,
    unit,
)
from sixdma_env.support.intervals import Estimate, estimate
from sixdma_env.support.jit import helper, inlined, kernel
from sixdma_env.support.seeding import LARGEST_SEED, Stream, derived_seed, generator
from sixdma_env.support.settings import Count, Function, Metres, Real, Settings, Whole, import_name
from sixdma_env.support.threads import use_threads

__all__ = [
    "LARGEST_SEED",
    "Count",
    "Estimate",
    "Function",
    "InputError",
    "Metres",
    "NoLayoutError",
    "Real",
    "Settings",
    "SixdmaError",
    "Stream",
    "Whole",
    "angles_from_rotation",
    "azimuth_elevation",
    "derived_seed",
    "direction",
    "estimate",
    "fibonacci_sphere",
    "generator",
    "geometry",
    "helper",
    "import_name",
    "inlined",
    "kernel",
    "limits",
    "threads",
    "unit",
    "unknown",
    "use_threads",
    "whole_number",
]
