"""Ray-trace Sionna RT's Munich scene, convert its paths, check the conversion, and benchmark.

pip install sionna-rt
python scripts/examples/sionna_city.py [FOLDER]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from sionna import rt

from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark
from sixdma_env import Scenario, load_scenario, sum_rate
from sixdma_env.files.writing import write_csv
from sixdma_env.scenario.queries import hardware_of
from sixdma_env.support.geometry import direction

STATION_M = np.array([8.5, 21.0, 27.0])
USERS = 300
RUNS = 3  # of each method, so that the intervals cover its own randomness
# Sionna's 3GPP element stops at 30 dB of loss, where the paper's stops at 25.
SIONNA_PATTERN = {"front_back_db": 30, "sidelobe_db": 30}


def trace(scene: Any, array: Any, rotation: np.ndarray, user_polarisation: str = "V") -> Any:
    """The station transmits, which is cheaper to trace; by reciprocity the uplink is the same."""
    scene.tx_array = array
    scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization=user_polarisation
    )
    scene.get("station").orientation = Rotation.from_matrix(rotation).as_euler("ZYX").tolist()
    return rt.PathSolver()(scene, max_depth=3, samples_per_src=300_000, refraction=False, seed=1)


def element(pattern: str, polarisation: str = "V") -> Any:
    return rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization=polarisation)


def baseband_gains(paths: Any) -> np.ndarray:
    """(users, user antennas, station antennas, paths). `paths.a` lacks the phase of the delay."""
    return paths.cir(normalize_delays=False, out_type="numpy")[0][:, :, 0, :, :, 0]


def directions_deg(paths: Any) -> tuple[np.ndarray, np.ndarray]:
    """Departure angles point from the station toward the source. Theta is from the zenith."""
    return np.degrees(paths.phi_t.numpy()[:, 0]), 90 - np.degrees(paths.theta_t.numpy()[:, 0])


def path_rows(paths: Any, positions: np.ndarray) -> list[dict[str, Any]]:
    """From an unrotated isotropic antenna, as sixdma applies the pattern and phases itself."""
    gains, (azimuth, elevation) = baseband_gains(paths)[:, 0, 0], directions_deg(paths)
    return [
        {
            "user": int(user),
            "azimuth_deg": float(azimuth[user, path]),
            "elevation_deg": float(elevation[user, path].clip(-90, 90)),
            "gain_re": float(gains[user, path].real),
            "gain_im": float(gains[user, path].imag),
        }
        | dict(zip(("x_m", "y_m", "z_m"), (positions[user] - STATION_M).tolist(), strict=True))
        for user, path in np.argwhere(gains != 0)
    ]


def surface(cell: Scenario, pose: int, antenna: Any) -> Any:
    """A pose's 2 x 2 array in its own frame, offset so that phases refer to the station."""
    book = cell.codebook
    grid = np.array([[0, y, z] for y in (-0.25, 0.25) for z in (-0.25, 0.25)])
    centre = book.positions[pose] @ book.rotations[pose] / cell.wavelength_m
    return rt.AntennaArray(antenna.antenna_pattern, (grid + centre).T.tolist())


def traced_alike(traces: list[Any]) -> np.ndarray:
    """The users whose paths are the same in all traces. The tracer finds a few only at times."""
    delays = np.array([(t.tau.numpy() * t.valid.numpy())[:, 0].sum(axis=1) for t in traces])
    return np.isclose(delays, delays[0], rtol=1e-5, atol=0).all(axis=0)


def check_sum_rate(scene: Any, cell: Scenario, converted: Any, positions: np.ndarray) -> float:
    """Against Sionna's own channel, for surfaces turned about the vertical.

    Such turns leave the polarisation alone, which our scalar model does not track.
    """
    level = load_scenario(
        cell,
        surfaces=4,
        poses={"kind": "circle", "positions": 5, "rotations": 7, "downtilt_deg": 0},
    )
    layout, rotations = [1, 7, 20, 29], level.codebook.rotations
    traces = [trace(scene, surface(level, p, element("tr38901")), rotations[p]) for p in layout]
    users = traced_alike([converted, *traces]) & baseband_gains(converted).any(axis=(1, 2, 3))
    channel = np.hstack([baseband_gains(paths)[users, 0].sum(axis=-1) for paths in traces])
    snr = cell.tx_power_mw / 10 ** (cell.noise_dbm / 10)
    theirs = np.log2(1 + snr * np.linalg.svd(channel, compute_uv=False) ** 2).sum()
    ours = sum_rate(level, layout, positions[users] - STATION_M)
    print(f"sum-rate of four turned surfaces: sixdma {ours:.4f}, Sionna {theirs:.4f}")
    return abs(ours / theirs - 1)


