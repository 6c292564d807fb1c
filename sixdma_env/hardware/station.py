"""What a base station knows about itself: all that an agent may use besides observations."""

import math

import numpy as np

from sixdma_env._kernels import channel, padded
from sixdma_env.hardware.codebook import Codebook
from sixdma_env.hardware.settings import CustomPattern, Pattern, StandardPattern
from sixdma_env.support import InputError, limits

_NO_CUSTOM_PATTERN = np.empty((0, 0, 0, 0))


class Hardware:
    """The codebook, the surfaces, their array and their element pattern. Nothing about users."""

    def __init__(
        self,
        codebook: Codebook,
        surfaces: int,
        array: tuple[int, int],
        wavelength_m: float,
        pattern: Pattern,
    ) -> None:
        self.codebook = codebook
        self.surfaces = surfaces
        self.array = array
        self.wavelength_m = wavelength_m
        self.pattern = pattern
        axes = codebook.rotations.transpose(0, 2, 1).reshape(-1, 9)
        self._frames = np.hstack([codebook.positions / wavelength_m, axes])
        standard = pattern if isinstance(pattern, StandardPattern) else StandardPattern()
        self._antenna = np.array(
            [
                *array,
                standard.peak_gain_dbi,
                12 / math.radians(standard.azimuth_beamwidth_deg) ** 2,
                12 / math.radians(standard.elevation_beamwidth_deg) ** 2,
                standard.front_back_db,
                standard.sidelobe_db,
            ]
        )

    @property
    def elements(self) -> int:
        """N: the antennas of one surface."""
        return math.prod(self.array)

    def element_gain(self, local: np.ndarray) -> np.ndarray:
        """Linear power gains toward (n, 3) unit vectors in a surface's own frame."""
        if isinstance(self.pattern, CustomPattern):
            gains = np.asarray(self.pattern.function(local))
            usable = gains.shape == (len(local),) and gains.dtype.kind in "biuf"
            if not (usable and np.isfinite(gains).all() and (gains >= 0).all()):
                raise InputError(
                    "element_pattern: the function must turn (n, 3) directions into n linear "
                    "power gains, each finite and not negative"
                )
            return gains.astype(float)
        columns = np.zeros((3, padded(len(local))))
        columns[:, : len(local)] = local.T
        return channel.element_amplitudes(self._antenna, columns)[: len(local)] ** 2

    def pose_gains(self, directions: np.ndarray) -> np.ndarray:
        """(P, n): the element gain of every pose toward (n, 3) global unit vectors."""
        limits.check_memory(3.0 * len(self.codebook) * len(directions), "gains for these poses")
        local = directions @ self.codebook.rotations
        return self.element_gain(local.reshape(-1, 3)).reshape(local.shape[:2])

    def kernel_inputs(
        self, paths: np.ndarray, poses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`frames`, `antenna` and `custom` of the channel kernel.

        `poses` has one row for each equal group of consecutive drops.
        """
        if not isinstance(self.pattern, CustomPattern):
            return self._frames, self._antenna, _NO_CUSTOM_PATTERN
        limits.check_memory(float(paths.size) * poses.shape[1], "a custom pattern on these drops")
        rotations = self.codebook.rotations[np.repeat(poses, len(paths) // len(poses), axis=0)]
        local = paths[:, None, :, :3].swapaxes(-1, -2) @ rotations[:, :, None]
        real = local.any(axis=-1)  # padding has no direction
        amplitudes = np.zeros(real.shape)
        if real.any():
            amplitudes[real] = np.sqrt(self.element_gain(local[real]))
        return self._frames, self._antenna, amplitudes
