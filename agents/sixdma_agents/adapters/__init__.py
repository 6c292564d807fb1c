"""Bridges to Stable-Baselines3: its vector interface, and its models as methods."""

from sixdma_agents.adapters.episodes import mended, play
from sixdma_agents.adapters.sb3_model import Sb3Method
from sixdma_agents.adapters.unsaved import drawn_anew
from sixdma_agents.adapters.vec_env import BatchedVecEnv, ShapedVecEnv, set_through_wrappers