def check_full_rotation(scene: Any, cell: Scenario, pose: int = 131) -> float:
    """For a pose turned about all three axes: each path's power, and its phase at each element.

    Power is summed over both polarisations at both ends, so that tilting them cancels out.
    """
    rotation, hardware = cell.codebook.rotations[pose], hardware_of(cell)

    arrays = [surface(cell, pose, element(pattern, "VH")) for pattern in ("iso", "tr38901")]
    traces = [trace(scene, array, rotation, "VH") for array in arrays]

    def by_path(paths: Any) -> tuple[np.ndarray, np.ndarray]:
        """Gains and directions, in an order that is the same from one trace to the next."""
        gains = np.moveaxis(baseband_gains(paths), -1, 1)
        valid = paths.valid.numpy()[:, 0] & traced_alike(traces)[:, None]
        toward = direction(*directions_deg(paths))[valid]
        order = np.lexsort((toward[:, 0], paths.tau.numpy()[:, 0][valid], np.nonzero(valid)[0]))
        return gains[valid][order], toward[order]

    (plain, _), (shaped, toward) = map(by_path, traces)
    power = (abs(shaped) ** 2).sum(axis=(1, 2)) / (abs(plain) ** 2).sum(axis=(1, 2))
    power_error = abs(power / hardware.element_gain(toward @ rotation) - 1).max()
    strongest = shaped.reshape(len(shaped), 4, 4)
    strongest = strongest[np.arange(len(shaped)), abs(strongest[..., 0]).argmax(axis=1)]
    offsets = np.array([[0, y, z] for y in (0, 0.5) for z in (0, 0.5)]) @ rotation.T
    phase_error = abs(strongest / strongest[:, :1] - np.exp(2j * np.pi * toward @ offsets.T)).max()
    print(
        f"a fully rotated surface, over {len(toward)} paths: largest error {power_error:.0e} in "
        f"gain, {phase_error:.0e} rad in phase"
    )
    return max(power_error, phase_error)


def main() -> None:
    folder = Path(sys.argv[1] if sys.argv[1:] else "results/sionna")
    scene, rng = rt.load_scene(rt.scene.munich), np.random.default_rng(0)
    scene.frequency = 2.4e9
    scene.add(rt.Transmitter("station", position=STATION_M.tolist()))
    positions = np.column_stack(
        [STATION_M[:2] + rng.uniform(-120, 120, (USERS, 2)), np.full(USERS, 1.5)]
    )
    for user, position in enumerate(positions):
        scene.add(rt.Receiver(f"user-{user}", position=position.tolist()))
    paths = trace(scene, element("iso"), np.eye(3))
    rows = path_rows(paths, positions)
    write_csv(folder / "paths.csv", rows)
    served = np.unique([row["user"] for row in rows])
    print(f"{len(rows)} paths reach {len(served)} of {USERS} users")

    cell = load_scenario(
        wavelength_m=float(scene.wavelength[0]),
        element_pattern=SIONNA_PATTERN,
        users={"kind": "paths", "table": folder / "paths.csv"},
    )
    if max(check_sum_rate(scene, cell, paths, positions), check_full_rotation(scene, cell)) > 1e-3:
        sys.exit("the converted paths do not reproduce Sionna's channel")
    blind = ["csm", "csm@400", "least-squares", "measurement"]
    informed = ["frank-wolfe-paper", "frank-wolfe", "formula", "greedy", "placement"]
    methods = {name: resolve(name) for name in ("fpa", "random", *blind, *informed)}
    results = benchmark(methods, cell, cells=RUNS, bound=False, out=folder / "benchmark-{digest}")
    print(results)
    for agent, rivals in (("measurement", blind[:-1]), ("placement", ["csm", *informed[:-1]])):
        for rival in rivals:
            print(f"{agent} less {rival}: {results.difference(agent, rival)}")


if __name__ == "__main__":
    main()
