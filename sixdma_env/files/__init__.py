"""Reading and writing text, tables and versioned JSON."""

from sixdma_env.files.columns import LABELS, XYZ
from sixdma_env.files.paths import GAIN_ABOVE_ONE, PathTable
from sixdma_env.files.patterns import PatternTable
from sixdma_env.files.poses import ANGLES, YAW_PITCH_ROLL, PoseTable
from sixdma_env.files.stored import (
    check_format_version,
    csv_bytes,
    json_bytes,
    read_versioned_json,
    write_atomically,
    write_csv,
    write_json,
)
from sixdma_env.files.table import Table, TableSettings, first_seen_numbers
from sixdma_env.files.text import FORMATS_READ, read_bytes, read_text
from sixdma_env.files.traces import TraceTable
from sixdma_env.files.users import PositionTable, RowLine, UserTable
