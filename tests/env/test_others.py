"""Interferers, eavesdroppers and targets: their physics, their maps, and what refuses them."""

import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from hypothesis import assume, given
from hypothesis import strategies as st

import sixdma_agents
from helpers import TASKS, env_id, layout_in, make, play, short_episodes
from others_cases import CROWD, JAMMER, LAYOUT, PLACED, SPY, TARGET, UPLINKS, tiny
from sixdma_baselines import solve, upper_bound
from sixdma_baselines.solvers.gradient.differentiable import mean_utility
from sixdma_env import (
    InputError,
    Objective,
    Paths,
    SixdmaWarning,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    physics,
    user_rates,
)
from sixdma_env.radio import Scorer
from sixdma_env.rendering.summary import summary_lines
from sixdma_env.scenario import Meter, to_toml, without_others
from sixdma_env.support import azimuth_elevation, direction, unit
from sixdma_env.users import DIRECTIONS, DropSampler, decode


def defined_scores(cell, drops, layout):
    """The sum-rate of each drop, from channels and links by the definition."""
    scorer = Scorer.of(cell)
    scores = np.zeros(len(drops.counts))
    for drop in np.flatnonzero(drops.counts):
        h = scorer.channel(drops, drop, np.array(layout))
        if drops.interferers is not None and drops.interferers.counts[drop]:
            h = physics.whiten(h, scorer.channel(drops.interferers, drop, np.array(layout)))
        scores[drop] = np.sum(getattr(physics, cell.link)(h))
    return scores


@pytest.mark.parametrize("link", ["mmse", "zf", "mrc", physics.mmse])
def test_one_user_among_one_interferer_has_the_known_sinr(link):
    cell = tiny(link=link, others=[JAMMER | PLACED])
    user = [[50, 45, -10]]
    h = channel_matrix(cell, LAYOUT, user)[:, 0]
    g = 10 * channel_matrix(cell, LAYOUT, [80 * direction(50, -15)])[:, 0]
    sinr = np.vdot(h, h).real - abs(np.vdot(g, h)) ** 2 / (1 + np.vdot(g, g).real)
    assert sinr < 0.9 * np.vdot(h, h).real
    assert user_rates(cell, LAYOUT, user) == pytest.approx([np.log2(1 + sinr)], rel=1e-8)


@given(st.integers(0, 2**32), st.integers(1, 7), st.integers(1, 7), st.integers(1, 9))
def test_more_interference_never_raises_a_rate(seed, antennas, users, interferers):
    rng = np.random.default_rng(seed)
    h, j = (3 * rng.normal(size=(antennas, n, 2)) @ [1, 1j] for n in (users, interferers))
    less, more = physics.whiten(h, j[:, 1:]), physics.whiten(h, j)
    assert physics.joint(more) == pytest.approx(physics.joint(np.hstack([h, j])) - physics.joint(j))
    assert physics.joint(more) <= physics.joint(less) + 1e-9
    assert (physics.mmse(more) <= physics.mmse(less) + 1e-9).all()
    assert physics.whiten(torch.tensor(h), torch.tensor(j)).numpy() == pytest.approx(more)


FIELDS = {
    "link": UPLINKS,
    "others": [[], [JAMMER], [CROWD, SPY, JAMMER | PLACED], [TARGET]],
    "neighbour_distance_m": [None, 346],
    "mean_users": [0.5, 4, 20],
    "array": [(2, 2), (1, 1), (3, 1)],
    "fading": [None, None, {"k_factor_db": 3, "paths": 2}],
    "scatterers": [[], [], [{"distance_m": 30}]],
    "element_polarisation": [None, "vertical", "cross"],
    "wavefront": ["plane", "plane", "spherical"],
    "csi": ["statistical", "statistical", "instantaneous"],
    "survey": [None, None, {"users": 9, "direction_noise_deg": 5}],
    "mast_m": [None, 15],
}


@st.composite
def mixed_scenarios(draw):
    """Fields are set in a random order, and one that is refused beside the others is left out."""
    scenario = load_scenario("varied-cells", surfaces=3, poses={"positions": 12})
    with warnings.catch_warnings(action="ignore", category=SixdmaWarning):
        for name in draw(st.permutations(list(FIELDS))):
            try:
                scenario = load_scenario(scenario, **{name: draw(st.sampled_from(FIELDS[name]))})
            except InputError as error:
                assert any(f"{field}: " in str(error) for field in FIELDS)
    return scenario.pooled() if draw(st.booleans()) else scenario


@given(mixed_scenarios(), st.integers(0, 999))
def test_the_fast_path_agrees_with_the_definition_whatever_the_fields(scenario, seed):
    cell = scenario.cell(seed)
    for known in (cell, cell.believed()):
        objective = Objective(known, 4, seed)
        defined = defined_scores(known, objective.drops, LAYOUT).mean()
        close = partial(pytest.approx, rel=1e-5, abs=1e-8)
        assert objective.value(LAYOUT) == close(defined) == evaluate(known, LAYOUT, 4, seed).mean
        assert objective.value([]) == 0
        for held in ([], LAYOUT[:2]):
            afresh = [objective.value([*held, pose]) - objective.value(held) for pose in (3, 20)]
            assert objective.gains(held, [3, 20]) == close(afresh)
        assert objective.is_submodular == (cell.link == "joint" and not cell.has_interferers)
    Path("cell.toml").write_text(to_toml(cell))
    with warnings.catch_warnings(action="ignore", category=SixdmaWarning):
        assert load_scenario("cell.toml") == cell


