"""Where users are: sites, drops, drift, and the map by direction that agents observe."""

from sixdma_env.users import direction_map
from sixdma_env.users.direction_map import BINS, DIRECTIONS, decode
from sixdma_env.users.drift import Drift
from sixdma_env.users.drops import (
    CHUNK,
    Drops,
    DropSampler,
    checked_users,
    sample_users,
    whole_vectors,
)
from sixdma_env.users.sites import CENTRE, OUTER_RADIUS, SiteDrawer, Sites

__all__ = [
    "BINS",
    "CENTRE",
    "CHUNK",
    "DIRECTIONS",
    "OUTER_RADIUS",
    "Drift",
    "DropSampler",
    "Drops",
    "SiteDrawer",
    "Sites",
    "checked_users",
    "decode",
    "direction_map",
    "sample_users",
    "whole_vectors",
]
