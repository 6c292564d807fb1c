"""A noisy survey: what is seen, what is handed to methods, and what is scored."""

import pickle
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from typer.testing import CliRunner

import sixdma_agents
from helpers import env_id, make, play, relative_lead, short_episodes
from sixdma_baselines import Solution, benchmark, solve, suite, sweep
from sixdma_baselines.benchmarks.protocol import hidden_seed
from sixdma_baselines.estimates import observed_map
from sixdma_baselines.solvers import BASELINES, FIXED_STATIONS
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import BEST_KNOWN, TASKS
from sixdma_cli.main import app
from sixdma_env import InputError, Paths, SixdmaWarning, capacity, evaluate, load_scenario
from sixdma_env.envs import MeasurementEnv
from sixdma_env.scenario import to_toml
from sixdma_env.support import unit
from sixdma_env.users import decode

NOISY = {"users": 30, "direction_noise_deg": 15, "snr_noise_db": 3}
MAPPED = ["Placement", "Steering", "Stepper"]
PLACES = [[40, 3, 0, 1], [-20, 60, 5, 3], [0, -80, 9, 2]]
STEPS = np.arange(400) // 8  # eight users at a time, each of whom is logged twice
TRACE = {"time": STEPS, "id": np.arange(400) % 8 + 8 * (STEPS // 2), "z": 0 * STEPS}
TRACE |= dict(zip("xy", np.random.default_rng(0).normal(40, 20, (2, 400)), strict=True))
PATHS = {"user": [0, 0, 1], "azimuth_deg": [9, 99, -90], "elevation_deg": [0, 9, 0]}
TWO_GAINS = {"gain_theta": [2e-4, 0, 1e-4j], "gain_phi": [1e-4j, 1e-4, 0]}


def own_paths(rng):
    count, each = rng.integers(1, 5), rng.integers(1, 4)
    return Paths(rng.normal([0, 3, 0], 1, (count, each, 3)), np.full((count, each), 1e-4 + 0j))


SOURCES = {
    "hotspots": {},
    "ground, and a load and power of its own": {
        "mast_m": 20,
        "ranges": {"mean_users": (5, 9), "tx_power_mw": (500, 900)},
    },
    "scatterers and fading": {
        "scatterers": [{"distance_m": 20, "loss_db": 0}],
        "fading": {"k_factor_db": 0, "paths": 2, "spread_deg": 20},
    },
    "random slants": {"element_polarisation": "vertical", "user_polarisation": "random"},
    "a budget": {"link": "downlink-wmmse", "station_power_mw": 900},
    "normalised": {"snr_db": 5, "user_count": "fixed"},
    "positions": {"users": {"kind": "positions", "table": PLACES}},
    "trace": {"users": {"kind": "trace", "table": TRACE}},
    "paths": {"users": {"kind": "paths", "table": PATHS | {"gain": [2e-4, 1e-4j, 1e-4]}}},
    "polarised paths": {
        "users": {"kind": "paths", "table": PATHS | TWO_GAINS},
        "element_polarisation": "cross",
    },
    "own positions": {"users": lambda rng: rng.normal([50, 0, 0], 9, (rng.poisson(3), 3))},
    "own paths": {
        "users": own_paths,
        "element_polarisation": "vertical",
        "user_polarisation": "horizontal",
    },
}


def tiny(source="hotspots", **survey):
    load = {} if source in ("trace", "own positions", "own paths") else {"mean_users": 6}
    return load_scenario("tiny", survey=survey or None, **load, **SOURCES[source])


@pytest.mark.parametrize("source", SOURCES)
def test_a_large_survey_without_noise_is_nearly_the_true_cell(source, tables_with_replacement):
    """A believed cell draws with replacement, which differs for a table of a few rows."""
    true, surveyed = tiny(source).cell(1), tiny(source, users=4000).cell(1)
    believed = surveyed.believed()
    (users, snr), (seen, seen_snr) = (decode(*observed_map(one)) for one in (true, believed))
    assert abs(seen - users).sum() < 0.15 * users.sum()
    assert abs(seen * seen_snr - users * snr).sum() < 0.15 * (users * snr).sum()
    layout = solve("greedy", true, drops=10).layout
    assert evaluate(surveyed, layout) == evaluate(true, layout)
    assert evaluate(believed, layout).mean == pytest.approx(evaluate(true, layout).mean, rel=0.1)


@pytest.mark.parametrize("source", SOURCES)
def test_environments_observe_the_believed_map_and_pay_the_true_rewards(source):
    cell = tiny(source, **NOISY).cell(2)
    expected = observed_map(cell.believed())
    assert not np.allclose(expected[0], observed_map(tiny(source).cell(2))[0], atol=0.02)
    for task in MAPPED:
        with_survey, without = (
            play(make(task, one), seed=4) for one in (cell, load_scenario(cell, survey=None))
        )
        assert [step[1] for step in with_survey] == [step[1] for step in without]
        seen = with_survey[0][0]
        assert np.array([seen["users"], seen["snr"]]) == pytest.approx(np.array(expected), abs=1e-5)
    assert len(solve("mixture-greedy", cell, drops=4).layout) == 3


@pytest.mark.parametrize("source", ["hotspots", "scatterers and fading", "own paths"])
@pytest.mark.parametrize("task", MAPPED)
def test_each_episode_has_a_new_survey_alike_singly_and_in_a_batch(task, source):
    options = short_episodes(task, tiny(source, **NOISY))
    batch, single = gymnasium.make_vec(env_id(task), 3, **options), make(task, options["scenario"])
    plain = make(task, tiny(source))
    maps = batch.reset(seed=5)[0]["users"]
    for copy in range(3):
        assert np.array_equal(single.reset(seed=5 + copy)[0]["users"], maps[copy])
    assert not np.array_equal(single.reset()[0]["users"], maps[2])
    assert [step[1] for step in play(single, 1)] == [step[1] for step in play(plain, 1)]


def test_the_errors_have_the_sizes_that_were_asked_for():
    def seen(**errors):
        one_place = {"kind": "positions", "table": [[60, 0, 0]]}
        cell = load_scenario(users=one_place, survey={"users": 5000, **errors})
        directions, gains = cell.believed().users.table.paths
        return directions[:, 0], 20 * np.log10(abs(gains[:, 0]))

    exact = seen()[1]
    toward, levels = seen(direction_noise_deg=15, snr_noise_db=3)
    expected = unit([1, 0, 0] + np.radians(15) * np.random.default_rng(0).normal(size=(50_000, 3)))
    assert toward.std(axis=0)[1:] == pytest.approx(expected.std(axis=0)[1:], rel=0.04)
    assert np.ptp(exact) < 1e-9 and exact[0] == pytest.approx(20 * np.log10(0.125 / (240 * np.pi)))
    assert [levels.mean() - exact[0], levels.std()] == pytest.approx([0, 3], abs=0.15)


def test_a_believed_cell_keeps_the_load_and_nothing_else_about_the_users():
    family = load_scenario("varied-cells", survey=NOISY, scatterers=[{"distance_m": 9}])
    first, second = (family.cell(seed) for seed in (0, 1))
    one, other = vars(first.believed()), vars(second.believed())
    assert {name for name in one if one[name] != other[name]} == {"users", "mean_users"}
    believed = first.believed()
    assert believed.mean_users == first.mean_users and believed.survey.direction_noise_deg == 15
    assert not (believed.hotspots or believed.scatterers) and believed.survey.seed is None
    Path("believed.toml").write_text(to_toml(believed))
    assert believed == believed.believed() == believed.cell(7) == load_scenario("believed.toml")
    assert tiny().believed() == tiny()


@pytest.mark.parametrize("jobs", [1, 2])
def test_nothing_that_is_handed_to_a_method_holds_the_true_hotspots(jobs):
    def spy(cell, seed):
        env = gymnasium.make("sixdma_env:SixDMA/Placement-v0", scenario=cell)
        Path(f"handed-{seed}").write_bytes(pickle.dumps([cell, cell.model_dump(), env]))
        return Solution([0, 9, 20], "statistics")

    def holds_a_hotspot(content, cell):
        fields = ("distance_m", "radius_m", "azimuth_deg", "weight")
        numbers = [getattr(one, name) for one in cell.hotspots for name in fields]
        return any(
            np.array(one, order).tobytes() in content for one in numbers for order in (">f8", "<f8")
        )

    family = load_scenario("varied-cells", surfaces=3, poses={"positions": 12}, survey=NOISY)
    results = benchmark({"spy": spy}, family, cells=2, drops=4, bound=False, jobs=jobs)
    assert results.data["records"]["spy"][0]["knows"] == "a survey"
    for seed in results.data["cell_seeds"]:
        cell = family.cell(seed)
        assert holds_a_hotspot(pickle.dumps(cell), cell), "or this test could not fail"
        assert not holds_a_hotspot(Path(f"handed-{hidden_seed(seed)}").read_bytes(), cell)


@pytest.mark.slow
def test_every_method_plans_from_the_survey_and_is_scored_on_the_true_cell():
    cell = tiny(users=2, direction_noise_deg=60).cell(1_000_000)
    believed = cell.believed()
    quick = {"circular": ",positions=6", "rotation-only": ",rotations=6", "fluid": ",points=3"}
    quick |= {"gradient": ",iterations=5", "particle-swarm": ",iterations=5"}
    quick |= {"hill-climbing": ",turns=2", "genetic": ",generations=3", "thompson": "@30"}
    names = [name + quick.get(name, "") for name in BASELINES if name not in FIXED_STATIONS]
    names += [
        "placement",
        "steering",
        "ppo-placement",
        "ppo-steering",
        "ppo-survey+search,rounds=1",
    ]
    results = benchmark(names, cell, drops=20, bound=False)
    assert results.failures == {}
    seed = hidden_seed(1_000_000)
    for name in names:
        record, found = results.data["records"][name][0], solve(name, cell, seed)
        truth = capacity(found.cell or cell, found, 20, results.data["scoring_seeds"][0]).mean
        assert record["score"] == pytest.approx(truth) and record["knows"] == found.knows
        if found.knows == "a survey":
            assert capacity(cell, solve(name, believed, seed)) == capacity(cell, found), name
        else:
            assert found.knows in ("hardware", "measured rates"), name


def test_measurements_are_of_the_true_cell_and_are_counted():
    cell, true = tiny(users=1).cell(0), tiny()
    assert np.array_equal(solve("csm@300", cell).layout, solve("csm@300", true).layout)
    assert not np.array_equal(
        solve("csm@300", cell.believed()).layout, solve("csm@300", true).layout
    )

    def peek(handed, _seed):
        MeasurementEnv(handed, "rgb_array").render()

    results = benchmark({"csm": "csm@30", "peek": peek}, cell, drops=4, bound=False)
    assert (
        "counted" not in results.data["records"]["csm"][0] and "blind" in results.failures["peek"]
    )
    assert "of the true cell" in str(results)


def test_a_search_that_is_called_on_the_true_cell_uses_its_survey():
    cell, search = tiny(users=1).cell(0), sixdma_agents.with_search("ppo-survey", 4, 1)
    assert np.array_equal(search(cell).layout, search(cell.believed()).layout)


def test_what_cannot_have_a_survey_is_refused_by_name():
    surveyed = tiny(**NOISY)
    for attempt in (
        lambda: load_scenario("planar-array", survey=NOISY),
        lambda: load_scenario(surveyed, wavefront="spherical"),
        lambda: load_scenario(surveyed, pool=True),
        lambda: load_scenario(surveyed.believed(), survey={"users": 5}),
        lambda: load_scenario(surveyed, users=lambda _: np.zeros((0, 3))).believed(),
        lambda: make("Tracking", surveyed),
        lambda: sixdma_agents.catalogue.learner_class("placement")(surveyed, 0, 1, "cpu"),
    ):
        with pytest.raises(InputError, match="survey: "):
            attempt()
    with pytest.warns(SixdmaWarning, match="a survey changes nothing"):
        make("Measurement", surveyed)
    assert (
        load_scenario("random-cells", survey=NOISY).pooled()
        == load_scenario("random-cells").pooled()
    )


def test_an_agent_warns_of_a_survey_only_if_it_was_not_trained_for_one():
    cell = load_scenario("varied-cells", survey=NOISY).cell(0)
    with warnings.catch_warnings(action="error"):
        solve("ppo-survey", cell)
    with pytest.warns(SixdmaWarning, match="here: the map is surveyed, not exact$"):
        solve("ppo-placement", cell)


@pytest.mark.slow
def test_the_mixture_and_the_agent_recover_part_of_what_a_survey_loses():
    methods = {
        "greedy": "greedy,drops=30",
        "mixture": "mixture-greedy,drops=30",
        "ppo": "ppo-survey",
    }
    results = benchmark(methods, TASKS["survey"].scenario, cells=30, drops=100, bound=False)
    assert min(relative_lead(results, name, "greedy").low for name in ("mixture", "ppo")) > 0


def test_the_task_has_the_cells_the_0_and_the_100_of_the_sphere_and_a_budget(short_suite):
    survey, sphere = stored_answers("survey"), stored_answers("sphere")
    assert all(survey[name] == sphere[name] for name in ("random", BEST_KNOWN))
    assert load_scenario(TASKS["survey"].scenario.cell(5), survey=None) == TASKS[
        "sphere"
    ].scenario.cell(5)
    board = suite({"within": "csm", "beyond": "csm@401"}, ["survey"])
    assert list(board.failures) == ["beyond on survey"]


def test_its_fields_can_be_swept_and_trained_for(short_rounds):
    family = load_scenario("random-cells", surfaces=4, poses={"positions": 30}, mean_users=10)
    found = sweep(
        "greedy,drops=20", family, vary={"survey.direction_noise_deg": [0, 60]}, cells=12, drops=50
    )
    assert found.difference("greedy,drops=20", 0, 60).low > 0
    arguments = ["train", "ppo-placement", "-s", "tiny", "--steps", "1", "--out", "run"]
    done = CliRunner().invoke(app, [*arguments, "--set", "survey={users=5, snr_noise_db=3}"])
    assert done.exit_code == 0, done.output
    assert sixdma_agents.load("run/seed-0/best.safetensors").scenario["survey"]["users"] == 5
