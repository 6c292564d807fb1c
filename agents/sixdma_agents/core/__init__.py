"""What all our agents share: their base class and their files."""

from sixdma_agents.core import storage
from sixdma_agents.core.agent import Agent
from sixdma_agents.core.storage import Tensors, prefixed, under
from sixdma_baselines.torch_state import seeded_globals, torch_defaults
