"""Ray-trace Sionna RT's Munich scene, convert its paths, check the conversion, and benchmark.

pip install sionna-rt
python scripts/examples/sionna_city.py [FOLDER]
"""

import csv
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from sionna import rt

from sixdma_baselines import benchmark
from sixdma_env import Scenario, channel_matrix, load_scenario

STATION_M = np.array([8.5, 21.0, 27.0])
USERS = 300
RUNS = 3  # of each method, so that the intervals cover its own randomness
# Sionna's 3GPP element stops at 30 dB of loss, where the paper's stops at 25.
SIONNA_PATTERN = {"front_back_db": 30, "sidelobe_db": 30}
SIONNA_POLARISATIONS = {"vertical": "V", "horizontal": "H", "cross": "cross"}
TILTED_POSES = [27, 85, 131, 173]  # of the paper's sphere: each is turned about all three axes


def trace(scene: Any, array: Any, rotation: np.ndarray) -> Any:
    """The station transmits, which is cheaper to trace; by reciprocity the uplink is the same."""
    scene.tx_array = array
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.get("station").orientation = Rotation.from_matrix(rotation).as_euler("ZYX").tolist()
    return rt.PathSolver()(scene, max_depth=3, samples_per_src=300_000, refraction=False, seed=1)


def element(pattern: str, polarisation: str) -> Any:
    return rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization=polarisation)


def baseband_gains(paths: Any) -> np.ndarray:
    """(users, user antennas, station antennas, paths). `paths.a` lacks the phase of the delay."""
    return paths.cir(normalize_delays=False, out_type="numpy")[0][:, :, 0, :, :, 0]


def directions_deg(paths: Any) -> tuple[np.ndarray, np.ndarray]:
    """Departure angles point from the station toward the source. Theta is from the zenith."""
    return np.degrees(paths.phi_t.numpy()[:, 0]), 90 - np.degrees(paths.theta_t.numpy()[:, 0])


def path_rows(paths: Any, positions: np.ndarray) -> list[dict[str, Any]]:
    """An unrotated isotropic "VH" pair gives each path's gain along theta and phi.

    sixdma applies the pattern, the element's polarisation and the array's phases itself.
    """
    theta, phi = np.moveaxis(baseband_gains(paths)[:, 0], 1, 0)
    azimuth, elevation = directions_deg(paths)
    return [
        {
            "user": int(user),
            "azimuth_deg": float(azimuth[user, path]),
            "elevation_deg": float(elevation[user, path].clip(-90, 90)),
            "gain_theta_re": float(theta[user, path].real),
            "gain_theta_im": float(theta[user, path].imag),
            "gain_phi_re": float(phi[user, path].real),
            "gain_phi_im": float(phi[user, path].imag),
        }
        | dict(zip(("x_m", "y_m", "z_m"), (positions[user] - STATION_M).tolist(), strict=True))
        for user, path in np.argwhere((theta != 0) | (phi != 0))
    ]


def surface(cell: Scenario, pose: int, antenna: Any) -> Any:
    """A pose's 2 x 2 array in its own frame, offset so that phases refer to the station."""
    book = cell.codebook
    grid = np.array([[0, y, z] for y in (-0.25, 0.25) for z in (-0.25, 0.25)])
    centre = book.positions[pose] @ book.rotations[pose] / cell.wavelength_m
    return rt.AntennaArray(antenna.antenna_pattern, (grid + centre).T.tolist())


def traced_alike(traces: list[Any]) -> np.ndarray:
    """The users whose paths are the same in all traces. The tracer finds a few only at times.

    It also works in single precision, where the last digit of a delay is 1e-3 radians of phase.
    """
    delays = [(t.tau.numpy() * t.valid.numpy())[:, 0].sum(axis=1, dtype=float) for t in traces]
    return (np.array(delays) == delays[0]).all(axis=0)


def channel_error(scene: Any, cell: Scenario, converted: Any, positions: np.ndarray) -> float:
    """The largest error of any user's channel against Sionna's own, over that channel's length."""
    antenna = element("tr38901", SIONNA_POLARISATIONS[str(cell.element_polarisation)])
    rotations = cell.codebook.rotations
    traces = [trace(scene, surface(cell, pose, antenna), rotations[pose]) for pose in TILTED_POSES]
    users = traced_alike([converted, *traces]) & baseband_gains(converted).any(axis=(1, 2, 3))
    by_surface = np.array([baseband_gains(paths)[users, 0].sum(axis=-1) for paths in traces])
    # Sionna lists all antennas of one slant and then those of the other, where we interleave them.
    by_slant = by_surface.reshape(len(traces), users.sum(), -1, 4)
    theirs = by_slant.transpose(0, 3, 2, 1).reshape(-1, users.sum())
    theirs *= np.sqrt(cell.tx_power_mw / 10 ** (cell.noise_dbm / 10))
    ours = channel_matrix(cell, TILTED_POSES, positions[users] - STATION_M)
    error = (np.linalg.norm(ours - theirs, axis=0) / np.linalg.norm(theirs, axis=0)).max()
    print(f"{cell.element_polarisation} elements, {users.sum()} users: largest error {error:.0e}")
    return error


def main() -> None:
    folder = Path(sys.argv[1] if sys.argv[1:] else "results/sionna")
    scene = rt.load_scene(rt.scene.munich)
    rng = np.random.default_rng(0)
    scene.frequency = 2.4e9
    scene.add(rt.Transmitter("station", position=STATION_M.tolist()))
    positions = np.column_stack(
        [STATION_M[:2] + rng.uniform(-120, 120, (USERS, 2)), np.full(USERS, 1.5)]
    )
    for user, position in enumerate(positions):
        scene.add(rt.Receiver(f"user-{user}", position=position.tolist()))
    paths = trace(scene, element("iso", "VH"), np.eye(3))
    rows = path_rows(paths, positions)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "paths.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    served = np.unique([row["user"] for row in rows])
    print(f"{len(rows)} paths reach {len(served)} of {USERS} users")

    cell = load_scenario(
        wavelength_m=float(scene.wavelength[0]),
        element_pattern=SIONNA_PATTERN,
        element_polarisation="vertical",
        users={"kind": "paths", "table": folder / "paths.csv"},
    )
    cells = [
        load_scenario(cell, element_polarisation=sionna_polarisation)
        for sionna_polarisation in SIONNA_POLARISATIONS
    ]
    if max(channel_error(scene, cell, paths, positions) for cell in cells) > 1e-4:
        sys.exit("the converted paths do not reproduce Sionna's channel")
    blind = ["csm", "csm@400", "least-squares-greedy", "measurement"]
    informed = ["frank-wolfe-paper", "frank-wolfe", "formula", "greedy"]
    methods = ["fpa", "random", *blind, *informed, "placement", "ppo-placement"]
    results = benchmark(methods, cell, cells=RUNS, bound=False, out=folder / "benchmark-{digest}")
    print(results)


if __name__ == "__main__":
    main()
