"""A table of ray-traced paths."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from sixdma_env.files.columns import (
    GEOGRAPHIC,
    NO_LABEL,
    OTHER_DIRECTIONS,
    SNAPSHOTS,
    XYZ,
    Heading,
    one_of,
    with_azimuth_and_elevation,
)
from sixdma_env.files.rows import Sheet
from sixdma_env.files.table import Columns, first_seen_numbers
from sixdma_env.files.users import UserTable
from sixdma_env.physics import Paths
from sixdma_env.support import InputError, azimuth_elevation, direction, limits, unmasked

_PATH = ("user", "azimuth_deg", "elevation_deg", "gain_re", "gain_im")
_FIELDS = ("gain_theta", "gain_phi")
_POLARISED_GAINS = tuple(f"{field}_{part}" for field in _FIELDS for part in ("re", "im"))
_OF_A_USER = (*GEOGRAPHIC, *XYZ, "weight")
GAIN_ABOVE_ONE = (
    "a gain above 1. A gain is a linear amplitude with the path loss in it, not a level in dB. "
    "If the gains are normalised, set snr_db"
)
_ENOUGH_PATHS = 5
_OVERHEAD_DEG = 55
_FAR_WEAKER_DB = 30


class PathTable(UserTable):
    """One path to a row: its user, the direction that it comes from, and its complex gain."""

    orders = (_PATH, (*_PATH, *XYZ, "weight"))
    alternatives = (
        *OTHER_DIRECTIONS,
        "gain_db",
        "loss_db",
        "amplitude",
        "phase_deg",
        *_FIELDS,
        *_POLARISED_GAINS,
        *GEOGRAPHIC,
        *SNAPSHOTS,
    )

    @classmethod
    def of_paths(cls, paths: Paths) -> Self:
        """It takes (users, paths) directions and gains. A later path of no gain is padding."""
        gains = np.atleast_3d(paths.gains)
        is_path = gains.any(axis=2) | (np.arange(gains.shape[1]) == 0)
        parts = np.stack([gains.real, gains.imag], axis=3)[is_path].reshape(is_path.sum(), -1)
        names = (*_PATH[:3], *_POLARISED_GAINS) if paths.is_polarised else _PATH
        columns = [is_path.nonzero()[0], *azimuth_elevation(paths.directions[is_path]), *parts.T]
        return cls(dict(zip(names, columns, strict=True)), is_stored=True)

    def _flattened(self, headings: list[Heading], arrays: list[Any]) -> Sheet:
        """Matrices of users by paths, as ray tracers give them, become a row for each path."""
        ours = {
            heading: unmasked(values)
            for heading, values in zip(headings, arrays, strict=True)
            if heading.quantity and not (heading.quantity in SNAPSHOTS and np.size(values) == 1)
        }
        shapes = {
            values.shape for heading, values in ours.items() if heading.quantity not in _OF_A_USER
        }
        if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
            return Sheet(headings, arrays)
        self._refuse_zero_padding(ours)
        if self._is_file and not self._matrix_rows:
            raise InputError(
                f"{self.name}: its matrices could be {shape[0]:,} users with {shape[1]:,} paths "
                'each, or the other way round. Set rows="users" or rows="paths", or give a row '
                "for each path"
            )
        if self._matrix_rows == "paths":
            ours, shape = {heading: values.T for heading, values in ours.items()}, shape[::-1]
        users, each = shape
        columns = [
            values.repeat(each if heading.quantity in _OF_A_USER else 1)
            for heading, values in ours.items()
        ]
        if "user" in {column.quantity for column in ours}:
            return Sheet(list(ours), columns)
        return Sheet([*ours, Heading("user", "user")], [*columns, np.arange(users).repeat(each)])

    def _refuse_zero_padding(self, given: dict[Heading, np.ndarray]) -> None:
        """A level of 0 dB is the strongest path that there can be."""
        numbers = {
            heading: given[heading] for heading in given if given[heading].dtype.kind in "iuf"
        }
        directions = *_PATH[1:3], *OTHER_DIRECTIONS
        angles = [numbers[heading] for heading in numbers if heading.quantity in directions]
        for (_, quantity, unit), level in numbers.items():
            if quantity not in ("gain_db", "loss_db") or (unit and not unit.is_level):
                continue
            is_alone = (abs(level[level != 0]) > _FAR_WEAKER_DB).all() and level.any()
            if ((level == 0) & (is_alone | ~np.any(angles, axis=0))).any():
                raise InputError(
                    f"{self.name}: some paths have 0 dB, which looks like padding with zeros. Pad "
                    "with NaN, or delete them. If they are real, give the column amplitude"
                )

    def _tidied(self, given: dict[Heading, np.ndarray]) -> dict[Heading, np.ndarray]:
        """A complex gain becomes two columns, and rows that only pad a user's paths are dropped."""
        self._refuse_zero_padding(given)
        tidy = {}
        for heading, values in given.items():
            if heading.quantity in SNAPSHOTS:
                if len(set(map(str, values.tolist())) - set(NO_LABEL)) > 1:
                    raise InputError(
                        f"{self.name}: the paths at each '{heading.title}' are a channel of their "
                        "own, and would be added up. Keep those of one, or number each as a user. "
                        "If it is a path's delay, name it delay"
                    )
                continue
            is_linear = heading.quantity == "gain_db" and heading.unit and not heading.unit.is_level
            if is_linear and "power" not in heading.title.lower():
                raise InputError(
                    f"{self.name}: '{heading.title}' could hold amplitudes or powers. Name it "
                    "amplitude or power_gain_linear"
                )
            if (
                values.dtype.kind == "c"
                and heading.quantity in ("gain_db", "amplitude")
                and not heading.unit
            ):
                tidy[Heading(heading.title, "gain_re")] = values.real
                tidy[Heading(heading.title, "gain_im")] = values.imag
            elif heading.quantity in _FIELDS:
                tidy[Heading(heading.title, f"{heading.quantity}_re")] = values.real
                tidy[Heading(heading.title, f"{heading.quantity}_im")] = values.imag
            else:
                tidy[heading] = values
        of_path = [
            values
            for heading, values in tidy.items()
            if heading.quantity not in ("user", *_OF_A_USER)
            and not str(heading.quantity).endswith("_im")
        ]
        if not of_path or any(values.dtype.kind != "f" for values in of_path):
            return tidy
        is_path: Any = ~np.isnan(of_path).all(axis=0)
        if not is_path.any():
            raise InputError(f"{self.name}: all its paths are NaN")
        for users in (values for heading, values in tidy.items() if heading.quantity == "user"):
            if pathless := len(set(users.tolist()) - set(users[is_path].tolist())):
                raise InputError(
                    f"{self.name}: {pathless} users have only NaN for paths. Delete them, or give "
                    "each a path with an amplitude of 0, so that it counts as a user without signal"
                )
        return self._rows_where(is_path, tidy)

    def _standardised(self, found: Columns) -> Columns:
        found = with_azimuth_and_elevation(self.name, found)
        if "z_m" not in found:  # then they give no position, and paths need none
            found = {name: value for name, value in found.items() if name not in GEOGRAPHIC}
        if polarised := [name for name in _POLARISED_GAINS if name in found]:
            one_of(self.name, found, polarised[0], "gain_re", "gain_db", "loss_db", "amplitude")
            return self._picked(found, (*_PATH[:3], *_POLARISED_GAINS), _OF_A_USER)
        if "gain_re" not in found and (
            size := one_of(self.name, found, "gain_db", "loss_db", "amplitude")
        ):
            levels, phases = self._picked(found, (size, "phase_deg")).values()
            sign = -1 if size == "loss_db" else 1
            amplitudes = (
                levels if size == "amplitude" else 10 ** (np.minimum(sign * levels, 99) / 20)
            )
            gains = amplitudes * np.exp(1j * np.radians(phases))
            found |= {"gain_re": gains.real.copy(), "gain_im": gains.imag.copy()}
        return self._picked(found, _PATH, _OF_A_USER)

    def _check(self) -> None:
        given = {*GEOGRAPHIC, *XYZ} & set(self.columns)
        if given not in (set(), set(XYZ), {*GEOGRAPHIC, "z_m"}):
            raise InputError(f"{self.name}: give all of x_m, y_m and z_m, or none")
        super()._check()
        user = self._user
        self.refuse(abs(self.columns["elevation_deg"]) > 90, "'elevation_deg' is outside +-90")
        is_in_doubt = not self.is_stored and any(
            heading.quantity == "elevation_deg" and "up" not in heading.title.lower()
            for heading in self.headings
        )
        is_overhead = (
            len(self) >= _ENOUGH_PATHS and (self.columns["elevation_deg"] > _OVERHEAD_DEG).all()
        )
        if is_overhead and is_in_doubt:
            raise InputError(
                f"{self.name}: all its paths come from overhead. Is that angle a zenith angle, "
                "down from z? Then name its column zenith, and else elevation_up"
            )
        paths_each = np.bincount(user)
        self.refuse(
            paths_each[user] > limits.PATHS_PER_USER,
            f"this user has more than {limits.PATHS_PER_USER} paths",
        )
        limits.check_memory(5.0 * len(paths_each) * paths_each.max(), "these users and paths")
        for name in (column_name for column_name in _OF_A_USER if column_name in self.columns):
            column = self.columns[name]
            differs = column != column[self._user_rows][user]
            self.refuse(differs, f"'{name}' differs from this user's first row")
        if self.has_positions:
            place = first_seen_numbers(self.positions)[0]
            self.refuse(place[user] != user, "another user has the same position")

    @cached_property
    def _user(self) -> np.ndarray:
        return self.columns["user"].astype(np.int64)

    @cached_property
    def _user_rows(self) -> np.ndarray:
        return np.unique(self._user, return_index=True)[1]

    @property
    def is_polarised(self) -> bool:
        """Whether each path has a gain along theta and one along phi."""
        return "gain_re" not in self.columns

    @cached_property
    def _gains(self) -> np.ndarray:
        """(rows, 1 or 2), complex."""
        parts = self.stack(_POLARISED_GAINS if self.is_polarised else _PATH[3:])
        return parts[:, ::2] + 1j * parts[:, 1::2]

    def refuse_gains_above_one(self) -> None:
        cause = f"{GAIN_ABOVE_ONE}. For levels, give gain_db or loss_db, and phase_deg"
        self.refuse(np.linalg.norm(self._gains, axis=1) > 1, f"the path has {cause}")

    @cached_property
    def paths(self) -> Paths:
        """Every user's paths, with zeros where a user has fewer than the most."""
        order = np.argsort(self._user, kind="stable")
        user = self._user[order]
        slot = np.arange(len(user)) - np.searchsorted(user, user)
        shape = user[-1] + 1, slot.max() + 1
        directions = np.zeros((*shape, 3))
        gains = np.zeros((*shape, self._gains.shape[1]), complex)
        toward = direction(self.columns["azimuth_deg"], self.columns["elevation_deg"])
        directions[user, slot] = toward[order]
        gains[user, slot] = self._gains[order]
        return Paths(directions, gains if self.is_polarised else gains[..., 0])

    @cached_property
    def positions(self) -> np.ndarray:
        """The given positions, or stand-ins about 100 m along each user's strongest path."""
        if self.has_positions:
            return super().positions
        directions, gains = self.paths
        users = np.arange(len(gains))
        strongest = np.linalg.norm(np.atleast_3d(gains), axis=2).argmax(axis=1)
        return directions[users, strongest] * (100 + 1e-4 * users)[:, None]
