"""The linear links, the utilities and spherical waves: the kernels against the definition."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
from sixdma_baselines import solve
from sixdma_env import (
    InputError,
    Objective,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    physics,
    sample_users,
    sum_rate,
    user_rates,
)
from sixdma_env.scenario.queries import hardware_of
from sixdma_env.users.drops import DropSampler

LINKS = {
    "mmse": physics.mmse,
    "zf": physics.zf,
    "mrc": physics.mrc,
    "downlink-rzf": physics.downlink_rzf,
    "downlink-wmmse": physics.downlink_wmmse,
}
UTILITIES = {"sum": sum, "fair": lambda rates: np.prod(rates ** (1 / len(rates))), "min": min}


def cosine_pattern(local):
    return 0.01 + 6 * local[:, 0].clip(0) ** 2


@st.composite
def problems(draw, any_slant=True):
    """A cell, a layout and users, who may be fewer or more than the antennas."""
    seed = draw(st.integers(0, 2**32))
    elements = draw(st.sampled_from([None, None, "vertical", "horizontal", "cross"]))
    slants = ["vertical", "horizontal", "random"] if elements and any_slant else ["vertical"]
    cell = load_scenario(
        draw(st.sampled_from(["paper-online", "multipath"])),
        element_polarisation=elements,
        user_polarisation=draw(st.sampled_from(slants)),
        surfaces=draw(st.integers(1, 9)),
        array=draw(st.sampled_from([(1, 1), (2, 2), (1, 3), (3, 2)])),
        min_distance_m=0.21,
        noise_dbm=draw(st.sampled_from([-30, -50, -94])),
        path_loss_exponent=draw(st.sampled_from([2, 2.6])),
        wavefront=draw(st.sampled_from(["plane", "spherical"])),
        element_pattern=draw(st.sampled_from([{"kind": "3gpp"}, {"kind": "3gpp"}, cosine_pattern])),
    )
    crowd = sample_users(load_scenario(mean_users=200), np.random.default_rng(seed))
    return cell, solve("random", cell, seed).layout, crowd[: draw(st.integers(1, 45))]


@settings(max_examples=150)
@given(problems())
def test_kernels_follow_the_definition_and_links_keep_their_order(problem):
    cell, layout, users = problem
    h = channel_matrix(cell, layout, users, seed=0)
    assert h.shape == (cell.antennas, len(users))
    assert (joint := sum_rate(cell, layout, users, seed=0)) == pytest.approx(
        physics.joint(h), rel=1e-7
    )
    rates = {
        link: user_rates(load_scenario(cell, link=link), layout, users, seed=0) for link in LINKS
    }
    for link, definition in LINKS.items():
        assert rates[link] == pytest.approx(definition(h), rel=1e-5, abs=1e-7), link
    assert (rates["zf"] <= rates["mmse"] + 1e-7).all() and (
        rates["mrc"] <= rates["mmse"] + 1e-7
    ).all()
    assert rates["mmse"].sum() <= joint + 1e-7
    assert len(users) <= cell.antennas or not rates["zf"].any()


@given(problems(any_slant=False))
def test_the_channel_matrix_is_the_definition_from_users_on(problem):
    cell, layout, users = problem
    poses = cell.codebook.take(layout)
    wavelength = cell.wavelength_m
    exponent = cell.path_loss_exponent
    points = [
        s.distance_m * oracle.pointing(s.azimuth_deg, s.elevation_deg) for s in cell.scatterers
    ]
    points, kept = np.reshape(points, (-1, 3)), np.full(len(points), 10 ** (-6 / 20))
    paths = physics.trace_paths(users, wavelength, exponent, points, kept)
    arriving = [paths] + [physics.trace_sources(users, points, exponent)] * (
        cell.wavefront != "plane"
    )
    h = (physics.channel if cell.wavefront == "plane" else physics.spherical_channel)(
        poses.positions,
        poses.rotations,
        physics.element_offsets(cell.array, wavelength),
        *arriving,
        wavelength,
        hardware_of(cell).defined_gain,
        hardware_of(cell).polarisation.slants_deg,
    )
    h *= np.sqrt(60 / 10 ** (cell.noise_dbm / 10)) * abs(paths.gains[:, 0]) / paths.gains[:, 0]
    assert np.allclose(channel_matrix(cell, layout, users), h, rtol=0, atol=1e-9 * abs(h).max())


def test_spherical_waves_by_way_of_a_scatterer_by_hand():
    mirror = {"distance_m": 4, "azimuth_deg": 30, "elevation_deg": 10, "loss_db": 3}
    cell = load_scenario(wavefront="spherical", scatterers=[mirror], path_loss_exponent=3)
    user, point = np.array([9.0, -3, 2]), 4 * oracle.pointing(30, 10)
    centre, turn = cell.codebook.positions[90], cell.codebook.rotations[90]
    antenna, expected = centre + turn @ [0, 0.03125, -0.03125], 0
    for source, before, kept in ((user, 0, 1), (point, np.linalg.norm(user - point), 10**-0.15)):
        length = before + np.linalg.norm(source - antenna)
        gain = oracle.element_gain(turn.T @ (source - centre) / np.linalg.norm(source - centre))
        size = kept * np.sqrt(gain * 60 / 1e-5) * 0.125 / (4 * np.pi) * length**-1.5
        expected += size * np.exp(-2j * np.pi * (length - np.linalg.norm(user)) / 0.125)
    assert channel_matrix(cell, [90], [user])[2, 0] == pytest.approx(expected)


@settings(max_examples=60)
@given(
    problems(), st.sampled_from(list(LINKS)), st.sampled_from(list(UTILITIES)), st.integers(1, 30)
)
def test_gains_are_differences_of_the_objective(problem, link, utility, mean_users):
    cell, layout, _ = problem
    objective = Objective(load_scenario(cell, link=link, utility=utility, mean_users=mean_users), 4)
    held, poses = layout[1:], np.setdiff1d(np.arange(3, 200, 41), layout)
    expected = [objective.value([*held, pose]) for pose in poses]
    found = objective.value(held) + objective.gains(held, poses)
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_zero_forcing_leaves_out_only_the_users_whom_others_span():
    cell, layout = load_scenario(link="zf", noise_dbm=-94), np.arange(0, 200, 20)
    twin, other = [40, 5, 0], [-30, 50, 9]
    rates = user_rates(cell, layout, [twin, other, twin])
    assert rates[0] == rates[2] == 0
    assert rates[1] == pytest.approx(user_rates(cell, layout, [twin, other])[1], rel=1e-9)
    assert physics.zf(channel_matrix(cell, layout, [twin, other, twin])) == pytest.approx(rates)


def test_zero_forcing_stays_precise_in_a_tight_hotspot():
    cell, layout = load_scenario(link="zf", noise_dbm=-140), np.arange(0, 192, 12)
    users = np.vstack([np.random.default_rng(0).normal([90, 0, 0], 1, (14, 3)), [[0, 50, 0]]])
    h = channel_matrix(cell, layout, users)
    assert np.linalg.cond(h) > 1e6  # so that H^H H has lost nearly all its digits
    outside = [
        abs(np.linalg.qr(np.roll(h, -1 - user, axis=1))[1][-1, -1]) ** 2 for user in range(15)
    ]
    assert user_rates(cell, layout, users) == pytest.approx(
        np.log2(1 + np.array(outside)), rel=1e-3
    )


def test_the_downlink_stays_precise_for_users_at_one_spot():
    cell, layout = load_scenario(link="downlink-rzf", noise_dbm=-130), np.arange(0, 200, 20)
    rates = user_rates(cell, layout, [[40, 5, 0], [40, 5, 0]])
    assert rates == pytest.approx([1, 1], abs=1e-4)  # each hears the other's beam as its own


@pytest.mark.parametrize("utility", UTILITIES)
def test_evaluate_is_the_mean_utility_and_capacity_the_mean_sum(utility):
    cell, layout = load_scenario("tiny", link="mmse", utility=utility, mean_users=2), [0, 8, 16]
    batch = DropSampler(cell).seeded(40, 5)
    rates = [user_rates(cell, layout, batch.users(drop)) for drop in range(40)]
    assert not batch.counts.all()
    expected = np.mean([UTILITIES[utility](one) if len(one) else 0 for one in rates])
    assert evaluate(cell, layout, 40, 5).mean == pytest.approx(expected)
    assert capacity(cell, layout, 40, 5).mean == pytest.approx(np.mean(list(map(sum, rates))))


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
@pytest.mark.parametrize("users", [5, 14])
@pytest.mark.parametrize("link", ["joint", *LINKS])
def test_torch_gives_the_same_values_and_true_gradients(link, users, wavefront):
    rng = np.random.default_rng(users)
    spots, mirror = rng.normal(0, 40, (users, 3)), rng.normal(0, 9, (1, 3))
    start = np.hstack([rng.uniform(-0.5, 0.5, (2, 3)), rng.uniform(-3, 3, (2, 3))])

    def scores(pose, convert):
        paths = physics.trace_paths(convert(spots), 0.125, 2.0, convert(mirror))
        arriving = [paths._replace(gains=1e4 * paths.gains)]
        arriving += [physics.trace_sources(convert(spots), convert(mirror))] * (
            wavefront != "plane"
        )
        h = (physics.channel if wavefront == "plane" else physics.spherical_channel)(
            pose[:, :3],
            physics.rotation_matrix(*pose[:, 3:].T),
            physics.element_offsets((2, 2), 0.125),
            *arriving,
            0.125,
        )
        if link == "joint":
            return (physics.joint(h),)
        rates = LINKS[link](h)
        return physics.total_rate(rates), physics.fair_rate(rates), physics.least_rate(rates)

    pose = torch.tensor(start, requires_grad=True)
    assert [x.item() for x in scores(pose, torch.tensor)] == pytest.approx(
        scores(start, np.asarray)
    )
    assert torch.autograd.gradcheck(lambda at: scores(at, torch.tensor), pose, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("link", LINKS)
def test_padding_changes_no_rate_and_spoils_no_gradient(link):
    h = torch.randn(6, 4, dtype=torch.complex128, generator=torch.Generator().manual_seed(0))
    padded_h = torch.nn.functional.pad(h, (0, 4)).requires_grad_()
    rates = LINKS[link](
        padded_h, **{"users": torch.tensor(4)} if link in ("zf", "downlink-wmmse") else {}
    )
    assert torch.allclose(rates, torch.nn.functional.pad(LINKS[link](h), (0, 4)))
    physics.fair_rate(rates, torch.arange(8) < 4).backward()
    assert padded_h.grad.isfinite().all() and padded_h.grad.any()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"utility": "fair"}, "utility: the joint link has no rate for each user, since .* order"),
        ({"utility": min}, "the joint link has no rate for each user"),
        ({"link": "mse"}, "unknown link 'mse'. Did you mean 'mmse'"),
        ({"link": "mmse", "utility": 3}, "unknown utility 3"),
        ({"wavefront": "round"}, "wavefront: must be 'plane' or 'spherical'"),
        (
            {"wavefront": "spherical", "users": {"kind": "paths", "table": [[0, 0, 0, 1e-4, 0]]}},
            "spherical waves need the position",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**overrides)


def test_the_joint_link_has_no_user_rates():
    with pytest.raises(InputError, match="no rate for each user"):
        user_rates(load_scenario(), [0], [[50, 0, 0]])
