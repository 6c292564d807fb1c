"""Where users are: cells, drops, drift, and the map by direction that agents observe."""

from sixdma_env.users import direction_map
from sixdma_env.users.batch import Drops, batch_width
from sixdma_env.users.cell_batch import SURVEY_SEED, CellBatch, CellSampler
from sixdma_env.users.checks import checked_users
from sixdma_env.users.direction_map import BINS, DIRECTIONS, ObservedStatistics, decode, encode
from sixdma_env.users.drops import CHUNK, DropSampler, own_drop, sample_users
from sixdma_env.users.motion import Drift, Replay
from sixdma_env.users.others import NEIGHBOUR_DIRECTIONS, NEIGHBOUR_TURNS, NEIGHBOURS
from sixdma_env.users.survey import believed_cell
from sixdma_env.users.tracer import scattering_matrix
