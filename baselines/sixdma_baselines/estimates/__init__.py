"""What can be made of observations without learning. Agents and their rivals share it."""

from sixdma_baselines.estimates.belief import carried_ahead, imagined_objective, objective_on
from sixdma_baselines.estimates.features import (
    CROWDING,
    FEATURES,
    NOVEL_RATE,
    SUMMARIES,
    PoseFeatures,
    tables_of,
)
from sixdma_baselines.estimates.mixture import Seen, fitted_mixtures, imagined_users
from sixdma_baselines.estimates.planning import observed_map, plan_layout
from sixdma_baselines.estimates.probes import (
    Design,
    Meter,
    beam_layouts,
    fitted_map,
    log_coverage,
    meter_for,
    probe,
    probe_aims,
    probe_scores,
)
from sixdma_baselines.estimates.sources import find_sources
