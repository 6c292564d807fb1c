"""The urban microcell (UMi) of 3GPP TR 38.901, from Sionna, as a `users` function.

pip install sionna-no-rt
python scripts/examples/urban_microcell.py  # checks it against Sionna's own channel
"""

import threading
from functools import partial
from typing import Any

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import tr38901

from sixdma_env import Paths, Poses, Scenario, channel_matrix, load_scenario, physics, sample_users

CARRIER_HZ, MAST_M = 2.4e9, 10.0
OMNI = tr38901.Antenna("single", "V", "omni", CARRIER_HZ, device="cpu")
ONE_AT_A_TIME = threading.Lock()  # Sionna has one generator, and solvers draw in several threads.


def seed_and_place(model: Any, users: np.ndarray, rng: np.random.Generator) -> None:
    config.torch_rng("cpu").manual_seed(int(rng.integers(2**63)))
    places = torch.tensor(np.add(users, [0, 0, MAST_M])[None], dtype=torch.float32)
    station, still = torch.tensor([[[0, 0, MAST_M]]]), 0 * places
    model.set_topology(places, station, still, 0 * station, still, still[..., 0].bool())


def paths_of(cell: Scenario, rays_per_cluster: int, rng: np.random.Generator) -> Paths:
    """One drop of the cell's users, all outdoors and vertically polarised."""
    if not len(users := sample_users(cell, rng)):
        return Paths(np.zeros((0, 1, 3)), np.zeros((0, 1, 2), complex))
    with ONE_AT_A_TIME:
        street = tr38901.UMiScenario(CARRIER_HZ, "low", OMNI, OMNI, "downlink", device="cpu")
        seed_and_place(street, users, rng)
        large, small = tr38901.LSPGenerator(street), tr38901.RaysGenerator(street)
        large.topology_updated_callback()
        small.topology_updated_callback()
        rays = small(lsp := large())
    kept = rng.permutation(20)[:rays_per_cluster]  # Fewer rays are quicker, and alike in the mean.
    azimuth, zenith, xpr = (x[0, 0][..., kept].numpy() for x in (rays.aod, rays.zod, rays.xpr))
    k_factor = (lsp.k_factor * street.los)[0, 0, :, None, None].numpy()
    powers = rays.powers[0, 0, ..., None].numpy() / len(kept) * np.ones_like(xpr)
    scattered = np.stack([powers, powers / xpr], -1).reshape(len(users), -1, 2)
    shares = np.hstack([k_factor * [1, 0], scattered]) / (1 + k_factor)  # along theta and phi
    gains = (lsp.sf * 10 ** (-lsp.pathloss / 10))[0, 0, :, None, None].numpy() * shares
    toward = physics.pointing_vector(azimuth, np.pi / 2 - zenith).reshape(len(users), -1, 3)
    phases = np.exp(2j * np.pi * rng.random(gains.shape))
    return Paths(np.hstack([users[:, None], toward]), np.sqrt(gains) * phases)


def in_urban_microcell(cell: Scenario, rays_per_cluster: int = 20) -> Scenario:
    """A cell of `ground-cells`, or their pool, with the standard's channel and element."""
    element = {"front_back_db": 30, "sidelobe_db": 30}
    users = partial(paths_of, cell, rays_per_cluster)
    return load_scenario(
        users=users, noise_dbm=-94, element_pattern=element, element_polarisation="vertical"
    )


def error_db(pattern: str, drops: int = 150) -> float:
    """Our mean gain in dB less Sionna's, at one element. "omni" checks the path loss alone."""
    cell, differences = load_scenario("ground-cells").cell(0), []
    ours = load_scenario(in_urban_microcell(cell), array=(1, 1), noise_dbm=0, tx_power_mw=1)
    if pattern == "omni":
        ours = load_scenario(ours, element_pattern=lambda local: np.ones(len(local)))
    element = tr38901.Antenna("single", "V", pattern, CARRIER_HZ, device="cpu")
    for seed in range(drops):
        theirs = tr38901.UMi(CARRIER_HZ, "low", OMNI, element, "downlink", device="cpu")
        seed_and_place(theirs, sample_users(cell, rng := np.random.default_rng(seed)), rng)
        paths = sample_users(ours, np.random.default_rng(seed))
        h = channel_matrix(ours, Poses([[0, 0, 0]], [np.eye(3)]), paths)[0]
        differences += [*20 * np.log10(abs(h / theirs(1, 1.0)[0].sum(-2).flatten().numpy()))]
    return float(np.mean(differences))


if __name__ == "__main__":
    print({f"error with {kind} (dB)": round(error_db(kind), 2) for kind in ("omni", "38.901")})
