"""A user's own poses, positions and ray-traced paths."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.transform import Rotation

from sixdma_env.files.columns import GEOGRAPHIC, Heading
from sixdma_env.files.table import Columns, Table, first_seen_numbers
from sixdma_env.physics import Paths
from sixdma_env.support import InputError, angles_from_rotation, direction, limits, warn

XYZ = ("x_m", "y_m", "z_m")
ANGLES = ("alpha_deg", "beta_deg", "gamma_deg")
OTHER_DIRECTIONS = ("bearing_deg", "zenith_deg", "theta_deg")
_YAW_PITCH_ROLL = ("yaw_deg", "pitch_deg", "roll_deg")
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
_HEIGHTS = ("height", "alt", "elev")


def _one_of(name: str, found: Columns, *quantities: str) -> str | None:
    given = [quantity for quantity in quantities if quantity in found]
    if len(given) > 1:
        raise InputError(
            f"{name}: both {given[0]} and {given[1]} are given, and they could disagree. Keep one"
        )
    return given[0] if given else None


def with_azimuth_and_elevation(name: str, found: Columns) -> Columns:
    """A bearing runs clockwise from y, which is north, and a zenith angle down from z."""
    found = dict(found)
    if _one_of(name, found, "azimuth_deg", "bearing_deg") == "bearing_deg":
        found["azimuth_deg"] = 90 - found["bearing_deg"]
    vertical = _one_of(name, found, "elevation_deg", "zenith_deg", "theta_deg")
    if vertical == "theta_deg" and (found[vertical].max() > 90.001) == (found[vertical].min() < 0):
        raise InputError(
            f"{name}: theta is measured from the horizon in some tools and from the zenith in "
            "others, and these values do not show which. Name the column elevation or zenith"
        )
    if vertical is not None:
        from_zenith = vertical == "zenith_deg" or (
            vertical == "theta_deg" and found[vertical].min() >= 0
        )
        elevation = 90 - found[vertical] if from_zenith else found[vertical]
        # A right angle in radians is seldom written to its last digit.
        found["elevation_deg"] = np.where(
            abs(elevation) < 90.01, elevation.clip(-90, 90), elevation
        )
    return found


def _could_count(values: np.ndarray) -> bool:
    """Whole numbers that never fall, or that are all different and fill a range."""
    if (values != values.round()).any() or values.min() < 0 or values.min() == values.max():
        return False
    return bool(
        (np.diff(values) >= 0).all() or np.ptp(values) + 1 == len(np.unique(values)) == len(values)
    )


class PoseTable(Table):
    """One pose to a row. Rows with the same coordinates are rotations of one position."""

    orders = ((*XYZ, *ANGLES),)
    alternatives = _YAW_PITCH_ROLL

    def _standardised(self, found: Columns) -> Columns:
        if _one_of(self.name, found, "gamma_deg", "yaw_deg") == "yaw_deg":
            turns = np.column_stack(list(self._picked(found, _YAW_PITCH_ROLL).values()))
            angles = angles_from_rotation(
                Rotation.from_euler("ZYX", turns, degrees=True).as_matrix()
            )
            found = found | dict(zip(ANGLES, angles.T.copy(), strict=True))
        return self._picked(found, self.orders[0])

    def _check(self) -> None:
        if len(self) > limits.POSES:
            raise InputError(f"{self.name}: {len(self):,} poses; the limit is {limits.POSES:,}")


class UserTable(Table):
    """Users that drops are drawn from, with replacement, in proportion to `weight`."""

    def _check(self) -> None:
        if "weight" in self.columns:
            self.refuse(self.columns["weight"] < 0, "'weight' must not be negative")
            if not self.columns["weight"].any():
                raise InputError(f"{self.name}: every 'weight' is zero")

    @property
    def _user_rows(self) -> np.ndarray:
        return np.arange(len(self))

    @property
    def is_geographic(self) -> bool:
        return GEOGRAPHIC[0] in self.columns

    @property
    def has_positions(self) -> bool:
        return self.is_geographic or "x_m" in self.columns

    def _coordinates(self, found: Columns) -> Columns:
        """x and y, or latitude and longitude; and z if it is there."""
        heights = [title for title in self._titles if title.lower().startswith(_HEIGHTS)]
        is_geographic = not set(GEOGRAPHIC).isdisjoint(found)
        if heights and "z_m" not in found and ("x_m" in found or is_geographic):
            raise InputError(
                f"{self.name}: '{heights[0]}' could be z, or a height above the ground. If it is "
                "in the same coordinates as station_m, name it z. Otherwise delete it"
            )
        for name, most in zip(GEOGRAPHIC, (90, 360), strict=True):
            self.refuse(abs(found.get(name, np.zeros(1))) > most, f"'{name}' is outside +-{most}")
        return self._picked(found, GEOGRAPHIC if is_geographic else XYZ[:2], ["z_m"])

    @cached_property
    def positions(self) -> np.ndarray:
        """(users, 3), in the table's own coordinates; or (users, 2) if it has no z."""
        names = tuple(name for name in (*GEOGRAPHIC, *XYZ) if name in self.columns)
        return self.stack(names)[self._user_rows]

    def by_row(self, by_user: np.ndarray) -> np.ndarray:
        """Flags for each user, as flags on its first row."""
        return np.isin(np.arange(len(self)), self._user_rows[by_user])

    @cached_property
    def shares(self) -> np.ndarray:
        weights = self.columns.get("weight", np.ones(len(self)))[self._user_rows]
        return weights / weights.sum()

    @cached_property
    def _cumulative_shares(self) -> np.ndarray:
        cumulative = np.cumsum(self.shares)
        return cumulative / cumulative[-1]

    def pick(self, uniforms: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._cumulative_shares, uniforms, side="right")


