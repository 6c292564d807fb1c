"""The quick rivals, the rule that picks one, and what counts as a method's time."""

import csv
import runpy
import time

import numba
import numpy as np
import pytest

import oracle
from helpers import ROOT, SMALL_GRID, relative_lead
from sixdma_baselines import Leaderboard, benchmark, solve, suite
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.running import stored_board
from sixdma_baselines.suites.tasks import BEST_KNOWN, TASKS
from sixdma_env import capacity, load_scenario, use_threads, violations


@pytest.mark.parametrize("poses", [{"positions": 30}, SMALL_GRID])
def test_without_interferers_whitened_greedy_is_greedy(poses):
    cell = load_scenario(poses=poses, surfaces=8, mean_users=9)
    whitened, plain = (
        solve(name, cell, 1, drops=5).layout for name in ("whitened-greedy", "greedy")
    )
    assert whitened.tolist() == plain.tolist() and oracle.is_feasible(cell, whitened)


@pytest.mark.slow
def test_whitening_earns_something_among_neighbours():
    methods = ["whitened-greedy", "whitened-greedy,weight=0"]
    results = benchmark(methods, "network-cells", cells=12, drops=30, seed=500)
    assert relative_lead(results, *methods).low > 0


@pytest.mark.slow
def test_levelling_earns_something_for_a_fair_utility():
    methods = ["levelled-greedy", "levelled-greedy,levelling=0,boost_db=0"]
    scenario = load_scenario("varied-cells", link="mmse", utility="fair")
    results = benchmark(methods, scenario, cells=10, drops=50, seed=500)
    assert relative_lead(results, *methods).low > 0


@pytest.mark.parametrize("element", ["vertical", "horizontal"])
def test_untrained_steering_rolls_its_surfaces_to_match_the_users(element):
    plain = load_scenario("ground-cells", surfaces=6).cell(0)
    polarised = load_scenario(plain, element_polarisation=element)
    blind, rolled = (solve("steering-untrained", one).layout for one in (plain, polarised))
    assert not violations(polarised, rolled)
    assert rolled.normals == pytest.approx(blind.normals)
    assert capacity(polarised, rolled).mean > 0.93 * capacity(plain, blind).mean
    assert capacity(plain, blind).low > capacity(plain, solve("greedy", plain)).high


def test_compiling_is_no_part_of_a_methods_time():
    def compiles(cell, seed):
        started = time.perf_counter()
        numba.njit(lambda values: np.sort(values).cumsum())(np.ones(3))
        compiling.append(time.perf_counter() - started)
        time.sleep(0.05)
        return solve("random", cell)

    compiling = []
    (record,) = benchmark({"it": compiles}, "tiny", drops=2, bound=False).data["records"]["it"]
    assert 0.05 <= record["seconds"] < 0.05 + compiling[0] / 2
    assert record["cpu_seconds"] < compiling[0] / 2


def test_a_table_shows_cpu_time_where_it_differs_and_still_fits_80_columns():
    methods = {"PPO": "random", "Frank-Wolfe": "random", "least-squares": "csm@400"}
    with use_threads(1):
        results = benchmark(methods, "random-cells", cells=2, drops=2, bound=False)
    for cpu_seconds, is_shown in ((0.21, False), (0.39, True), (0.01, True)):
        for record in (one for records in results.data["records"].values() for one in records):
            record.update(seconds=0.2, cpu_seconds=cpu_seconds)
        assert ("CPU" in results.table()[0]) == ("CPU" in str(results)) == is_shown
        assert str(results).count("| method ") == 1 and "| 400 rates " in str(results)


def board_of(**rows):
    """Each row is its score, its CPU time, and what else its records say."""
    rows |= {"random": (0, 1e-4, {}), BEST_KNOWN: (100, None, {})}
    records = {
        name: [
            {"score": score + cell, **about} | ({"cpu_seconds": seconds} if seconds else {})
            for cell in (0, 1)
        ]
        for name, (score, seconds, about) in rows.items()
    }
    return Leaderboard(
        {"suite_version": 4, "tasks": {"t": {"zero": "random", "entered": [], "records": records}}}
    )