@pytest.mark.slow
@given(mixed_scenarios(), st.sampled_from(TASKS))
def test_a_batch_plays_as_single_environments_do_whatever_the_fields(scenario, task):
    is_plain = not (scenario.survey or scenario.pool or scenario.csi == "instantaneous")
    assume(not task.endswith("Tracking") or is_plain)
    with warnings.catch_warnings(action="ignore", category=SixdmaWarning):
        options = short_episodes(task, scenario)
        single = gymnasium.make(env_id(task), **options)
        batch = gymnasium.make_vec(env_id(task), 2, **options)
    first = batch.reset(seed=3)[0]
    assert {key for key in first if key.partition("_")[0] in scenario.roles} == {
        f"{role}_{part}" for role in scenario.roles for part in ("users", "snr") if "snr" in first
    }
    batch.action_space.seed(0)
    actions = (
        first["action_mask"].argmax(1) if "action_mask" in first else batch.action_space.sample()
    )
    seen, rewards, *_ = batch.step(actions)
    for copy in range(2):
        single.reset(seed=3 + copy)
        alone, reward, *_ = single.step(actions[copy])
        assert alone in single.observation_space
        assert reward == pytest.approx(rewards[copy], rel=1e-6, abs=1e-9)
        assert all(np.allclose(alone[key], seen[key][copy], atol=1e-6) for key in alone)


@pytest.mark.parametrize("link", UPLINKS)
def test_a_full_station_among_neighbours_agrees_with_the_definition(link):
    cell = load_scenario("network-cells", link=link, mean_users=40).cell(1)
    layout = solve("random", cell).layout
    drops = DropSampler(cell).seeded(3, 0)
    defined = defined_scores(cell, drops, layout).mean()
    assert capacity(cell, layout, 3).mean == pytest.approx(defined, rel=1e-6)
    poses = (
        torch.tensor(part[layout])[None]
        for part in (cell.codebook.positions, cell.codebook.rotations)
    )
    assert mean_utility(Scorer.of(cell), drops, *poses).item() == pytest.approx(defined, rel=1e-6)
    assert defined < 0.99 * capacity(without_others(cell), layout, 3).mean


def test_others_are_where_the_model_says_and_leave_the_users_as_they_were():
    one_place = {"kind": "positions", "table": [[60, 0, -5]]}
    fields = {"users": one_place, "mean_users": 1, "user_count": "fixed"}
    drops = DropSampler(tiny(**fields, neighbour_distance_m=300)).seeded(2, 0)
    cells = np.arange(6)
    expected = 300 * direction(60 * cells, 0) + 60 * direction(137.5 * (cells + 1), 0) - [0, 0, 5]
    assert drops.interferers.users(1) == pytest.approx(expected)

    family = load_scenario("varied-cells", fading={"k_factor_db": 3})
    cell = load_scenario(family, others=[CROWD, SPY], neighbour_distance_m=346).cell(4)
    among, alone = (DropSampler(one).seeded(60, 1) for one in (cell, family.cell(4)))
    assert np.array_equal(among.paths, alone.paths)
    assert among.interferers.counts.mean() == pytest.approx(11 + 6 * cell.mean_users, rel=0.05)
    centre = 80 * direction(cell.others[0].azimuth_deg, cell.others[0].elevation_deg)
    radii = np.linalg.norm(among.interferers.positions[:, :11] - centre, axis=2)
    assert radii.max() <= 30 and (radii**3).mean() == pytest.approx(30**3 / 2, rel=0.1)


def test_an_open_direction_is_drawn_for_each_cell_and_on_the_ground_where_the_users_are():
    family = load_scenario("ground-cells", others=[TARGET])
    sampler = DropSampler(family)
    in_episodes = sampler.cells.draw([np.random.default_rng(seed) for seed in range(30)]).others[
        :, 0
    ]
    in_cells = np.array([DropSampler(family.cell(n)).cells.fixed.others[0, 0] for n in range(30)])
    for places in (in_episodes, in_cells):
        assert places[:, 2] == pytest.approx(-8.5) and np.ptp(azimuth_elevation(places)[0]) > 270
        assert np.linalg.norm(places, axis=1) == pytest.approx(60)
    assert not tiny(others=[TARGET]).is_cell


