"""What a base station knows about itself: all that an agent may use besides observations."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env._kernels import (
    DIRECTION,
    SOURCE_DISTANCE,
    KernelHardware,
    channel,
    is_spherical,
    padded,
)
from sixdma_env.files import first_seen_numbers
from sixdma_env.hardware.codebook import Codebook
from sixdma_env.hardware.free import split_rows
from sixdma_env.hardware.polarisation import Polarisation
from sixdma_env.hardware.poses import Poses
from sixdma_env.hardware.settings import (
    CustomPattern,
    FilePattern,
    Pattern,
    StandardPattern,
    tabulated_gains,
)
from sixdma_env.physics import Array, element_offsets, gain_3gpp, gain_from_table
from sixdma_env.support import InputError, function_name, limits, unit, whole_number

Layout = ArrayLike | Poses
_NO_CUSTOM_PATTERN = np.empty((0, 0, 0, 0))


class Hardware:
    """The codebook, the surfaces, their array and their elements. Nothing about where users are."""

    def __init__(
        self,
        codebook: Codebook,
        surfaces: int,
        array: tuple[int, int],
        wavelength_m: float,
        pattern: Pattern,
        polarisation: Polarisation,
    ) -> None:
        self.codebook = codebook
        self.surfaces = surfaces
        self.array = array
        self.wavelength_m = wavelength_m
        self.pattern = pattern
        self.polarisation = polarisation
        self.offsets = element_offsets(array, wavelength_m)
        standard = pattern if isinstance(pattern, StandardPattern) else StandardPattern()
        slants = np.radians(polarisation.slants_deg or ())
        antenna: list[Any] = [
            *array,
            standard.peak_gain_dbi,
            12 / math.radians(standard.azimuth_beamwidth_deg) ** 2,
            12 / math.radians(standard.elevation_beamwidth_deg) ** 2,
            standard.front_back_db,
            standard.sidelobe_db,
            len(slants),
            *((np.cos(slants[0]), np.sin(slants[0])) if len(slants) else (1, 0)),
        ]
        if isinstance(pattern, FilePattern):
            antenna = [*antenna, len(table := tabulated_gains(pattern)), table]
        frames = self.frames_of(codebook.positions, codebook.rotations)
        self._for_kernels = KernelHardware(
            frames, np.concatenate(antenna, axis=None, dtype=float), _NO_CUSTOM_PATTERN
        )

    @property
    def elements(self) -> int:
        """N: the elements of one surface."""
        return math.prod(self.array)

    @property
    def surface_rows(self) -> int:
        """The antennas of one surface, and so its rows of the channel matrix."""
        return self.elements * self.polarisation.antennas_per_element

    def defined_gain(self, local: Array) -> Array:
        """Linear power gains toward (..., 3) local unit vectors, by the definition."""
        if isinstance(self.pattern, FilePattern):
            return gain_from_table(local, tabulated_gains(self.pattern))
        if not isinstance(self.pattern, CustomPattern):
            return gain_3gpp(local, **{key: value for key, value in self.pattern if key != "kind"})
        function = self.pattern.function
        directions = local.reshape(-1, 3)
        gains = np.asarray(function(directions) if len(directions) else [])
        usable = gains.shape == (len(directions),) and gains.dtype.kind in "biuf"
        if not (usable and np.isfinite(gains).all() and (gains >= 0).all()):
            raise InputError(
                f"element_pattern: {function_name(function)} must turn (n, 3) directions into n "
                "linear power gains, each finite and not negative"
            )
        return gains.astype(float).reshape(local.shape[:-1])

    def element_gain(self, local: np.ndarray) -> np.ndarray:
        """The element's linear gain toward (n, 3) vectors, on the fast path."""
        if isinstance(self.pattern, CustomPattern):
            return self.defined_gain(local)
        columns = np.zeros((3, padded(len(local))))
        columns[:, : len(local)] = local.T
        return channel.element_amplitudes(self._for_kernels.antenna, columns)[: len(local)] ** 2

    def pose_gains(self, directions: np.ndarray) -> np.ndarray:
        """(P, n): each pose's gain toward (n, 3) global unit vectors, less polarisation loss."""
        each = 24.0 if self.polarisation.is_roll_sensitive else 3.0
        limits.check_memory(each * len(self.codebook) * len(directions), "gains for these poses")
        local = directions @ self.codebook.rotations
        gains = self.element_gain(local.reshape(-1, 3)).reshape(local.shape[:2])
        return gains * self.polarisation.match(directions, self.codebook.rotations)

    def frames_of(self, positions: np.ndarray, rotations: np.ndarray) -> np.ndarray:
        """Poses as the rows that kernels read; see `KernelHardware`."""
        return np.hstack([positions / self.wavelength_m, rotations.mT.reshape(-1, 9)])

    def with_poses(self, poses: Poses) -> "Hardware":
        """This station with these poses as its codebook."""
        places = first_seen_numbers(poses.positions)[0]
        book = Codebook(poses.positions, poses.rotations, places, self.codebook.constraints)
        return Hardware(
            book, self.surfaces, self.array, self.wavelength_m, self.pattern, self.polarisation
        )

    def for_scoring(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """A layout of either kind as one row of indices, and the frames that they point into."""
        if isinstance(layout, Poses):
            indices = np.arange(len(layout))
            frames = self.frames_of(layout.positions, layout.rotations)
        else:
            indices = self.codebook.checked(layout)
            frames = self._for_kernels.frames
        whole_number("the length of layout", len(indices), 0, limits.SURFACES)
        return indices[None], frames

    def poses_at(
        self, indices: np.ndarray, frames: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The positions and rotations of these rows of `frames`, by default of the codebook's."""
        positions, rotations = split_rows(
            (self._for_kernels.frames if frames is None else frames)[indices]
        )
        return positions * self.wavelength_m, rotations

    def for_kernels(
        self, paths: np.ndarray, layouts: np.ndarray, frames: np.ndarray | None = None
    ) -> KernelHardware:
        """What kernels need. `layouts` has a row, or a pose, for each group of drops."""
        compiled = (
            self._for_kernels if frames is None else KernelHardware(frames, *self._for_kernels[1:])
        )
        if self.pattern.kind != "custom":
            return compiled
        layouts = layouts.reshape(len(layouts), -1)
        limits.check_memory(float(paths.size) * layouts.shape[1], "a custom pattern on these drops")
        by_drop = np.repeat(layouts, len(paths) // len(layouts), axis=0)
        positions, rotations = self.poses_at(by_drop[..., None], frames)
        toward = paths[:, None, :, DIRECTION].mT
        real = np.broadcast_to(toward.any(axis=-1), (*by_drop.shape, *toward.shape[2:4]))
        if is_spherical(paths):
            points = toward * paths[:, None, :, SOURCE_DISTANCE, :, None] * self.wavelength_m
            toward = unit(points - positions[..., None, :] + 1e-100)
        amplitudes = np.zeros(real.shape)  # padding has no direction, and keeps its zero
        amplitudes[real] = np.sqrt(self.defined_gain((toward @ rotations)[real]))
        return compiled._replace(custom=amplitudes)
