"""The paper's equations, one loop at a time, sharing no code with the simulator."""

import cmath
import math

import numpy as np


def rotation(alpha, beta, gamma):
    """Matrix [R], as printed."""
    ca, sa, cb, sb = math.cos(alpha), math.sin(alpha), math.cos(beta), math.sin(beta)
    cg, sg = math.cos(gamma), math.sin(gamma)
    return np.array(
        [
            [ca * cg, ca * sg, -sa],
            [sb * sa * cg - cb * sg, sb * sa * sg + cb * cg, ca * sb],
            [cb * sa * cg + sb * sg, cb * sa * sg - sb * cg, ca * cb],
        ]
    )


def pointing(azimuth_deg, elevation_deg):
    phi, theta = math.radians(azimuth_deg), math.radians(elevation_deg)
    return np.array(
        [math.cos(theta) * math.cos(phi), math.cos(theta) * math.sin(phi), math.sin(theta)]
    )


def element_gain(local):
    x, y, z = local
    theta = 90 - math.degrees(math.acos(max(-1, min(1, z))))
    phi = math.degrees(math.acos(max(-1, min(1, x / math.hypot(x, y))))) * (1 if y >= 0 else -1)
    horizontal = -min(12 * (phi / 65) ** 2, 25)
    vertical = -min(12 * (theta / 65) ** 2, 25)
    return 10 ** ((8 - min(-(horizontal + vertical), 25)) / 10)


def paths_of(cell, user):
    def coefficient(length):
        size = cell.wavelength_m / (4 * math.pi) * length ** (-cell.path_loss_exponent / 2)
        return size * cmath.exp(-2j * math.pi * length / cell.wavelength_m)

    paths = [(user / np.linalg.norm(user), coefficient(np.linalg.norm(user)))]
    for scatterer in cell.scatterers:
        toward = pointing(scatterer.azimuth_deg, scatterer.elevation_deg)
        length = scatterer.distance_m + np.linalg.norm(user - scatterer.distance_m * toward)
        paths.append((toward, 10 ** (-scatterer.loss_db / 20) * coefficient(length)))
    return paths


def rate_of_paths(cell, layout, users_paths, gain=element_gain):
    book, (along_y, along_z), rows = cell.codebook, cell.array, []
    for pose in layout:
        turn = book.rotations[pose]
        for i in range(along_y):
            for j in range(along_z):
                offset = np.array([0, i - (along_y - 1) / 2, j - (along_z - 1) / 2])
                antenna = book.positions[pose] + turn @ offset * cell.wavelength_m / 2
                rows.append(
                    [
                        sum(
                            eta
                            * math.sqrt(gain(turn.T @ toward))
                            * cmath.exp(2j * math.pi * (toward @ antenna) / cell.wavelength_m)
                            for toward, eta in paths
                        )
                        for paths in users_paths
                    ]
                )
    if not rows or not users_paths:
        return 0.0
    snr = cell.tx_power_mw / 10 ** (cell.noise_dbm / 10)
    singular_values = np.linalg.svd(np.array(rows), compute_uv=False)
    return sum(math.log1p(snr * value**2) for value in singular_values) / math.log(2)


def sum_rate(cell, layout, users, gain=element_gain):
    return rate_of_paths(cell, layout, [paths_of(cell, np.array(user)) for user in users], gain)


def is_feasible(cell, layout):
    book, applies = cell.codebook, cell.constraints
    if hasattr(layout, "positions"):  # free poses
        book, layout = layout, range(len(layout))
        if (abs(book.positions) > np.divide(cell.site_size_m, 2) + 1e-9).any():
            return False
    for b, pose in enumerate(layout):
        normal, here = book.rotations[pose][:, 0], book.positions[pose]
        if "blockage" in applies and normal @ here < -1e-9:
            return False
        chord = np.linalg.norm(normal - [1, 0, 0])
        tilt = 180 if cell.max_tilt_deg is None else cell.max_tilt_deg
        if chord > 2 * math.sin(math.radians(tilt) / 2) + 1e-9:
            return False
        for v, other in enumerate(layout):
            there = book.positions[other]
            if v != b and "reflection" in applies and normal @ (there - here) > 1e-9:
                return False
            least = cell.min_distance_m if "distance" in applies else 1e-6
            if v != b and np.linalg.norm(there - here) < least - 1e-9:
                return False
    return True
