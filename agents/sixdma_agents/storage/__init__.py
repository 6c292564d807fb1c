"""What is stored of an agent: its weights, the record of its training, and their files."""

from sixdma_agents.storage import files
from sixdma_agents.storage.agent import Agent
from sixdma_agents.storage.files import Tensors, prefixed, under
from sixdma_baselines.torch_state import seeded_globals, torch_defaults