@pytest.mark.parametrize("task", [one for one in TASKS if one != "Measurement"])
def test_each_role_has_a_map_which_shows_where_it_is(task):
    steps = play(make(task, tiny(others=[JAMMER | PLACED, SPY])), seed=2)
    seen = steps[-1][0]
    sources, snr = decode(seen["interferer_users"], seen["interferer_snr"])
    assert unit(sources @ DIRECTIONS) == pytest.approx(direction(50, -15), abs=0.03)
    assert sources.sum() == pytest.approx(1, rel=1e-3)
    assert sources @ snr == pytest.approx(100 * 60 / 1e-5 * (0.125 / (320 * np.pi)) ** 2, rel=0.01)
    assert decode(seen["eavesdropper_users"], snr)[0].sum() == pytest.approx(2, rel=1e-3)
    assert np.array_equal(steps[0][0]["eavesdropper_users"], seen["eavesdropper_users"])


def test_neighbours_stay_while_the_cells_own_users_drift():
    cell = tiny(neighbour_distance_m=346, background_fraction=0)
    env = make("Tracking", cell).unwrapped
    env.reset(seed=0)
    now, first = env.rules.cells, DropSampler(cell).cells.fixed
    assert not np.allclose(now.regions, first.regions)
    drawn = [env.rules.sampler.others([np.random.default_rng(0)], at, 1) for at in (now, first)]
    assert np.array_equal(*(one["interferer"].positions for one in drawn))


@pytest.mark.parametrize("task", ["Placement", "Steering", "Stepper"])
@pytest.mark.parametrize("link", ["joint", "mmse"])
def test_rewards_are_paid_among_the_interferers(task, link):
    cell = tiny(others=[CROWD], link=link, csi="instantaneous").cell(1)
    info = play(make(task, cell), seed=0)[-1][4]
    assert info["sum_rate"] == pytest.approx(capacity(cell, layout_in(info)).mean)
    assert info["sum_rate"] < 0.95 * capacity(without_others(cell), layout_in(info)).mean


def test_a_survey_leaves_others_as_strong_as_they_are_and_a_blind_method_cannot_read_them():
    cell = load_scenario("varied-cells", others=[JAMMER], survey={"users": 5}).cell(3)
    true, believed = (DropSampler(one).seeded(1, 0).interferers for one in (cell, cell.believed()))
    assert believed.paths == pytest.approx(true.paths)
    with pytest.raises(InputError, match="blind"):
        print(Meter(cell, 0, is_blind=True).handed.others)


def test_pictures_and_summaries_show_the_others():
    cell = tiny(others=[SPY], neighbour_distance_m=346).cell(0)
    text = "\n".join(summary_lines(cell))
    assert "Eavesdroppers: about 2 in a drop" in text and "six cells at 346 m" in text
    env = gymnasium.make(env_id("Placement"), scenario=cell, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    assert env.rules.scene(0).others["eavesdropper"].shape == (2, 3) and env.render().ndim == 3


def own_paths(rng):
    return Paths(rng.normal(size=(2, 1, 3)), np.full((2, 1), 1e-4 + 0j))


def far_users(rates, drop):
    return drop.users.positions.max()


@pytest.mark.parametrize(
    ("cause", "attempt"),
    [
        ("others: .* uplink", lambda: tiny(others=[JAMMER], link="downlink-rzf")),
        (
            "neighbour_distance_m: .* uplink",
            lambda: load_scenario("network-cells", link="downlink-wmmse"),
        ),
        ("neighbour_distance_m: snr_db", lambda: tiny(neighbour_distance_m=346, snr_db=0)),
        ("survey: .* neighbours", lambda: load_scenario("network-cells", survey={"users": 5})),
        (
            "survey: .* others",
            lambda: tiny(others=[SPY], survey={"users": 5}, fading={"k_factor_db": 3}),
        ),
        ("others.0: its SNR", lambda: tiny(others=[JAMMER | {"power_db": 150}])),
        ("others.0: give both", lambda: tiny(others=[JAMMER | {"azimuth_deg": 5}])),
        ("others.0.role", lambda: tiny(others=[JAMMER | {"role": "jammer"}])),
        ("radius_m must be less", lambda: tiny(others=[JAMMER | {"radius_m": 80}])),
        (
            "cannot be moved",
            lambda: capacity(tiny(users=own_paths, neighbour_distance_m=346), LAYOUT),
        ),
        ("not$", lambda: upper_bound(tiny(others=[JAMMER | PLACED]))),
        ("fractional", lambda: Objective(tiny(others=[JAMMER | PLACED])).relaxed(np.ones(24))),
        (
            "paths alone",
            lambda: evaluate(tiny(users=own_paths, link="zf", utility=far_users), LAYOUT),
        ),
        (
            "paths alone",
            lambda: solve(
                "greedy", tiny(survey={"users": 5}, link="zf", utility=far_users).cell(0)
            ),
        ),
        ("drop: gradient", lambda: solve("gradient", tiny(link="zf", utility=far_users))),
        ("drop: this method", lambda: solve("planes", tiny(link="zf", utility=far_users))),
        (
            "others: a planner",
            lambda: sixdma_agents.catalogue.learner_class("placement")(
                tiny(others=[SPY]), 0, 1, "cpu"
            ),
        ),
    ],
)
def test_what_cannot_follow_others_is_refused_by_name(cause, attempt):
    with pytest.raises(InputError, match=cause):
        attempt()
