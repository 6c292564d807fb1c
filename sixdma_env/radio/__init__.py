"""Scoring layouts on drops, by the compiled kernels or by the definition in `physics`."""

from sixdma_env.radio.episodes import EpisodeDrops, FactorisedDrops
from sixdma_env.radio.evaluation import (
    capacity,
    channel_matrix,
    drop_scores,
    evaluate,
    rates_on_drops,
    sum_rate,
    user_rates,
)
from sixdma_env.radio.layouts import own_poses, repair, resolved, violations
from sixdma_env.radio.margins import JointMargins
from sixdma_env.radio.objective import Objective
from sixdma_env.radio.scorer import UTILITY_FUNCTIONS, Scorer
