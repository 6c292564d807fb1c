"""Scoring layouts on drops, by the compiled kernels or by the definition in `physics`."""

from sixdma_env.radio.objective import Margins, Objective
from sixdma_env.radio.scoring import capacity, drop_rates, measure, sum_rate

__all__ = ["Margins", "Objective", "capacity", "drop_rates", "measure", "sum_rate"]
