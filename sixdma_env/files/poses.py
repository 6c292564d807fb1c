"""A table of a user's own poses."""

import numpy as np
from scipy.spatial.transform import Rotation

from sixdma_env.files.columns import XYZ
from sixdma_env.files.table import Columns, Table
from sixdma_env.support import InputError, angles_from_rotation, limits, rotation_from_angles

ANGLES = ("alpha_deg", "beta_deg", "gamma_deg")
YAW_PITCH_ROLL = ("yaw_deg", "pitch_deg", "roll_deg")
_SAME_ROTATION = 1e-3  # allows for angles that were rounded to 0.01 degrees


class PoseTable(Table):
    """One pose to a row. Rows with the same coordinates are rotations of one position."""

    orders = ((*XYZ, *ANGLES),)
    alternatives = YAW_PITCH_ROLL

    def _standardised(self, found: Columns) -> Columns:
        if "yaw_deg" not in found:
            return self._picked(found, self.orders[0])
        turns = np.column_stack(list(self._picked(found, YAW_PITCH_ROLL).values()))
        rotations = Rotation.from_euler("ZYX", turns, degrees=True).as_matrix()
        if "gamma_deg" in found:
            angles = np.column_stack(list(self._picked(found, ANGLES).values()))
            apart = abs(rotation_from_angles(angles) - rotations).max(axis=(1, 2))
            cause = "its yaw, pitch and roll disagree with its alpha, beta and gamma. Keep one set"
            self.refuse(apart > _SAME_ROTATION, cause)
        else:
            found = found | dict(zip(ANGLES, angles_from_rotation(rotations).T.copy(), strict=True))
        return self._picked(found, self.orders[0])

    def _check(self) -> None:
        if len(self) > limits.POSES:
            raise InputError(f"{self.name}: {len(self):,} poses; the limit is {limits.POSES:,}")
