import csv
import json
from pathlib import Path

import numpy as np
import pytest

from helpers import TINY_PLAN
from sixdma_baselines.reproduce.claims import claims, verdict
from sixdma_baselines.reproduce.plan import Plan
from sixdma_baselines.reproduce.reproduce import reproduce_paper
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


def test_reproduce_writes_five_figures_with_their_data():
    folder, _, table = reproduce_paper(TINY_PLAN, Path("out"))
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
    assert json.loads((folder / "data.json").read_text())["format_version"] == 4
