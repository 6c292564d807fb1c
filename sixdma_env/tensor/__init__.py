"""The simulator on torch tensors, on any device. This module alone needs torch."""

from sixdma_env.tensor.backend import checked_device
from sixdma_env.tensor.cells import Cells
from sixdma_env.tensor.drops import Drops
from sixdma_env.tensor.scope import check_scenario, precision_for
from sixdma_env.tensor.simulator import Simulator

__all__ = ["Cells", "Drops", "Simulator"]
