import csv
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from sixdma_baselines import Solution, benchmark, load_results, sweep
from sixdma_baselines.benchmarks.plot import Panel, draw_curves, panels_figure
from sixdma_env import InputError, SixdmaWarning, load_scenario

OPEN = load_scenario("varied-cells", surfaces=3, poses={"positions": 12}, mean_users=6)
run = partial(sweep, scenario=OPEN, cells=3, drops=20)


def test_a_sweep_is_the_benchmark_at_each_value_and_is_paired():
    found = run(["greedy", "random"], vary={"tx_power_mw": np.array([60, 10])}, out="out")
    alone = benchmark(
        ["greedy"], load_scenario(OPEN, tx_power_mw=10), cells=3, drops=20, bound=False
    )
    assert (
        found.score("greedy", 10)
        == alone.score("greedy")
        == load_results(found.results[1].folder).score("greedy")
    )
    assert [one["hotspots"] for one in found.results[0].data["cells"]] == [
        one["hotspots"] for one in alone.data["cells"]
    ]
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert [(row["tx_power_mw"], row["method"]) for row in rows[:2]] == [
        ("60", "greedy"),
        ("10", "greedy"),
    ]
    assert float(rows[1]["change from first"]) == found.difference("greedy", 10, 60).mean < 0
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert (pdf := Path("out/sweep.pdf").read_bytes()).startswith(b"%PDF") and b"Type3" not in pdf


@pytest.mark.slow
@pytest.mark.parametrize(
    "vary", [{"link": ["joint", "mmse"]}, {"poses.positions": [6, 9]}, {"array": [[1, 1], [2, 1]]}]
)
def test_any_field_can_be_varied(vary):
    found = run(["random"], vary=vary, out="out")
    assert len({one.score("random").mean for one in found.results}) == 2 and not found.failures


@pytest.mark.slow
def test_a_rerun_adds_values_methods_and_cells_and_processes_agree():
    first = run(["greedy"], vary={"noise_dbm": [-50]}, cells=2, out="out")
    more = run(["greedy", "random"], vary={"noise_dbm": [-60, -50]}, out="out", jobs=2)
    assert (
        more.results[1].data["records"]["greedy"][:2] == first.results[0].data["records"]["greedy"]
    )
    assert str(more) == str(run(["greedy", "random"], vary={"noise_dbm": [-60, -50]}))


def test_a_failure_leaves_a_gap():
    def fussy(cell, seed):
        return Solution([0, 2, 4])

    found = run({"fussy": fussy}, vary={"surfaces": [3, 4]}, out="out")
    assert list(found.failures) == ["fussy at surfaces=4"] and found.table()[1][1] == [
        "4",
        "FAILED",
    ]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "one field"),
        ({"surfaces": 3}, "list of different"),
        ({"surfaces": [3, 3.0]}, "list of different"),
        ({"surfaces": [3, 99]}, "from 1 to 12"),
        ({"tx_power_w": [0.1]}, "tx_power_mw=100"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_runs(vary, message):
    with pytest.raises(InputError, match=message):
        run(["random"], vary=vary, out="out")
    assert not Path("out").exists()


def test_labels_are_drawn_as_they_are():
    Path("b$^$.csv").write_text("x,y,z\n40,5,1\n")
    scenario = {"surfaces": 2, "users": {"kind": "positions", "table": "b$^$.csv"}}
    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        sweep({"_ours $^$": "random"}, scenario, vary={"users.table": ["b$^$.csv"]}, out="out")
    assert Path("out/sweep.pdf").exists()
    figure = panels_figure(
        [partial(draw_curves, [1, 2], "x", Panel("y", {"_ours": [None, None]}), True)]
    )
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_ours"]


def test_a_figure_that_fails_costs_no_number(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    with pytest.warns(SixdmaWarning, match="the numbers are saved in .* but their figure failed"):
        sweep(["random"], "tiny", vary={"surfaces": [1, 2]}, cells=2, drops=2, out="out")
    assert len(Path("out/sweep.csv").read_text().splitlines()) == 3


def test_a_field_that_changes_no_result_is_warned_of():
    with pytest.warns(SixdmaWarning, match="tracking.direction_noise_deg changes no result"):
        sweep(["formula"], "tiny", vary={"tracking.direction_noise_deg": [0, 30]}, cells=2, drops=9)
    flat_site = {"site_size_m": (0, 1, 1), "max_tilt_deg": 0, "surfaces": 2, "constraints": []}
    with warnings.catch_warnings(action="error", category=SixdmaWarning):
        found = sweep(["formula"], flat_site, vary={"max_tilt_deg": [0, 30, 60]}, cells=1, drops=9)
    assert len({found.score("formula", tilt).mean for tilt in found.values}) == 3
