"""An element's pattern from a Planet file, or from a table of directions and gains."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import minimum_filter1d

from sixdma_env.files.columns import OTHER_DIRECTIONS, Heading, with_azimuth_and_elevation
from sixdma_env.files.planet import is_planet, read_planet
from sixdma_env.files.rows import Sheet
from sixdma_env.files.table import Columns, Table
from sixdma_env.files.text import as_text
from sixdma_env.support import InputError, azimuth_elevation, direction, unmasked

_CUTS = ("cut", "angle_deg", "loss_db", "peak_db")
_SPHERE = ("azimuth_deg", "elevation_deg", "gain_db")
_FINEST_DEG = 0.25
_COARSEST_DEG = 1.0
_WIDEST_GAP_DEG = 45.0
_NULL_DEG = 21  # a dip that is narrower is a null, and not the pattern's floor
_SAME_GAIN_DB = 0.5
_GAINS_DBI = (-200.0, 100.0)


def _is_elevation(found: Columns) -> bool:
    """Whether theta runs from the horizon. Then theta = 0 is a ring, and not one direction."""
    theta = found["theta_deg"]
    gains = found["gain_db"]
    at_zero = gains[abs(theta) < 0.01]
    if theta.min() >= 0 or abs(theta).max() > 90.01:
        return False
    return not len(at_zero) or np.ptp(at_zero) > _SAME_GAIN_DB


class PatternTable(Table):
    """Either a Planet file's two cuts, or gains on a grid of azimuths and elevations."""

    orders = (_SPHERE,)
    alternatives = (*OTHER_DIRECTIONS, "directivity_db", *_CUTS)

    def _from_text(self, path: Path, data: bytes) -> Any:
        text = as_text(path, data)
        return read_planet(path, text) if is_planet(text) else super()._from_text(path, data)

    def _flattened(self, headings: list[Heading], arrays: list[Any]) -> Sheet:
        """A matrix of gains with its two axes. A square one has a row for each elevation."""
        named = dict(zip(headings, map(unmasked, arrays), strict=True))
        matrices = [heading for heading in named if named[heading].ndim == 2]
        axes = [heading for heading in named if heading.quantity and named[heading].ndim == 1]
        if len(matrices) != 1 or len(axes) != 2:
            return Sheet(headings, arrays)
        axes.sort(key=lambda heading: heading.quantity in ("azimuth_deg", "bearing_deg"))
        grids = np.meshgrid(*(named[axis] for axis in axes), indexing="ij")
        gains = named[matrices[0]]
        gains = gains if gains.shape == grids[0].shape else gains.T
        if gains.shape != grids[0].shape:
            raise InputError(f"{self.name}: '{matrices[0].title}' is not as large as its two axes")
        heading = matrices[0] if matrices[0].quantity else Heading("gain", "gain_db")
        return Sheet([*axes, heading], [grid.ravel() for grid in (*grids, gains)])

    def _standardised(self, found: Columns) -> Columns:
        if "cut" in found:
            return self._picked(found, _CUTS)
        if "directivity_db" in found:
            found = {"gain_db": found["directivity_db"]} | found
        self._picked(found, ["gain_db"])  # so that a missing gain is not blamed on the angles
        if {"theta_deg", "azimuth_deg"} <= set(found) and not _is_elevation(found):
            found = self._unfolded(found)
        return self._picked(with_azimuth_and_elevation(self.name, found), _SPHERE)

    def _unfolded(self, found: Columns) -> Columns:
        """Simulators measure theta from z, and may sweep it on through the poles."""
        theta, phi, gains = (found.pop(name) for name in ("theta_deg", "azimuth_deg", "gain_db"))
        signed = (theta + 180) % 360 - 180
        if abs(signed).max() < 90.01:
            raise InputError(
                f"{self.name}: with theta measured from z, it holds only the half in front, and "
                "the back is missing. Export the whole sphere. If theta is measured from the "
                "horizon, name the column elevation"
            )
        zenith = abs(signed)
        azimuth = phi + 180 * (signed < 0)
        if (signed[zenith < 179.99] < 0).any():  # then a pole is listed for half the azimuths
            rows = np.append(np.arange(len(theta)), np.flatnonzero(abs(zenith - 90) > 89.99))
            zenith = zenith[rows]
            azimuth = azimuth[rows]
            gains = gains[rows]
            azimuth[len(theta) :] += 180
            self._lines = None if self._lines is None else self._lines[rows]
        else:
            azimuth = phi
        return found | {"zenith_deg": zenith, "azimuth_deg": azimuth, "gain_db": gains}

    def _check(self) -> None:
        gains = self.columns["peak_db" if self.has_cuts else "gain_db"]
        self.refuse(gains > _GAINS_DBI[1], f"the gain is above {_GAINS_DBI[1]:g} dBi")
        if self.has_cuts:
            if set(self.columns["cut"]) != {0, 1}:
                raise InputError(f"{self.name}: 'cut' must be 0 for horizontal and 1 for vertical")
        else:
            self.refuse(abs(self.columns["elevation_deg"]) > 90, "the elevation is outside +-90")
            self._grid()

    @property
    def has_cuts(self) -> bool:
        return "cut" in self.columns

    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Elevations, azimuths from 0 to below 360, and the gain at each pair."""
        elevations, row = np.unique(self.columns["elevation_deg"].round(3), return_inverse=True)
        azimuths, column = np.unique(
            (self.columns["azimuth_deg"] % 360).round(3) % 360, return_inverse=True
        )
        if len(elevations) * len(azimuths) > len(self) or len(
            np.unique(row * len(azimuths) + column)
        ) < len(elevations) * len(azimuths):
            raise InputError(
                f"{self.name}: it needs a gain for every pair of its azimuths and elevations"
            )
        gaps = np.diff([-90, *elevations, 90]), np.diff(azimuths, append=azimuths[0] + 360)
        if max(gap.max() for gap in gaps) > _WIDEST_GAP_DEG:
            raise InputError(
                f"{self.name}: its directions must cover the sphere, with no gap above "
                f"{_WIDEST_GAP_DEG:g} degrees"
            )
        gains = np.empty((len(elevations), len(azimuths)))
        gains[row, column] = values = self.columns["gain_db"].clip(*_GAINS_DBI)
        differs = (abs(gains[row, column] - values) > _SAME_GAIN_DB) & (values > values.max() - 40)
        self.refuse(
            differs,
            "this direction has another gain further down. Keep one frequency and one polarisation",
        )
        return elevations, azimuths, gains

    def _from_grid(self, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
        elevations, azimuths, gains = self._grid()
        wrapped = RegularGridInterpolator(
            (elevations, [*azimuths, azimuths[0] + 360]), np.hstack([gains, gains[:, :1]])
        )
        return wrapped(
            (
                elevation.clip(elevations[0], elevations[-1]),
                (azimuth - azimuths[0]) % 360 + azimuths[0],
            )
        )

    def _from_cuts(self, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
        """The two losses add up. Behind the element, the back of the vertical cut takes over."""
        cut, angles, losses, peak = (self.columns[name] for name in _CUTS)
        across, down = (
            partial(np.interp, xp=angles[cut == n], fp=losses[cut == n], period=360) for n in (0, 1)
        )
        # Where the cuts cross, each holds the same loss, which must be counted once. Cuts that were
        # scaled to their own peaks share none.
        shared = min(across(0), down(0), losses[cut == 0].min() + losses[cut == 1].min())
        in_front = down(-elevation) - shared
        behind = down(180 + elevation) - across(180)
        back = np.maximum(0, -np.cos(np.radians(azimuth)))
        loss = across(azimuth) + (1 - back) * in_front + back * behind
        is_behind = back > 1e-9
        on_cuts = np.array(
            [across(azimuth), down(np.where(is_behind, 180 + elevation, -elevation))]
        )
        # A narrow null must neither raise the whole rear, nor deepen all that lies off the cuts.
        least = on_cuts.min(axis=0) * is_behind
        wide = (
            minimum_filter1d(losses_of(np.arange(360)), _NULL_DEG, mode="wrap")
            for losses_of in (across, down)
        )
        most = on_cuts.max(axis=0).clip(min=max(widened.max() for widened in wide))
        return peak[0] - loss.clip(least.clip(min=0), most.clip(min=0))

    def on_even_steps(self, clockwise: bool, boresight: str) -> np.ndarray:
        """Gains in dBi in a surface's own frame, as `physics.gain_from_table` takes them."""
        names = ["angle_deg"] if self.has_cuts else ["azimuth_deg", "elevation_deg"]
        finest = min(
            np.diff(np.unique(self.columns[name].round(3))).min(initial=90) for name in names
        )
        rows = round(180 / np.clip(finest, _FINEST_DEG, _COARSEST_DEG)) + 1
        azimuth, elevation = np.meshgrid(
            np.linspace(-180, 180, 2 * rows - 1), np.linspace(-90, 90, rows)
        )
        if boresight == "z":  # the file's z is our x', and its y is our y'
            azimuth, elevation = azimuth_elevation(
                direction(azimuth, elevation)[..., ::-1] * [-1, 1, 1]
            )
        gains = (self._from_cuts if self.has_cuts else self._from_grid)(
            -azimuth if clockwise else azimuth, elevation
        )
        return gains.clip(*_GAINS_DBI)
