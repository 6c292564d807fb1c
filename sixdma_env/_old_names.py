"""Where the classes in pickles of earlier releases are now."""

from sixdma_env._kernels import KernelHardware
from sixdma_env.files import PathTable, PoseTable, PositionTable
from sixdma_env.hardware import Violation
from sixdma_env.scenario import AutoSpacing, PathUsers
from sixdma_env.support import keep_old_names

keep_old_names("sixdma_env._kernels.channel", Rig=KernelHardware)
keep_old_names(
    "sixdma_env.files.tables", PathTable=PathTable, PoseTable=PoseTable, PositionTable=PositionTable
)
keep_old_names("sixdma_env.hardware.poses", Violation=Violation)
keep_old_names("sixdma_env.scenario.parts", TracedUsers=PathUsers)
keep_old_names("sixdma_env.scenario.spacing", _AutoSpacing=AutoSpacing)
