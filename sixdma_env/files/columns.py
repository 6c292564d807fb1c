"""What a column's name says: which quantity it is, in what unit, and by what convention."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sixdma_env.support import UNITS, InputError, Unit, converted, did_you_mean, split_unit

XYZ = ("x_m", "y_m", "z_m")
# For each quantity, named with our own unit, the words that tables use for it.
_WORDS = {
    "x_m": "x xpos posx positionx east easting vehiclex personx",
    "y_m": "y ypos posy positiony north northing vehicley persony",
    "z_m": "z zpos posz positionz up vehiclez personz",
    "latitude_deg": "latitude lat",
    "longitude_deg": "longitude lon lng long",
    "time_s": "time t timestamp timestep timesteptime",
    "frame": "frame frameid framenumber snapshot",
    "carrier": "frequency freq subcarrier frequencyhz frequencyghz freqhz freqghz",
    "transmitter": "tx txid bs bsid transmitter",
    "id": "track trackid user userid id ue ueid vehicle vehicleid personid pedestrianid agentid",
    "kind": "vehicletype",
    **{f"person_{name}": f"person{name.removesuffix('_m')}" for name in ("id", *XYZ)},
    "weight": "weight weights",
    "user": "user userid ue ueid rx rxid receiver",
    "azimuth_deg": "azimuth az phi",
    "bearing_deg": "bearing compass",
    "elevation_deg": "elevation el elevationup",
    "zenith_deg": "zenith",
    "theta_deg": "theta",
    "gain_re": "gainre gainreal re real",
    "gain_im": "gainim gainimag im imag",
    **{
        f"gain_{field}_{part}": f"gain{field}{part} gain{field}{word} gain{letter}{part}"
        for field, letter in (("theta", "v"), ("phi", "h"))
        for part, word in (("re", "real"), ("im", "imag"))
    },
    "gain_theta": "gaintheta gainv",
    "gain_phi": "gainphi gainh",
    "gain_db": (
        "gain pathgain powergain gaintotal totalgain realizedgain realizedgaintotal grlz "
        "absgain absgrlz total"
    ),
    "directivity_db": "directivity directivitytotal dir dirtotal absdir",
    "loss_db": "loss pathloss",
    "amplitude": "amplitude magnitude gainabs",
    "phase_deg": "phase",
    "cut": "cut",
    "angle_deg": "angle",
    "peak_db": "peak",
    **{f"{word}_deg": word for word in ("alpha", "beta", "gamma", "yaw", "pitch", "roll")},
}
GEOGRAPHIC = ("latitude_deg", "longitude_deg")
LABELS = ("user", "id", "person_id", "kind", "carrier", "transmitter")  # names, and not numbers
NO_LABEL = ("", "nan", "NaN", "None", "<NA>", "NA", "NaT", "NULL", "#N/A")  # as programs write it
OF_SUMO = ("kind", *(f"person_{name}" for name in ("id", *XYZ)))
_GAINS = {"gain_re", "gain_db", "gain_theta", "gain_theta_re"}
SNAPSHOTS = ("time_s", "frame", "carrier", "transmitter")  # each of which has a channel of its own
_NEVER_MISSED = (*GEOGRAPHIC, *SNAPSHOTS, "id", *OF_SUMO)  # a table that needs one says so
Columns = dict[str, np.ndarray]
_UNRELATED = ("height",)  # near a known word, yet no slip of the pen
OTHER_DIRECTIONS = ("bearing_deg", "zenith_deg", "theta_deg")


def stripped(cell: str) -> str:
    """A cell without its quotes, blanks and invisible characters. Ids are compared like this."""
    if not cell.isascii():
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
    return cell.strip().strip('"').strip()


def plain(cell: str) -> str:
    """A title or a number, with typographic digits and signs as their ASCII forms."""
    return stripped(unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))


def _letters(title: str) -> str:
    text = plain(title).lower().replace("\u00b0", "deg")
    text = re.sub(r"^db\((.*)\)(\s*\[\s*\])?$", r"\1db", text)  # as in dB(GainTotal)
    if re.fullmatch(
        r"(abs|mag)\((\w*gain|dir|grlz)[\w.]*\)\s*(\[\s*\])?|\w*(gain|dir)\w*\s*\[\s*\]", text
    ):
        text = re.sub("^(abs|mag)", "", text) + "linear"  # as HFSS and CST mark what is not in dB
    return re.sub(r"[^a-z0-9]", "", text)


def unit_named(text: str) -> Unit | None:
    return UNITS.get(_letters(text))


class Heading(NamedTuple):
    """A column's title, and the quantity and unit that it names, if it does."""

    title: str
    quantity: str | None = None
    unit: Unit | None = None


