"""Scenarios that are allowed, but whose numbers would mislead."""

import math

import numpy as np

from sixdma_env.scenario.model import Scenario, nearest_user_m, paper_spacing_m

_DEEP_IN_THE_NEAR_FIELD = 0.25  # of the Fraunhofer distance


def _overlapping_surfaces(scenario: Scenario) -> str | None:
    needed = paper_spacing_m(scenario.array, scenario.wavelength_m)
    if scenario.surfaces == 1 or scenario.min_distance_m >= needed * (1 - 1e-3):
        return None
    return (
        f"min_distance_m is {scenario.min_distance_m:.3g}, but an array of {scenario.array[0]} x "
        f"{scenario.array[1]} needs {needed:.3g} m by the paper's rule. Surfaces may overlap and "
        'still count as feasible. Set min_distance_m="auto"'
    )


def _near_field(scenario: Scenario) -> str | None:
    sources = [nearest_user_m(scenario), *(one.distance_m for one in scenario.scatterers)]
    nearest = min((one for one in sources if one is not None), default=math.inf)
    positions = scenario.codebook.positions
    aperture = 2 * np.linalg.norm(positions - positions.mean(axis=0), axis=1).max()
    far_field = 2 * aperture**2 / scenario.wavelength_m
    if scenario.wavefront != "plane" or nearest >= _DEEP_IN_THE_NEAR_FIELD * far_field:
        return None
    return (
        f"waves are taken to be plane, but sources come as near as {nearest:.3g} m, and this "
        f'site\'s far field begins at {far_field:.0f} m. Set wavefront="spherical"'
    )


def doubts(scenario: Scenario) -> list[str]:
    return [doubt for doubt in (_overlapping_surfaces(scenario), _near_field(scenario)) if doubt]
