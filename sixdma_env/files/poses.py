"""A table of a user's own poses."""

import numpy as np
from scipy.spatial.transform import Rotation

from sixdma_env.files.angles import one_of
from sixdma_env.files.columns import XYZ
from sixdma_env.files.table import Columns, Table
from sixdma_env.support import InputError, angles_from_rotation, limits

ANGLES = ("alpha_deg", "beta_deg", "gamma_deg")
_YAW_PITCH_ROLL = ("yaw_deg", "pitch_deg", "roll_deg")


class PoseTable(Table):
    """One pose to a row. Rows with the same coordinates are rotations of one position."""

    orders = ((*XYZ, *ANGLES),)
    alternatives = _YAW_PITCH_ROLL

    def _standardised(self, found: Columns) -> Columns:
        if one_of(self.name, found, "gamma_deg", "yaw_deg") == "yaw_deg":
            turns = np.column_stack(list(self._picked(found, _YAW_PITCH_ROLL).values()))
            angles = angles_from_rotation(
                Rotation.from_euler("ZYX", turns, degrees=True).as_matrix()
            )
            found = found | dict(zip(ANGLES, angles.T.copy(), strict=True))
        return self._picked(found, self.orders[0])

    def _check(self) -> None:
        if len(self) > limits.POSES:
            raise InputError(f"{self.name}: {len(self):,} poses; the limit is {limits.POSES:,}")