class PositionTable(UserTable):
    """One measured user position to a row. Without z, the scenario gives the height."""

    orders: ClassVar[tuple[tuple[str, ...], ...]] = (XYZ, (*XYZ, "weight"), XYZ[:2])
    alternatives: ClassVar[tuple[str, ...]] = GEOGRAPHIC

    def _headings_by_order(self, columns: list[Any]) -> list[Heading]:
        headings = super()._headings_by_order(columns)
        if len(columns[0]) > 2 and all(np.asarray(one).dtype.kind in "iuf" for one in columns):
            self._check_order(columns, headings)
        return headings

    def _check_order(self, columns: list[Any], headings: list[Heading]) -> None:
        """An index, a frame or an id in any column would pass for a coordinate or a weight."""
        counters = [n for n, one in enumerate(columns) if _could_count(one)]
        if counters and len(columns) > 2:
            warn(
                f"{self.name}: it has no header, so it is read as "
                f"{', '.join(one.title for one in headings)}. But column {counters[0] + 1} "
                "could be an index, a frame or an id. Name the columns"
            )

    def _standardised(self, found: Columns) -> Columns:
        return self._coordinates(found) | self._picked(found, (), ["weight"])

    def _check(self) -> None:
        super()._check()
        columns = self.stack(tuple(self.columns))
        if len(self) > 2 and np.allclose(columns[:-1].sum(axis=0), columns[-1], rtol=1e-6, atol=0):
            warn(f"{self.name}: its last row is the sum of the others. If it is a total, delete it")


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
    )

    def _tidied(self, given: dict[Heading, np.ndarray]) -> dict[Heading, np.ndarray]:
        """A complex gain becomes two columns, and rows that only pad a user's paths are dropped."""
        tidy = {}
        for one, values in given.items():
            if (
                values.dtype.kind == "c"
                and one.quantity in ("gain_db", "amplitude")
                and not one.unit
            ):
                tidy[Heading(one.title, "gain_re")] = values.real
                tidy[Heading(one.title, "gain_im")] = values.imag
            elif one.quantity in _FIELDS:
                tidy[Heading(one.title, f"{one.quantity}_re")] = values.real
                tidy[Heading(one.title, f"{one.quantity}_im")] = values.imag
            else:
                tidy[one] = values
        of_path = [
            values
            for one, values in tidy.items()
            if one.quantity not in ("user", *_OF_A_USER) and not str(one.quantity).endswith("_im")
        ]
        if not of_path or any(values.dtype.kind != "f" for values in of_path):
            return tidy
        is_path = ~np.isnan(of_path).all(axis=0)
        if not is_path.any():
            raise InputError(f"{self.name}: all its paths are NaN")
        for users in (values for one, values in tidy.items() if one.quantity == "user"):
            if pathless := len(set(users.tolist()) - set(users[is_path].tolist())):
                warn(f"{self.name}: {pathless} users have only NaN for paths, and are left out")
        self._lines = None if self._lines is None else self._lines[is_path]
        return {one: values[is_path] for one, values in tidy.items()}

    def _standardised(self, found: Columns) -> Columns:
        found = with_azimuth_and_elevation(self.name, found)
        if "z_m" not in found:  # then they give no position, and paths need none
            found = {name: one for name, one in found.items() if name not in GEOGRAPHIC}
        if polarised := [name for name in _POLARISED_GAINS if name in found]:
            _one_of(self.name, found, polarised[0], "gain_re", "gain_db", "loss_db", "amplitude")
            return self._picked(found, (*_PATH[:3], *_POLARISED_GAINS), _OF_A_USER)
        if "gain_re" not in found and (
            size := _one_of(self.name, found, "gain_db", "loss_db", "amplitude")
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
        if len(self) >= _ENOUGH_PATHS and (self.columns["elevation_deg"] > _OVERHEAD_DEG).all():
            warn(
                f"{self.name}: all its paths come from overhead. If that angle is measured down "
                "from z, name its column zenith"
            )
        paths_each = np.bincount(user)
        self.refuse(
            paths_each[user] > limits.PATHS_PER_USER,
            f"this user has more than {limits.PATHS_PER_USER} paths",
        )
        limits.check_memory(5.0 * len(paths_each) * paths_each.max(), "these users and paths")
        for name in (one for one in _OF_A_USER if one in self.columns):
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
        """Of every user, with zeros where a user has fewer than the most."""
        order = np.argsort(self._user, kind="stable")
        user = self._user[order]
        slot = np.arange(len(user)) - np.searchsorted(user, user)
        shape = user[-1] + 1, slot.max() + 1
        directions = np.zeros((*shape, 3))
        gains = np.zeros((*shape, self._gains.shape[1]), complex)
        toward = direction(self.columns["azimuth_deg"], self.columns["elevation_deg"])
        directions[user, slot], gains[user, slot] = toward[order], self._gains[order]
        return Paths(directions, gains if self.is_polarised else gains[..., 0])

    @cached_property
    def positions(self) -> np.ndarray:
        """As given, or else distinct stand-ins about 100 m along each user's strongest path."""
        if self.has_positions:
            return super().positions
        directions, gains = self.paths
        users = np.arange(len(gains))
        strongest = np.linalg.norm(np.atleast_3d(gains), axis=2).argmax(axis=1)
        return directions[users, strongest] * (100 + 1e-4 * users)[:, None]
