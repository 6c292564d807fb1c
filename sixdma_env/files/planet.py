"""Antenna patterns in the Planet (MSI) text format: a peak gain, and two cuts of losses."""

import re
from pathlib import Path

import numpy as np

from sixdma_env.files.columns import plain
from sixdma_env.files.rows import is_comment, is_number
from sixdma_env.support import UNITS, InputError, converted, warn

_CUT = re.compile(r"^\s*(HORIZONTAL|VERTICAL)\b[\s,;]*(\d*)[\s,;]*$", re.IGNORECASE)
_GAIN = re.compile(
    r"GAIN[\s,;:=]*(?:\((\w+)\))?[\s,;:=]*([+-]?\d+(?:[.,]\d*)?)[\s,;]*([a-z]*)[\s,;]*",
    re.IGNORECASE,
)
_WIDEST_GAP_DEG = 45
_MOST_LINES = 100_000


def is_planet(text: str) -> bool:
    return any(_CUT.match(line) for line in text[:1_000_000].split("\n"))


def _peak_dbi(where: str, line: str) -> float:
    if not (found := _GAIN.fullmatch(line)):
        raise InputError(f"{where}: '{line}' should be like GAIN 15.5 dBi")
    if (unit := (found[3] or found[1] or "dBd").lower()) not in ("dbi", "dbd"):
        raise InputError(
            f"{where}: the gain's unit must be dBi or dBd, not '{found[3] or found[1]}'"
        )
    return float(converted(float(found[2].replace(",", ".")), UNITS[unit], UNITS["dbi"]))


def _point(where: str, line: str) -> tuple[float, float]:
    cells = re.split(r"[\s;]+", line.strip(" ;,"))
    cells = [cell.strip(",") for cell in (cells if len(cells) > 1 else line.strip(",").split(","))]
    if len(cells) != 2 or not all(map(is_number, cells)):
        raise InputError(f"{where}: '{line[:40]}' should be an angle and a loss")
    angle, loss = (float(cell.replace(",", ".")) for cell in cells)
    return angle, loss


def _checked_cut(where: str, points: list[tuple[float, float]], declared: str) -> np.ndarray:
    if len(points) < 4 or (declared and len(points) not in (int(declared), int(declared) + 1)):
        raise InputError(
            f"{where}: it has {len(points)} points, and should have {declared or 'more'}"
        )
    angles, losses = np.array(points).T
    if losses.min() < -0.5:
        if losses.max() > 0.5:
            raise InputError(
                f"{where}: it has values of both signs. They must be losses below the peak"
            )
        warn(f"{where}: its values are negative, so they are read as gains below the peak")
        losses = -losses
    if np.diff(np.sort(angles % 360), append=(angles % 360).min() + 360).max() > _WIDEST_GAP_DEG:
        raise InputError(f"{where}: its angles must be degrees, and go all the way round")
    if len(np.unique(angles)) < len(angles):
        raise InputError(f"{where}: an angle appears twice")
    return np.array([angles, losses])


def read_planet(path: Path, text: str) -> dict[str, np.ndarray]:
    """The columns of a pattern's stored form. `cut` is 0 for horizontal and 1 for vertical."""
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: too many lines for a Planet file; the limit is {_MOST_LINES:,}")
    peak = None
    cuts = dict[str, tuple[str, list[tuple[float, float]]]]()
    points: list[tuple[float, float]] | None = None
    for number, line in enumerate(map(plain, text.split("\n")), 1):
        where = f"{path}, line {number}"
        if cut := _CUT.match(line):
            if cut[1].upper() in cuts:
                raise InputError(f"{where}: a second {cut[1]} cut. Keep one pattern in a file")
            cuts[cut[1].upper()] = cut[2], (points := [])
        elif re.match(r"GAIN(?![a-z_])", line, re.IGNORECASE):
            peak = _peak_dbi(where, line)
        elif (
            points is not None
            and line.strip(",; ")
            and not is_comment([line])
            and not line.upper().startswith("COMMENT")
        ):
            points.append(_point(where, line))
    for name, missing in (
        ("GAIN", peak is None),
        *((cut, cut not in cuts) for cut in ("HORIZONTAL", "VERTICAL")),
    ):
        if missing:
            raise InputError(f"{path}: a Planet file needs a {name} line")
    found = [
        _checked_cut(f"{path}, {name}", cuts[name][1], cuts[name][0])
        for name in ("HORIZONTAL", "VERTICAL")
    ]
    angles, losses = np.hstack(found)
    which = np.repeat([0.0, 1.0], [cut_points.shape[1] for cut_points in found])
    return {
        "cut": which,
        "angle_deg": angles,
        "loss_db": losses,
        "peak_db": np.full(len(angles), peak),
    }
