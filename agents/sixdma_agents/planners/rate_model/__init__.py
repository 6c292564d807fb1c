"""An agent's own learned estimate of what a layout would score, from the observed map."""

from sixdma_agents.planners.rate_model.clusters import Clusters, find_clusters
from sixdma_agents.planners.rate_model.fitting import (
    Example,
    fit_rate_model,
    scored,
    training_cells,
)
from sixdma_agents.planners.rate_model.network import CellModel, RateModel, crowding_of
from sixdma_agents.planners.rate_model.terms import Gains, slopes, value
