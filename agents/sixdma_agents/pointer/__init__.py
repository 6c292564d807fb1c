"""The networks that `reinforce` trains by default: from a map or measurements to a layout."""

from sixdma_agents.pointer.blind import BlindNetwork, BlindSearch
from sixdma_agents.pointer.network import Block, Placer, PointerNetwork, sizes_of
