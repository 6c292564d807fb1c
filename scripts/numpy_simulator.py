"""The yardstick of the speed benchmark: line-of-sight capacity in plain, vectorised NumPy."""

import numpy as np

from sixdma_env import Scenario
from sixdma_env.users.sites import CENTRE, INNER_RADIUS, OUTER_RADIUS, SHARE, SiteDrawer


def numpy_capacity(cell: Scenario, layout: np.ndarray, drops: int, seed: int = 0) -> float:
    """All that is the same for every drop is hoisted, and all users are drawn at once."""
    rng, regions = np.random.default_rng(seed), SiteDrawer(cell).fixed.regions[0]
    counts = rng.poisson(cell.mean_users, drops)
    region = regions[rng.choice(len(regions), counts.sum(), p=regions[:, SHARE])]
    radii = np.cbrt(rng.uniform(region[:, INNER_RADIUS] ** 3, region[:, OUTER_RADIUS] ** 3))
    offsets = rng.standard_normal((len(region), 3))
    users = region[:, CENTRE] + offsets * (radii / np.linalg.norm(offsets, axis=1))[:, None]
    distances = np.linalg.norm(users, axis=1)
    toward = users / distances[:, None]
    snr = cell.tx_power_mw / 10 ** (cell.noise_dbm / 10) * (cell.wavelength_m / 4 / np.pi) ** 2
    amplitudes = np.sqrt(snr * distances**-cell.path_loss_exponent)

    rotations = cell.codebook.rotations[layout]
    y, z = np.meshgrid(*[np.arange(n) - (n - 1) / 2 for n in cell.array], indexing="ij")
    local = np.stack([0 * y.ravel(), y.ravel(), z.ravel()]) * cell.wavelength_m / 2
    antennas = cell.codebook.positions[layout][:, :, None] + rotations @ local
    radians = 2 * np.pi / cell.wavelength_m * antennas.swapaxes(1, 2).reshape(-1, 3)
    axes = rotations.transpose(2, 0, 1).reshape(-1, 3)

    total = 0.0
    for end, count in zip(np.cumsum(counts), counts, strict=True):
        these = slice(end - count, end)
        x, y, z = (axes @ toward[these].T).reshape(3, len(layout), count)
        angles = np.arctan2(y, x) ** 2 + np.arcsin(z.clip(-1, 1)) ** 2
        loss = np.minimum(12 / np.radians(65) ** 2 * angles, 25)
        field = np.exp((8 - loss) * (np.log(10) / 20)) * amplitudes[these]
        channel = np.exp(1j * (radians @ toward[these].T)) * field.repeat(local.shape[1], axis=0)
        tall = channel if count <= len(channel) else channel.T
        gram = tall.conj().T @ tall + np.eye(tall.shape[1])
        total += 2 * np.log2(np.linalg.cholesky(gram).diagonal().real).sum()
    return total / drops