def test_the_rival_of_like_speed_is_the_best_untrained_row_within_twice_the_time():
    learned = {"learned_from": "rewards"}
    board = board_of(
        mine=(80, 1.0, learned),
        quicker=(70, 0.1, {}),
        rival=(75, 1.9, {}),
        slow=(95, 2.1, {}),
        trained=(90, 0.001, learned),
        oracle=(99, 1.0, {"knows": "ORACLE: true cell"}),
        sectors=(98, 1.0, {"hardware": {}}),
    )
    assert board.rival("t", "mine") == "rival"
    assert board.rival("t", "mine", slower=3) == "slow"
    assert board.rival("t", "trained") == board.rival("t", "rival", slower=1) == "quicker"


def test_printing_shows_each_entry_with_its_nearest_rows(short_suite):
    tasks = ["sphere", "grid", "survey"]
    board = suite({"mine": "formula"}, tasks)
    lines = str(board).splitlines()
    assert len(lines) <= 25 * len(tasks) and max(map(len, lines)) <= 80
    assert all("mine (yours)" in str(table.rows) for table in board.summary())
    assert all(any(f". {board.rival(one, 'mine')} " in line for line in lines) for one in tasks)


def test_every_entry_is_stored_at_each_of_its_efforts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = runpy.run_path(str(ROOT / "scripts/build_suite.py"))
    for task in TASKS:
        assert set(script["labels_of"](task)) <= set(stored_answers(task)), task


def test_the_docs_have_the_checked_findings_and_they_are_the_leaderboards():
    page = (ROOT / "docs/leaderboard.md").read_text()
    with (ROOT / "docs/data/findings.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["agent"][:4] in ("ppo-", "rein")]
    board = stored_board(TASKS)
    for row in rows:
        task, agent = row["task"], row["agent"]
        (label,) = (one for one in board.methods(task) if one[:4] == agent[:4] and "+" not in one)
        lead = board.difference(task, label, row["rival"])
        assert lead.mean == pytest.approx(float(row["leaderboard"]), abs=0.01)
        leads = " | ".join(
            f"{float(row[key]):+.1f} ± {float(row[f'{key} half-width']):.1f}"
            for key in ("leaderboard", "new cells")
        )
        assert f"| `{task}` | `{agent}` | `{row['rival']}` | {leads} | {row['verdict']} |" in page
    assert {row["task"] for row in rows} == set(TASKS)


@pytest.mark.parametrize(
    ("task", "method"),
    [
        *(("grid", name) for name in ("frank-wolfe-paper", "local-search", "reinforce-grid")),
        *(("blind-50", name) for name in ("csm", "reinforce-blind-50")),
    ],
)
def test_the_readmes_headline_scores_are_the_leaderboards(task, method):
    score = stored_board([task]).score(task, method)
    assert f" {score.mean:.0f} ± {score.half_width:.0f}, in " in (ROOT / "README.md").read_text()


def test_a_part_of_the_printed_summary_has_only_the_methods_that_entered_its_tasks():
    board = stored_board(TASKS)
    lines = [line for line in str(board).splitlines() if line.startswith("|")]
    assert all(set(line.split("|", 2)[2].split()) != {"-", "|"} for line in lines)
    assert all(any(f"| {label} " in line for line in lines) for label in ("csm", "ppo-stepper"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("better", "worse", "cells"),
    [("roomy-greedy,swaps=true", "roomy-greedy", 24), ("roomy-greedy", "roomy-greedy,price=0", 96)],
)
def test_swapping_and_paying_for_room_earn_something_on_the_grid(better, worse, cells):
    run = {"cells": cells, "drops": 100, "seed": 500, "bound": False}
    results = benchmark([better, worse], TASKS["grid"].scenario, **run)
    assert relative_lead(results, better, worse).low > 0
