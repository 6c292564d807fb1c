"""The definition takes whole numbers, lists, and patterns with exact zeros."""

import numpy as np
import pytest
import torch

from sixdma_env import load_scenario, physics

QUARTER_TURN = [[[0, -1, 0], [1, 0, 0], [0, 0, 1]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]]
POSITIONS, USERS = [[0, 1, 0], [1, 0, 0]], [[3, 40, 1], [30, 9, -5]]
OFFSETS, TABLE = physics.element_offsets((2, 2), 0.125), np.arange(12).reshape(3, 4) / 7
H = [[1, 2], [0, 3], [1, 0]]


def plane(positions, rotations, users):
    return physics.channel(positions, rotations, OFFSETS, physics.trace_paths(users, 0.125), 0.125)


def spherical(positions, rotations, users):
    arriving = physics.trace_paths(users, 0.125), physics.trace_sources(users, users[:0])
    return physics.spherical_channel(positions, rotations, OFFSETS, *arriving, 0.125)


CASES = {
    "channel": (plane, POSITIONS, QUARTER_TURN, USERS),
    "spherical_channel": (spherical, POSITIONS, QUARTER_TURN, USERS),
    "margins": (
        lambda *two: physics.constraint_margins(*two, 0.3)["reflection"],
        POSITIONS,
        QUARTER_TURN,
    ),
    "gain_from_table": (lambda local: physics.gain_from_table(local, TABLE), POSITIONS),
    "gain_3gpp": (physics.gain_3gpp, POSITIONS),
    "rotation_matrix": (physics.rotation_matrix, [1], [0], [2]),
    "pointing_vector": (physics.pointing_vector, [1], [2]),
    **{
        name: (getattr(physics, name), H) for name in ("joint", "mmse", "zf", "mrc", "downlink_rzf")
    },
    **{
        name: (getattr(physics, name), [3, 2])
        for name in ("rate", "total_rate", "fair_rate", "least_rate")
    },
}


@pytest.mark.parametrize("convert", [np.array, torch.tensor])
@pytest.mark.parametrize("case", CASES)
def test_whole_numbers_give_what_floats_give(case, convert):
    function, *inputs = CASES[case]
    expected = function(*(np.array(one, float) for one in inputs))
    assert np.allclose(np.asarray(function(*map(convert, inputs))), expected, rtol=1e-9, atol=0)


def test_plain_numbers_and_lists_will_do():
    assert np.allclose(physics.rotation_matrix(0, 0, 0), np.eye(3))
    assert physics.least_rate([3, 1, 0], [1, 1, 0]) == 1


@pytest.mark.parametrize("convert", [np.array, torch.tensor])
def test_zero_forcing_takes_a_plain_count(convert):
    padded = convert([[1.0, 2, 0], [0, 3, 0]])
    assert np.allclose(physics.zf(padded, 2)[:2], physics.zf(padded[:, :2]))
    assert physics.zf(padded, 2)[0] > 0 == physics.zf(padded)[0]


def test_a_table_follows_the_device_of_the_directions():
    assert physics.gain_from_table(torch.ones(5, 3, device="meta"), TABLE).device.type == "meta"


@pytest.mark.parametrize(
    "gain",
    [
        lambda local: 6 * local[..., 0].clip(0) ** 2,
        lambda local: physics.gain_from_table(
            local, np.tile([-np.inf, -np.inf, 0, 5, 0, -np.inf, -np.inf], (3, 1))
        ),
    ],
)
def test_a_pattern_with_exact_zeros_has_a_gradient(gain):
    angles = torch.full((3, 1), 0.1, dtype=torch.float64, requires_grad=True)
    paths = physics.trace_paths(torch.tensor([[30, 9, -5], [-30, 2, 1]]), 0.125)
    h = physics.channel([[1, 0, 0]], physics.rotation_matrix(*angles), OFFSETS, paths, 0.125, gain)
    physics.joint(1e4 * h).backward()
    assert angles.grad.isfinite().all() and angles.grad.any()


def test_names_of_links_and_utilities_may_be_in_any_case():
    loose = load_scenario(link="Downlink_RZF", utility="FAIR")
    assert loose == load_scenario(link="downlink-rzf", utility="fair")
