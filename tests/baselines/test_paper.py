import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from helpers import TINY_PLAN
from sixdma_baselines.benchmarks import score_layout
from sixdma_baselines.reproduce.claims import claims, verdict
from sixdma_baselines.reproduce.noise import LITERAL, both_roundings, top_positions
from sixdma_baselines.reproduce.plan import Plan
from sixdma_baselines.reproduce.reproduce import reproduce_paper
from sixdma_baselines.solvers import BASELINES
from sixdma_env import InputError, load_scenario, round_scores
from sixdma_env.support.intervals import estimate

FIGURES = ["background", "mean-users", "offline-power", "online-layouts", "online-power"]


def test_the_full_plan_is_at_the_papers_sizes():
    plan = Plan()
    assert plan.offline().scenario("paper-online").poses.counts() == (600, 600 * 27)
    assert plan.online().scenario("paper-online").poses.counts() == (100, 200)
    assert plan.single_antennas().scenario("paper-online").antennas == 64
    assert (plan.solver_drops, plan.csm_budget) == (100, None) and plan.repeats >= 5
    judged = {run.method for claim in claims(plan) for run in claim.runs()}
    assert "frank-wolfe-paper" in judged and "frank-wolfe" not in judged
    drawn = {run.method for run in plan.charts()["mean-users"].curves.values()}
    assert {"frank-wolfe-paper", "frank-wolfe"} <= drawn


def test_a_claim_holds_or_fails_only_on_an_interval_that_is_clear_of_zero():
    clear, lucky = np.array([2, 1.9, 2]), np.array([0.16, -3.66, -2.17])
    assert verdict(np.array([clear])) == "+1.97 ± 0.14: holds"
    assert verdict(np.array([clear, lucky])) == "-1.89 ± 4.78: inconclusive"
    assert verdict(np.array([-clear, lucky])) == "-1.97 ± 0.14: does not hold"
    assert verdict(np.array([[5.0]])).endswith("inconclusive")


@pytest.mark.slow
def test_reproduce_writes_five_figures_with_their_data():
    folder, [(_, table)] = reproduce_paper(TINY_PLAN, Path("out"), parts=["figures"])
    assert sorted(path.stem for path in folder.glob("*.png")) == FIGURES
    assert sorted(path.stem for path in folder.glob("*.csv")) == [*FIGURES, "runs"]
    points, runs = (
        list(csv.DictReader((folder / name).read_text().splitlines()))
        for name in ("online-power.csv", "runs.csv")
    )
    point = next(
        p for p in points if (p["curve"], p["tx_power_mw"]) == ("M = 100, L = 2, N = 4", "60")
    )
    repeats = [
        r
        for r in runs
        if (r["preset"], r["method"], r["overrides"]) == ("paper-online", "csm", "{}")
    ]
    assert len({run["layout"] for run in repeats}) == 2
    over_runs = estimate([float(run["capacity"]) for run in repeats])
    assert [float(point[key]) for key in ("capacity", "half_width")] == pytest.approx(
        [over_runs.mean, over_runs.half_width], abs=1e-2
    )
    assert table[0][0] == "Offline capacity rises with power" and table[0][2].startswith("+")
    assert json.loads((folder / "data.json").read_text())["format_version"] == 6


def test_the_literal_rounding_takes_the_best_positions_whatever_the_constraints():
    rng = np.random.default_rng(0)
    sphere, grid = (load_scenario(name).codebook for name in ("paper-online", "paper-offline"))
    scores = rng.random(len(sphere))
    assert np.array_equal(top_positions(sphere, scores, 16, rng), round_scores(sphere, scores, 16))
    by_position = rng.random((600, 27))
    positions = np.argsort(-by_position.max(axis=1))[:16]
    layout = top_positions(grid, by_position.ravel(), 16, rng)
    assert np.array_equal(layout, 27 * positions + by_position[positions].argmax(axis=1))
    assert len(grid.violations(layout)) > 50


def test_the_study_rounds_the_very_points_that_the_papers_solver_does():
    scenario = TINY_PLAN.offline().scenario("random-cells")
    options = {"drops": 2, "starts": 2, "iterations": 2}
    both = both_roundings(scenario, 5, 10, **options)
    solver = replace(TINY_PLAN, solver_drops=2, starts=2, iterations=2).offline().solver()
    assert both["offline"] == {"score": score_layout(solver, scenario, 5, 10)["score"], "broken": 0}
    assert both[LITERAL]["broken"] > 0 and LITERAL not in BASELINES


def test_the_study_of_noise_marks_what_is_infeasible_and_follows_what_is_set():
    def study(*assignments):
        plan = replace(TINY_PLAN, noises_dbm=(-50, -30), assignments=assignments)
        folder, (capacities, claims) = reproduce_paper(plan, Path("{digest}"), parts=["noise"])
        assert (folder / "noise.md").exists() and claims[0] == ["claim", "-50 dBm", "-30 dBm"]
        return {row[0]: row[1:] for row in capacities[1]}

    usual, weaker = study(), study("path_loss_exponent=2.5")
    assert [name for name in usual if "breaking" in usual[name][0]] == [LITERAL]
    assert float(usual["fpa"][0]) > 2 * max(float(usual["fpa"][1]), float(weaker["fpa"][0]))
    with pytest.raises(InputError, match="tx_power_mw: the paper's experiments set this"):
        study("tx_power_mw=100")


def test_a_noise_that_is_set_reaches_the_figures_and_not_the_study():
    plan = replace(TINY_PLAN, assignments=("noise_dbm=-30",))
    base = plan.base("random-cells")
    assert plan.online().scenario(base).noise_dbm == -30
    assert plan.online().at(noise_dbm=-50).scenario(base).noise_dbm == -50
