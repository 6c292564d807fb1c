"""Pooled scenarios, and the stations that are fitted to them."""

import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import oracle
from helpers import TASKS, env_id, make, play
from sixdma_baselines import Leaderboard, Solution, benchmark, solve, suite, sweep
from sixdma_baselines.benchmarks import BuiltStation, problem_named, score_episode
from sixdma_baselines.benchmarks import test_seeds as seeds_of_test_cells
from sixdma_baselines.estimates import observed_map
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import TASKS as SUITE_TASKS
from sixdma_env import (
    InputError,
    Objective,
    capacity,
    evaluate,
    load_scenario,
    sample_users,
    sum_rate,
    use_threads,
    violations,
)
from sixdma_env.envs.tracking import parked_layout
from sixdma_env.scenario import hardware_of, to_toml
from sixdma_env.support import estimate
from sixdma_env.users import DropSampler, decode

SMALL = {"surfaces": 4, "poses": {"positions": 20}, "tracking": {"horizon": 12}}
FAMILY = load_scenario("ground-cells", mean_users=8, **SMALL)
QUICK = {"fixed": "fixed,drops=60,effort=1", "fixed-free": "fixed-free,drops=40,iterations=40"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [
        load_scenario("varied-cells", **SMALL),
        load_scenario("varied-cells", link="mmse", scatterers=[{"distance_m": 20}], **SMALL),
        load_scenario("tiny", ranges={"mean_users": (1, 60)}),
        load_scenario("tiny", ranges={"tx_power_mw": (1, 10_000)}, fading={"k_factor_db": 0}),
        load_scenario("planar-array"),
    ],
)
def test_the_capacity_of_a_pool_is_the_mean_over_its_cells(family):
    layout = solve("random", family.cell(0)).layout
    pooled = capacity(family.pooled(), layout, 4000)
    of_cells = [capacity(family.cell(seed), layout, 2, seed).mean for seed in range(1500)]
    over_cells = estimate(of_cells)
    assert abs(pooled.mean - over_cells.mean) < 1.3 * np.hypot(
        pooled.half_width, over_cells.half_width
    )
    assert over_cells.half_width < 0.05 * over_cells.mean
    spread_of_drops = pooled.half_width * 4000**0.5 / 1.96
    assert spread_of_drops > 0.9 * np.std(of_cells), "each drop has a cell of its own"


@pytest.mark.parametrize("seed", [0, *seeds_of_test_cells(0, 2)])
def test_no_test_cell_is_in_the_pool(seed):
    """A hotspot of no radius shows in every drop of its cell."""
    spot = {"hotspots": [{"distance_m": 50, "radius_m": 0}], "background_fraction": 0}
    family = load_scenario("tiny", mean_users=1, user_count="fixed", **spot)
    in_pool = DropSampler(family.pooled()).seeded(1000, seed).positions[:, 0]
    tested = [
        DropSampler(family.cell(one)).seeded(1, 0).users(0) for one in seeds_of_test_cells(0, 200)
    ]
    assert np.linalg.norm(in_pool - np.array(tested), axis=2).min() > 1e-6
    assert len(np.unique(in_pool, axis=0)) == 1000


def test_a_pool_is_a_cell_that_can_be_stored_and_scored_on_any_threads():
    pool = FAMILY.pooled()
    Path("pool.toml").write_text(to_toml(pool))
    assert pool.is_cell and pool.cell(3) == pool.pooled() == load_scenario("pool.toml") == pool
    assert load_scenario(pool, pool=False) == FAMILY and FAMILY.cell(0).pooled() == FAMILY.cell(0)
    with use_threads(1):
        alone = evaluate(pool, [0, 9], 300, 4).mean
    with use_threads(3):
        assert evaluate(pool, [0, 9], 300, 4).mean == alone
    assert Objective(pool, 300, 4).value([0, 9]) == pytest.approx(alone)


def test_a_pool_is_observed_as_the_mean_map_of_its_cells():
    family = load_scenario("varied-cells")
    of_cells = [decode(*observed_map(family.cell(seed)))[0] for seed in range(400)]
    pooled, mean = decode(*observed_map(family.pooled()))[0], np.mean(of_cells, axis=0)
    assert (
        pooled.sum() == pytest.approx(mean.sum(), rel=0.08)
        and np.corrcoef(pooled, mean)[0, 1] > 0.85
    )


@pytest.mark.parametrize("task", sorted(set(TASKS) - {"Tracking", "FreeTracking"}))
def test_environments_play_and_draw_a_pool(task):
    env = make(task, FAMILY.pooled())
    assert any(step[1] for step in play(env, 0))
    assert env.unwrapped.rules.scene(0).cell.regions.shape[1] == 1, "it has no hotspots that stay"


def test_what_a_pool_cannot_be_is_refused_by_name():
    pool = FAMILY.pooled()
    for cause, attempt in {
        "pool: tracking": lambda: gymnasium.make(env_id("Tracking"), scenario=pool),
        "pool: given users": lambda: sum_rate(
            pool, [0], sample_users(pool, np.random.default_rng(0))
        ),
        "pool: it has many drops": lambda: load_scenario(pool, csi="instantaneous"),
        "drop_seed": load_scenario(FAMILY, csi="instantaneous", drop_seed=1).pooled,
    }.items():
        with pytest.raises(InputError, match=cause):
            attempt()


