import csv
import json
from dataclasses import replace
from pathlib import Path

from sixdma_baselines.paper.claims import Claim
from sixdma_baselines.paper.plan import QUICK, Plan
from sixdma_baselines.paper.reproduce import reproduce_paper

FIGURES = ["background", "mean-users", "offline-power", "online-layouts", "online-power"]


def test_the_full_plan_is_at_the_papers_sizes():
    plan = Plan()
    assert plan.offline().scenario("paper-online").poses.counts() == (600, 600 * 27)
    assert plan.online().scenario("paper-online").poses.counts() == (100, 200)
    assert plan.single_antennas().scenario("paper-online").antennas == 64
    assert (plan.solver_drops, plan.csm_budget, plan.effort) == (100, None, ())


def test_a_claim_holds_only_if_every_contrast_is_clear_of_zero():
    scores = {"high": [5, 7, 9], "low": [3, 5.1, 7], "noisy": [1, 9, 8]}

    def verdict(*pairs):
        claim = Claim("", [[(1, first), (-1, second)] for first, second in pairs])
        return claim.verdict(lambda run: [({"score": value}, None) for value in scores[run]])

    assert verdict(("high", "low")) == "+1.97 ± 0.14: holds (true in 3 of 3)"
    assert verdict(("low", "high")) == "-1.97 ± 0.14: does not hold (true in 0 of 3)"
    assert verdict(("high", "low"), ("high", "noisy")).endswith(
        "does not hold (unclear; true in 2 of 3)"
    )


def test_reproduce_writes_five_figures_with_their_data():
    plan = replace(
        QUICK,
        grids=((4, 4, 3), (5, 4, 3)),
        sector_positions=6,
        effort=(("starts", 1), ("iterations", 1)),
        csm_budget=30,
        solver_drops=2,
        scoring_drops=10,
        random_cells=1,
    )
    folder, _, claims = reproduce_paper(plan, Path("out"))
    assert sorted(path.stem for path in folder.glob("*.png")) == FIGURES
    assert sorted(path.stem for path in folder.glob("*.csv")) == FIGURES
    rows = list(csv.DictReader((folder / "offline-power.csv").read_text().splitlines()))
    assert len(rows) == 4 * 2 and float(rows[0]["capacity"]) < float(rows[1]["capacity"])
    assert claims[0][0] == "Offline capacity rises with power" and claims[0][2].endswith(": holds")
    assert json.loads((folder / "data.json").read_text())["format_version"] == 2
