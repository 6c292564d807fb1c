"""Interferers, eavesdroppers and targets, and the whole drop that a user's function may ask for."""

import ast
import re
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
from helpers import ROOT, TASKS, env_id, layout_in, make, play, relative_lead, short_episodes
from sixdma_baselines import benchmark, solve, upper_bound
from sixdma_baselines.solvers import BASELINES, FIXED_STATIONS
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
from sixdma_env.scenario import handed_over, to_toml, without_others
from sixdma_env.support import azimuth_elevation, direction, unit
from sixdma_env.users import DIRECTIONS, DropSampler, decode

JAMMER = {"role": "interferer", "distance_m": 80, "power_db": 20}
PLACED = {"azimuth_deg": 50, "elevation_deg": -15}
CROWD = JAMMER | {"radius_m": 30, "count": 11}
SPY = {"role": "eavesdropper", "distance_m": 40, "count": 2, "radius_m": 3}
TARGET = {"role": "target", "distance_m": 60}
LAYOUT = [0, 9, 20]
UPLINKS = ["joint", "mmse", "zf", "mrc"]


def tiny(**fields):
    return load_scenario("tiny", **{"mean_users": 5} | fields)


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


def example(name):
    """A function of the docs' examples."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/others.md").read_text(), re.DOTALL)
    tree = ast.parse(next(one for one in blocks if f"def {name}(" in one))
    kept = ast.Import | ast.ImportFrom | ast.FunctionDef
    tree.body = [node for node in tree.body if isinstance(node, kept)]
    exec(compile(tree, "others.md", "exec"), names := {})
    return names[name]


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


@given(mixed_scenarios(), st.sampled_from(TASKS))
def test_a_batch_plays_as_single_environments_do_whatever_the_fields(scenario, task):
    is_plain = not (scenario.survey or scenario.pool or scenario.csi == "instantaneous")
    assume(task != "Tracking" or is_plain)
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
    in_episodes = sampler.sites.draw([np.random.default_rng(seed) for seed in range(30)]).others[
        :, 0
    ]
    in_cells = np.array([DropSampler(family.cell(n)).sites.fixed.others[0, 0] for n in range(30)])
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
    now, first = env.rules.sites, DropSampler(cell).sites.fixed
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
        print(handed_over(cell, is_blind=True).others)


QUICK = {"circular": ",positions=6", "rotation-only": ",rotations=6", "fluid": ",points=3"}
QUICK |= {"gradient": ",iterations=5", "particle-swarm": ",iterations=5", "thompson": "@30"}
QUICK |= {"hill-climbing": ",turns=2", "genetic": ",generations=3", "local-search": ",drops=8"}
MARKED = {
    "frank-wolfe",
    "frank-wolfe-paper",
    "frank-wolfe-concave",
    "formula",
    "planes",
    "thompson",
}
MARKED |= {"least-squares", "least-squares-greedy", "placement", "ppo-placement"}


@pytest.mark.filterwarnings("ignore:the .* agent is far")
def test_every_method_follows_interferers_or_is_marked():
    names = sorted({*BASELINES, *MARKED} - {*FIXED_STATIONS})
    methods = {name: name + QUICK.get(name, "") for name in names}
    results = benchmark(methods, tiny(others=[CROWD | PLACED]), drops=8)
    assert results.failures == {} and not any(results.data["bounds"] or ())
    aims = {name: results.data["records"][name][0].get("aims_at", "") for name in names}
    assert {name for name in names if "no interferers" in aims[name]} == MARKED
    trackers = benchmark(
        ["myopic", "oracle"],
        tiny(others=[JAMMER], tracking={"horizon": 2}),
        task="tracking",
        cells=1,
    )
    records = trackers.data["records"]
    assert (
        records["myopic"][0]["aims_at"] == "no interferers"
        and "aims_at" not in records["oracle"][0]
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((name, {"drops": 20}) for name in ("greedy", "local-search", "exhaustive", "genetic")),
        ("csm", {"budget": 3000}),
        ("gradient", {"iterations": 30, "drops": 20}),
        ("particle-swarm", {"iterations": 20}),
        ("fixed", {"drops": 30}),
        ("mixture-greedy", {"drops": 20}),
    ],
)
def test_a_solver_turns_from_users_who_are_jammed(method, options):
    hotspots = [
        {"distance_m": d, "radius_m": 3, "azimuth_deg": a, "elevation_deg": 0}
        for d, a in ((30, 0), (90, 180))
    ]
    jammers = {"azimuth_deg": 0, "elevation_deg": 0, "radius_m": 30, "count": 12, "power_db": 40}
    fields = {"hotspots": hotspots, "background_fraction": 0, "surfaces": 2, "noise_dbm": -45}
    fields |= {"ranges": {"mean_users": (5, 6)}} if method == "fixed" else {}
    fields |= {"survey": {"users": 40}} if method == "mixture-greedy" else {}
    jammed = tiny(**fields, others=[JAMMER | jammers])
    given = jammed if method == "fixed" else jammed.cell(0)
    knowing, unaware = (solve(method, one, **options) for one in (given, without_others(given)))
    assert (
        capacity(jammed.cell(0), knowing, 200).mean
        > 1.3 * capacity(jammed.cell(0), unaware, 200).mean
    )


def test_greedy_gains_by_knowing_of_jammers_on_cells_that_vary():
    family = load_scenario("varied-cells", surfaces=3, poses={"positions": 12}, others=[CROWD])
    methods = {"knows": "greedy,drops=30", "unaware": "greedy,drops=30,others=false"}
    results = benchmark(methods, family, cells=40, drops=100)
    lead = relative_lead(results, "knows", "unaware")
    assert lead.mean > lead.half_width
    assert results.data["records"]["unaware"][0]["aims_at"] == "no others"


@pytest.mark.parametrize("task", ["Placement", "Tracking", "Steering", "Stepper"])
def test_networks_read_the_maps_of_others_and_are_saved_with_them(task):
    options = short_episodes(task, others=[JAMMER, TARGET])
    model = sixdma_agents.make_ppo(
        sixdma_agents.make_vec_env(env_id(task), 8, **options), seed=0, n_steps=8
    )
    model.learn(64)
    sixdma_agents.from_sb3(model).save("agent.safetensors")
    agent = sixdma_agents.load("agent.safetensors")
    seen = gymnasium.make_vec(env_id(task), 2, **options).reset(seed=0)[0]
    for key in ("interferer_users", "target_snr"):
        changed = seen | {key: np.roll(seen[key], 40, axis=1)}
        assert not torch.equal(agent.network(seen)[0], agent.network(changed)[0]), key
    assert sixdma_agents.Tokens(make(task, others=[JAMMER, TARGET])).widths.directions == 9 + 2 * (
        task == "Tracking"
    )
    kind = "tracking" if task == "Tracking" else "layout"
    results = benchmark({"mine": agent}, options["scenario"], task=kind, cells=1)
    assert results.failures == {}
    assert "no interferers" not in results.data["records"]["mine"][0]["aims_at"]


def test_a_function_that_asks_for_the_drop_is_given_all_of_it():
    met = []

    def link(h, drop):
        met.append((h, drop))
        return physics.mmse(h)

    cell = tiny(others=[JAMMER, SPY], link=link, element_polarisation="cross", array=(2, 1)).cell(0)
    built_in = load_scenario(cell, link="mmse")
    assert capacity(cell, LAYOUT, 1).mean == pytest.approx(capacity(built_in, LAYOUT, 1).mean)
    h, drop = met[0]
    assert h == pytest.approx(physics.whiten(drop.users.h, drop.interferers.h))
    for party, amplitude in ((drop.users, 1), (drop.interferers, 10), (drop.eavesdroppers, 1)):
        assert party.h == pytest.approx(amplitude * channel_matrix(cell, LAYOUT, party.positions))
    assert drop.targets.h.shape == (12, 0) and drop.targets.positions.shape == (0, 3)
    assert drop.poses.positions == pytest.approx(cell.codebook.positions[LAYOUT])
    sides = drop.poses.rotations[:, None, :, 1] * np.array([-1, -1, 1, 1])[:, None] * 0.125 / 4
    assert drop.antennas == pytest.approx((drop.poses.positions[:, None] + sides).reshape(12, 3))
    with pytest.raises(AttributeError, match="It has users, interferers"):
        print(drop.jammers)


def test_a_drop_has_its_own_random_numbers_wherever_it_is_scored():
    def noise(rates, drop):
        return drop.rng.random() + len(drop.poses)

    cell = tiny(link="mmse", utility=noise, mean_users=9)
    score = evaluate(cell, LAYOUT, 60, 5)
    assert score.mean == pytest.approx(3.5, abs=0.15) and score.half_width > 0.05
    objective = Objective(cell, 60, 5)
    assert objective.value([1, 2, 3]) == pytest.approx(score.mean)
    assert objective.gains([0], [4, 7]) == pytest.approx([1, 1])
    assert [step[1] for step in play(make("Placement", cell), 0)][1:] == pytest.approx([1, 1])
    with_default = tiny(link="mmse", utility=lambda rates, drop=7: drop, mean_users=9)
    assert evaluate(with_default, LAYOUT, 5).mean == 7


def test_on_a_line_the_sensing_example_meets_the_bound_and_a_solver_finds_the_best_layout():
    information = example("information")
    line = {
        "site_size_m": (0, 0.5, 0),
        "poses": {"kind": "grid", "shape": (1, 9, 1), "angle_steps": 1},
    }
    cell = load_scenario("planar-array", **line, fading=None, csi="statistical", link="mmse")
    cell = load_scenario(cell, others=[TARGET | PLACED], utility=lambda _, drop: information(drop))
    y = cell.codebook.positions[:, 1]
    layout = [0, 1, 4, 7]
    bound = 0.125**2 / (8 * np.pi**2 * 16 * 10 * 4 * y[layout].var())
    assert 1 / evaluate(cell, layout, 2).mean == pytest.approx(bound)
    for method in ("exhaustive", "local-search"):
        assert sorted(y[solve(method, cell, drops=1).layout]) == pytest.approx(
            np.sort(y)[[0, 1, 7, 8]]
        )


def test_the_examples_of_secrecy_and_pilots_have_the_right_limits():
    def rate(link, **fields):
        return capacity(tiny(link=link, **fields), LAYOUT, 30).mean

    far, near = (SPY | PLACED | {"power_db": power} for power in (-150, 10))
    assert rate(example("secrecy"), others=[far]) == pytest.approx(rate("downlink-rzf"))
    assert 0 < rate(example("secrecy"), others=[near]) < 0.9 * rate("downlink-rzf")
    assert rate(partial(example("estimated_mmse"), pilots=1e12)) == pytest.approx(
        rate("mmse"), rel=1e-5
    )
    assert rate(example("estimated_mmse")) < 0.95 * rate("mmse")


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