def test_fixed_stations_lie_between_chance_and_moving():
    methods = {"random": "random", "greedy": "greedy,drops=20", **QUICK}
    results = benchmark(methods, FAMILY, cells=30, drops=50, bound=False)
    for name in QUICK:
        records = results.data["records"][name]
        assert all(one["layout"] == records[0]["layout"] for one in records)
        assert results.difference(name, "random").low > 0 and records[0]["knows"] == "the family"
        assert records[0]["fit_seconds"] > 20 * np.median([one["cpu_seconds"] for one in records])
    assert results.difference("greedy", "fixed").low > 0
    assert "time to fit" in results.table()[0] and "fitted once" in str(results)


def test_they_follow_the_link_the_utility_and_the_hardware():
    near_and_far = [{"distance_m": 20, "radius_m": 2, "azimuth_deg": 0, "elevation_deg": 0}]
    near_and_far += [near_and_far[0] | {"distance_m": 200, "azimuth_deg": 180}]
    fields = {"hotspots": near_and_far, "background_fraction": 0, "ranges": {"mean_users": (6, 9)}}
    summed, fair = (
        load_scenario(link="mmse", utility=u, **fields, **SMALL) for u in ("sum", "min")
    )
    layouts = [solve(QUICK["fixed"], family).layout for family in (summed, fair)]
    assert evaluate(fair.pooled(), layouts[1]).low > evaluate(fair.pooled(), layouts[0]).high
    assert oracle.is_feasible(fair.cell(0), layouts[1])
    planar = load_scenario("planar-array")
    poses = solve(QUICK["fixed-free"], planar).layout
    assert not violations(planar, poses) and not poses.positions[:, 0].any()


def counted(family, seed):
    with open("fits.txt", "a") as log:
        print("fit", file=log)
    return Solution(solve("random", family.cell(0), seed).layout, "the family")


counted.fits_a_family = True
counted.fingerprint = "counted"


@pytest.mark.slow
def test_a_run_fits_once_across_workers_values_and_resuming():
    def fits():
        return len(Path("fits.txt").read_text().split())

    def by_value(family, seed):  # which a worker need not import
        with open("fits.txt", "a") as log:
            print("fit", file=log)
        return Solution([0, 9, 20, 39])

    vars(by_value).update(vars(counted))
    options = {"drops": 4, "bound": False, "out": "out"}
    first = benchmark({"mine": by_value}, FAMILY, cells=4, jobs=2, **options)
    more = benchmark({"mine": by_value}, FAMILY, cells=6, **options)
    assert fits() == 1 and np.array_equal(more.values("mine")[:4], first.values("mine"))
    sweep({"mine": counted, "csm": "csm"}, FAMILY, vary={"method.budget": [2, 3]}, cells=2, drops=4)
    assert fits() == 2
    sweep({"mine": counted}, FAMILY, vary={"noise_dbm": [-50, -40]}, cells=2, drops=4)
    assert fits() == 4


def test_a_fit_that_fails_fails_its_row_alone():
    results = benchmark(["fixed,effort=0", "random"], "tiny", cells=2, drops=4, bound=False)
    assert list(results.failures) == ["fixed,effort=0"] and "effort" in str(results.failures)


def test_fixed_is_a_default_wherever_it_differs_from_the_best_layout():
    defaults = problem_named("layout").default_methods
    assert "fixed" in defaults(FAMILY) and "fixed" not in defaults(FAMILY.cell(0))
    for task in ("tracking", "free-tracking"):
        for scenario in (FAMILY, FAMILY.cell(0)):
            assert {*QUICK, "fpa"} <= set(problem_named(task).default_methods(scenario))


def test_in_tracking_it_meets_the_same_users_and_pays_for_no_move():
    family = load_scenario("varied-cells", link="mmse", utility="fair", **SMALL)
    as_parked = BuiltStation({"layout": parked_layout(hardware_of(family)).tolist(), "knows": ""})
    results = benchmark({"parked": "parked", **QUICK}, family, task="tracking", cells=2)
    scores = [score_episode(as_parked, family, one)["score"] for one in results.data["cell_seeds"]]
    assert scores == pytest.approx(results.values("parked"))
    assert all(one["moved_m"] == 0 for name in QUICK for one in results.data["records"][name])


@pytest.mark.parametrize("task", SUITE_TASKS)
@pytest.mark.slow
def test_every_task_shows_a_fixed_station_and_says_what_a_point_is(task, short_suite):
    board = suite(tasks=[task])
    labels = [row[0] for row in board.task_table(task)[1]]
    has_codebook = task not in ("free", "polarised", "steps", "free-tracking")
    assert ("fixed-free (own hardware)" in labels) == has_codebook
    assert "fixed" in labels or task in ("steps", "free-tracking")
    assert all(
        "fit_seconds" in one[0] for name, one in stored_answers(task).items() if "fixed" in name
    )
    best = board.values(task, "best known").mean()
    assert float(board.caption(task).rpartition("100 is ")[2]) == pytest.approx(best, rel=0.01)


def test_an_entered_fixed_station_is_marked_and_any_other_free_layout_fails(short_suite):
    board = suite({"mine": QUICK["fixed-free"], "moves": "planes"}, ["sphere"], out="out")
    assert list(board.failures) == ["moves on sphere"]
    assert "mine (yours) (own hardware)" in str(Leaderboard.load("out"))
    assert json.loads(Path("out/suite.json").read_text())["format_version"] == 6