def read_heading(title: str, quantities: Collection[str]) -> Heading:
    """'X (m)', 'xM', 'x' and 'x_km' all name x_m."""
    letters = _letters(title)
    for quantity in quantities:
        own = split_unit(quantity).unit
        for word in _WORDS[quantity].split():
            unit = UNITS.get(letters.removeprefix(word)) if letters.startswith(word) else None
            if letters == word or (own and unit and unit.quantity == own.quantity):
                return Heading(plain(title), quantity, unit)
    return Heading(plain(title))


def listed(quantities: Iterable[str]) -> str:
    """The names that a user would give to columns, for a message."""
    return ", ".join(quantity for quantity in quantities if quantity not in OF_SUMO)


def unknown_columns(where: str, titles: Sequence[str], needed: Iterable[str]) -> InputError:
    """The error for a table whose columns are not those that it needs."""
    found = f"{where}: its columns are {', '.join(titles)[:200]}"
    return InputError(f"{found}. Name them, in the header or as `columns`, from: {listed(needed)}")


def check_headings(where: str, headings: Sequence[Heading], quantities: Collection[str]) -> None:
    """Refuse a repeated column, and one that looks meant for a quantity that is missing."""
    named = [heading.quantity for heading in headings]
    for quantity in quantities:
        if named.count(quantity) > 1:
            titles = " and ".join(
                f"'{heading.title}'" for heading in headings if heading.quantity == quantity
            )
            raise InputError(f"{where}: the column '{quantity}' appears twice, as {titles}")
    strangers = [
        heading.title.lower()
        for heading in headings
        if not heading.quantity and _letters(heading.title) not in _UNRELATED
    ]
    for quantity in (
        quantity for quantity in quantities if quantity not in (*named, *_NEVER_MISSED)
    ):
        stem = split_unit(quantity).stem
        alike = [title for title in strangers if re.match(rf"{stem}([^a-z]|$)", title)]
        close = difflib.get_close_matches(quantity, strangers, n=1, cutoff=0.82)
        is_replaced = stem.startswith(("gain", "directivity")) and not _GAINS.isdisjoint(named)
        if (alike or close) and not is_replaced:
            title = (alike or close)[0]
            raise InputError(f"{where}: unknown column '{title}'.{did_you_mean(title, quantity)}")


def in_own_unit(where: str, heading: Heading, values: np.ndarray) -> np.ndarray:
    """A column's numbers in the unit that its quantity is named with."""
    own = split_unit(str(heading.quantity)).unit
    if own is None:
        return values
    if (
        heading.unit is None
        and own.is_level
        and values.min(initial=0) >= 0
        and heading.quantity != "loss_db"
    ):
        raise InputError(
            f"{where}: '{heading.title}' could be in dB or linear, as no value is negative. "
            f"Name it {heading.title}_db, or power_gain_linear if it is a ratio of powers. "
            "If it is a path's amplitude, name it amplitude"
        )
    if heading.unit not in (None, own):
        with np.errstate(all="ignore"):
            return np.maximum(
                converted(values, heading.unit, own), -300 if own.is_level else -np.inf
            )
    if own.quantity == "angle" and not heading.unit and heading.quantity not in GEOGRAPHIC:
        most = math.pi / 2 if heading.quantity == "elevation_deg" else 2 * math.pi
        if abs(values).max() <= most + 1e-3 and (values != values.round()).mean() > 0.5:
            raise InputError(
                f"{where}: all values of '{heading.title}' could be radians. Name it "
                f"{heading.title}_rad or {heading.title}_deg"
            )
    return values


def one_of(name: str, found: Columns, *quantities: str) -> str | None:
    given = [quantity for quantity in quantities if quantity in found]
    if len(given) > 1:
        raise InputError(
            f"{name}: both {given[0]} and {given[1]} are given, and they could disagree. Keep one"
        )
    return given[0] if given else None


def with_azimuth_and_elevation(name: str, found: Columns) -> Columns:
    """A bearing runs clockwise from y, which is north, and a zenith angle down from z."""
    found = dict(found)
    if one_of(name, found, "azimuth_deg", "bearing_deg") == "bearing_deg":
        found["azimuth_deg"] = 90 - found["bearing_deg"]
    vertical = one_of(name, found, "elevation_deg", "zenith_deg", "theta_deg")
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
