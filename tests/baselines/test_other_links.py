"""The solvers and the benchmark under links and utilities other than the paper's."""

from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import oracle
import sixdma_agents
from sixdma_baselines import benchmark, load_results, solve, upper_bound
from sixdma_baselines.solvers.csm import random_scores
from sixdma_baselines.solvers.greedy import LazyChooser, greedy_layout
from sixdma_baselines.tracking.rivals import RIVALS
from sixdma_env import InputError, Objective, evaluate, load_scenario, physics
from sixdma_env.envs.measurement import MeasurementEnv
from sixdma_env.scenario.queries import with_joint_rate
from sixdma_env.support.seeding import Stream, generator

GOALS = [
    ("mmse", "sum"),
    ("zf", "fair"),
    ("mrc", "min"),
    ("downlink-rzf", "fair"),
    (physics.mrc, np.median),
]


def small_cell(link, utility, **overrides):
    fields = {"surfaces": 3, "poses": {"positions": 8}, "mean_users": 6} | overrides
    return load_scenario("random-cells", link=link, utility=utility, **fields).cell(1)


@pytest.mark.slow
@pytest.mark.parametrize(("link", "utility"), GOALS)
def test_solvers_work_for_the_cells_own_utility(link, utility):
    cell = small_cell(link, utility)
    objective = Objective(cell, 6)
    feasible = [one for one in combinations(range(16), 3) if oracle.is_feasible(cell, one)]
    values = list(map(objective.value, feasible))
    found = {
        name: objective.value(solve(name, cell, drops=6).layout)
        for name in ("exhaustive", "local-search", "greedy")
    }
    assert found["exhaustive"] == pytest.approx(max(values))
    assert found["local-search"] > 0.97 * max(values) and found["greedy"] > np.median(values)


def test_greedy_is_not_lazy_where_gains_can_grow():
    cell = small_cell("mmse", "min", surfaces=6, poses={"positions": 30})
    objective, layout = Objective(cell, 8), []
    for _ in range(6):
        allowed = np.flatnonzero(cell.codebook.mask(layout))
        layout.append(max(allowed, key=lambda pose: objective.value([*layout, pose])))
    assert solve("greedy", cell, drops=8).layout.tolist() == layout
    assert greedy_layout(objective, LazyChooser(objective)).tolist() != layout


def test_greedy_has_a_guide_while_zero_forcing_serves_nobody():
    cell = load_scenario(link="zf", surfaces=10, mean_users=25)
    guided = solve("greedy", with_joint_rate(cell), drops=4).layout
    assert solve("greedy", cell, drops=4).layout[:3].tolist() == guided[:3].tolist()


def test_csm_measures_the_utility_even_if_it_is_negative():
    cell = small_cell("mmse", lambda rates: rates.sum() - 99, mean_users=30)
    shifted = solve("csm@300", cell).layout
    assert shifted.tolist() == solve("csm@300", load_scenario(cell, utility="sum")).layout.tolist()
    env = MeasurementEnv(cell)
    scores = next(random_scores(cell.codebook, generator(0, Stream.METHOD)))
    env.reset(seed=0)
    assert set(solve("csm@1", cell).layout) == set(env.step(scores)[4]["layout"])


@pytest.mark.slow
def test_the_table_names_the_goal_and_the_methods_that_aim_elsewhere():
    cell = small_cell("mmse", "fair")
    methods = {
        name: name for name in ("fpa", "csm@40", "greedy", "frank-wolfe", "frank-wolfe-concave")
    }
    methods |= {
        name: partial(solve, name, drops=5, **{size: 6})
        for name, size in (("circular", "positions"), ("rotation-only", "rotations"))
    }
    methods |= {kind: sixdma_agents.load(kind) for kind in ("placement", "measurement")}
    results = benchmark(methods, cell, drops=50, out="out")
    header, rows = results.table()
    assert not results.failures and header[:5] == [
        "method",
        "fair rate",
        "vs csm@40",
        "sum-rate",
        "% of bound",
    ]
    assert not any(row[4] for row in rows)
    aiming = [row[0] for row in rows if row[header.index("aims at")] == "joint sum"]
    assert aiming == ["frank-wolfe", "frank-wolfe-concave", "placement", "measurement"]
    (seed,), (drops_seed,) = results.data["cell_seeds"], results.data["scoring_seeds"]
    for_joint = solve("frank-wolfe", with_joint_rate(cell), seed).layout
    assert results.score("frank-wolfe") == evaluate(cell, for_joint, 50, drops_seed)
    assert "link mmse, utility fair" in str(load_results("out"))
    assert "mmse,fair" in Path("out/results.csv").read_text()
    with pytest.raises(InputError, match="only the joint link's is"):
        upper_bound(cell)


def test_tracking_rivals_work_for_the_cells_own_utility():
    prices = {"horizon": 18, "cost_per_m": 0.1, "cost_per_rad": 0.05}
    scenario = load_scenario(
        "random-cells",
        surfaces=3,
        poses={"positions": 20},
        mean_users=6,
        link="mmse",
        utility="fair",
        tracking=prices,
    )
    results = benchmark(list(RIVALS), scenario, task="tracking", cells=3)
    assert not results.failures
    assert all(
        results.difference(name, "parked").mean > 0 for name in ("myopic", "periodic", "oracle")
    )
