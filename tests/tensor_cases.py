"""Random mixes of the fields that the tensor simulator takes, and its drops in NumPy's form."""

import numpy as np

from sixdma_env import InputError, Paths, load_scenario
from sixdma_env.scenario import unit_gain_snr

SPHERE = {"kind": "sphere", "positions": 12, "rotations": 2}
GRID = {"kind": "grid", "shape": (3, 3, 2), "angle_steps": 2}
LINKS = ["joint", "mmse", "zf", "mrc", "downlink-rzf", "downlink-wmmse"]


def positions_table(rng, rows=40):
    places = rng.uniform(20, 90, (rows, 3)) * rng.choice([-1, 1], (rows, 3))
    return dict(zip(("x_m", "y_m", "z_m"), places.T, strict=True)) | {"weight": rng.random(rows)}


def paths_table(rng, is_polarised=False):
    user = np.repeat(np.arange(30), rng.integers(1, 4, 30))
    names = ["gain_theta", "gain_phi"] if is_polarised else ["gain"]
    gains = {f"{n}_{p}": 1e-4 * rng.normal(size=len(user)) for n in names for p in ("re", "im")}
    angles = rng.uniform(-1, 1, (2, len(user))) * [[180], [50]]
    return {"user": user, "azimuth_deg": angles[0], "elevation_deg": angles[1], **gains}


def pattern_table():
    azimuth, elevation = np.meshgrid(np.arange(-180, 180, 15.0), np.arange(-90, 91, 15.0))
    gain = 6 - np.minimum(azimuth**2 / 400 + elevation**2 / 300, 20)
    columns = {"azimuth_deg": azimuth, "elevation_deg": elevation, "gain_dbi": gain}
    return {"kind": "file", "file": {key: value.ravel() for key, value in columns.items()}}


def _fields(rng):
    def either(*choices):
        return choices[rng.integers(len(choices))]

    def maybe(chance, **fields):
        return fields if rng.random() < chance else {}

    fixed_mark = {"distance_m": 30, "azimuth_deg": 100, "elevation_deg": -10}
    link = either("joint", *LINKS)
    jammer = {"role": "interferer", "distance_m": 70, "radius_m": 20, "count": 2}
    others = [
        jammer | either({"power_db": 6}, {"power_dbm": 25}),
        {"role": "target", "distance_m": 50, "radius_m": 10},
        fixed_mark | {"role": either("interferer", "eavesdropper"), "radius_m": 5, "count": 3},
    ]
    survey = {"users": 9, "direction_noise_deg": 10, "snr_noise_db": 2}
    return {
        "surfaces": 3,
        "poses": either(SPHERE, GRID, {"kind": "circle", "positions": 6, "rotations": 3}),
        "link": link,
        "utility": "sum" if link == "joint" else either("sum", "fair", "min"),
        "users": either(
            {"kind": "hotspots"},
            {"kind": "hotspots"},
            {"kind": "hotspots", "in_front": True},
            {"kind": "positions", "table": positions_table(rng)},
            {"kind": "paths", "table": paths_table(rng, rng.random() < 0.4)},
        ),
        **maybe(0.6, mean_users=6),
        **maybe(0.2, user_count="fixed"),
        **maybe(0.2, array=(1, 3)),
        **maybe(0.2, path_loss_exponent=2.4),
        **maybe(0.15, snr_db=-5),
        **maybe(0.4 * (link == "downlink-wmmse"), station_power_mw=500),
        **maybe(
            0.3, scatterers=[fixed_mark, either({"distance_m": 45}, fixed_mark | {"loss_db": 2})]
        ),
        **maybe(0.3, fading={"k_factor_db": 2, "paths": 2, "spread_deg": either(None, 20)}),
        **maybe(0.25, wavefront="spherical"),
        **maybe(0.4, element_polarisation=either("vertical", "horizontal", "cross")),
        **maybe(0.3, user_polarisation=either("horizontal", "random")),
        **maybe(0.4, element_pattern=either(pattern_table(), {"azimuth_beamwidth_deg": 30})),
        **maybe(0.4, others=others),
        **maybe(0.2, neighbour_distance_m=420),
        **maybe(0.3, survey=survey),
    }


def random_scenario(seed):
    """The first mix from this seed whose fields agree with each other."""
    rng = np.random.default_rng(seed)
    preset = ["paper-online", "random-cells", "ground-cells", "varied-cells"][seed % 4]
    while True:
        try:
            return load_scenario(preset, **_fields(rng))
        except InputError:
            continue


def paths_of(drops, cell, drop):
    """One drop's paths, with gains that square to an SNR."""
    own = drops[cell, drop]
    count = int(own.counts)
    gains = own.gains[:count].cpu().numpy().astype(complex)
    return Paths(own.directions[:count].cpu().double().numpy(), gains)


def as_own_users(cell, paths):
    """The cell and the `Paths` on which `sum_rate` meets a drop's fading and slants."""
    plain = {"users": lambda rng: None, "fading": None, "scatterers": (), "survey": None}
    paths = Paths(paths.directions, paths.gains / np.sqrt(unit_gain_snr(cell)))
    return load_scenario(cell, **plain, user_polarisation="vertical"), paths
