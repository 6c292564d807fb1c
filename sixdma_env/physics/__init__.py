"""The definition of the physics: small functions on NumPy arrays or torch tensors alike.

    regions -> users -> paths -> channel matrix -> link: each user's rate -> utility
    poses --------------------^

Equation numbers are those of the paper's preprint. Leading axes are batch axes throughout.

    geometry.py     Section II-A: rotation matrix (3), antenna positions (4); pointing vector (19)
    constraints.py  Section II-A: reflection (7), blockage (10), distance (11)
    users.py        Section VI: where users are (64) to (66); and drawing rows of a table
    paths.py        Section II-B: each user's paths and their coefficients (16)
    elements.py     Section II-B and VI: the element's gain (21) to (25), (67) to (69)
    fading.py       Rician fading, which the paper does not have
    polarisation.py the fields of elements and paths, which it does not have either
    maps.py         the users and their SNR by direction, which agents observe
    channels.py     Section II-B: steering vector (20), channel matrix (14) to (18)
    links.py        Section III: sum-rate (32) and (33); and the linear receivers and precoders
    utilities.py    from one drop's rates to its score

The compiled kernels are a private fast path, and are tested against this code.
"""

from sixdma_env.physics.arrays import Array
from sixdma_env.physics.channels import channel, spherical_channel
from sixdma_env.physics.constraints import constraint_margins
from sixdma_env.physics.elements import gain_3gpp, gain_from_table
from sixdma_env.physics.fading import rician_paths
from sixdma_env.physics.geometry import element_offsets, pointing_vector, rotation_matrix
from sixdma_env.physics.links import (
    SPANNED,
    downlink_rzf,
    downlink_wmmse,
    joint,
    mmse,
    mrc,
    rate,
    successive_rates,
    whiten,
    zf,
)
from sixdma_env.physics.maps import (
    FEWEST_USERS,
    SHARPNESS,
    SNR_RANGE_DB,
    map_by_direction,
    observed_map,
)
from sixdma_env.physics.paths import Paths, Sources, trace_paths, trace_sources
from sixdma_env.physics.polarisation import polarisation_basis, polarisation_coupling
from sixdma_env.physics.users import (
    CENTRE,
    INNER_RADIUS,
    IS_FLAT,
    OUTER_RADIUS,
    SHARE,
    place_users,
    systematic_points,
)
from sixdma_env.physics.utilities import fair_rate, least_rate, total_rate

__all__ = [
    "SPANNED",
    "Array",
    "Paths",
    "Sources",
    "channel",
    "constraint_margins",
    "downlink_rzf",
    "downlink_wmmse",
    "element_offsets",
    "fair_rate",
    "gain_3gpp",
    "gain_from_table",
    "joint",
    "least_rate",
    "map_by_direction",
    "mmse",
    "mrc",
    "observed_map",
    "place_users",
    "pointing_vector",
    "polarisation_basis",
    "polarisation_coupling",
    "rate",
    "rician_paths",
    "rotation_matrix",
    "spherical_channel",
    "systematic_points",
    "total_rate",
    "trace_paths",
    "trace_sources",
    "whiten",
    "zf",
]
