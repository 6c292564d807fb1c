"""Bridges to Stable-Baselines3: its vector interface, and its models as methods."""

from sixdma_agents.sb3.episodes import mended, play
from sixdma_agents.sb3.files import data_of, drawn_anew
from sixdma_agents.sb3.learner import Sb3Learner
from sixdma_agents.sb3.model import Sb3Method
from sixdma_agents.sb3.vec_env import BatchedVecEnv, ShapedVecEnv, set_through_wrappers
from sixdma_agents.sb3.wrappers import wrappers_of
