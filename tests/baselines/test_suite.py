import json
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from helpers import ROOT
from sixdma_baselines import Leaderboard, Solution, benchmark, load_results, solve, suite
from sixdma_baselines.benchmarks import over_seeds_and_cells
from sixdma_baselines.benchmarks.protocol import scoring_seed
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import BEST_KNOWN, TASKS
from sixdma_env import InputError, evaluate
from sixdma_env.support import estimate

pytestmark = pytest.mark.usefixtures("short_suite")


@pytest.mark.slow
def test_stored_answers_are_feasible_and_score_as_they_did():
    board = suite()
    assert board.tasks == list(TASKS) and board.failures == {}
    for task in TASKS:
        for method, records in stored_answers(task).items():
            stored = [record["score"] for record in records[:2]]
            assert board.values(task, method) == pytest.approx(stored, abs=1e-4), (task, method)
        assert board.score(task, BEST_KNOWN).mean == pytest.approx(100)
        assert board.score(task, TASKS[task].zero).mean == 0
        assert ("aims at" in board.task_table(task)[0]) == (
            task in ("mmse-fair", "polarised", "network")
        )


def test_scores_are_worked_out_afresh(monkeypatch):
    flattering = {
        m: [r | {"score": 1e3} for r in rs] for m, rs in stored_answers("blind-50").items()
    }
    monkeypatch.setattr("sixdma_baselines.suites.running.stored_answers", lambda _: flattering)
    assert suite(tasks="blind-50").values("blind-50", "csm").max() < 500


def test_a_method_is_placed_in_the_tasks_that_it_enters():
    board = suite(
        {"mine": "formula", "two": {"sphere": "random", "blind-50": "csm"}}, ["sphere"], out="out"
    )
    assert board.difference("sphere", "mine", "formula").mean == pytest.approx(0, abs=0.5)
    assert board.values("blind-50", "two", "measurements").tolist() == [50, 50]
    header, rows = board.table()
    assert header == ["method", "sphere", "blind-50"] and ["mine (yours)", "-"] in [
        row[::2] for row in rows
    ]
    assert str(Leaderboard.load("out")) == str(board)
    suite(tasks=["blind-50"], out="out")
    assert "mine" in Leaderboard.load("out/earlier/1").methods("sphere")


def test_a_scores_interval_has_its_coverage():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        gaps = rng.uniform(5, 30, 50)
        scores = {"random": 0 * gaps, BEST_KNOWN: gaps, "mine": 0.8 * gaps + rng.normal(0, 2, 50)}
        records = {name: [{"score": 20 + one} for one in values] for name, values in scores.items()}
        score = Leaderboard({"tasks": {"t": {"zero": "random", "records": records}}}).score(
            "t", "mine"
        )
        covered += score.low < 80 < score.high
    assert 272 <= covered <= 295


def searcher(readings, paid=None):
    def search(cell, seed):
        env = gymnasium.make("sixdma_env:SixDMA/Measurement-v0", scenario=cell, budget=readings)
        env.reset(seed=seed)
        for _ in range(readings):
            _, reward, *_, info = env.step(np.linspace(-1, 1, len(cell.codebook)))
            (paid if paid is not None else []).append(reward)
        return Solution(info["layout"])  # it declares no measurements

    return search


def test_blind_search_reports_what_the_environment_paid():
    board = suite({"mine": searcher(7, paid := [])}, ["blind-50"])
    assert board.values("blind-50", "mine", "search_rate") == pytest.approx(
        np.reshape(paid, (2, 7)).mean(axis=1)
    )
    assert board.values("blind-50", "mine", "measurements").tolist() == [7, 7]
    assert "while searching" in board.task_table("blind-50")[0]


def off_the_steps(cell, seed):
    return replace(solve("random", cell), layout=cell.codebook.take(solve("random", cell).layout))


@pytest.mark.parametrize(
    ("task", "method", "reason"),
    [
        ("blind-50", searcher(51), "51 measurements"),
        ("blind-50", "csm@400", "400 measurements"),
        ("blind-50", "formula", "this task is blind"),
        (
            "blind-50",
            lambda cell, _: replace(solve("random", cell), knows="statistics"),
            "knows the statistics",
        ),
        ("sphere", off_the_steps, "from the codebook"),
        ("steps", off_the_steps, "steps of 5 cm"),
        ("steps", "random", "steps of 5 cm"),
        ("free", "fpa", "own surfaces"),
    ],
)
def test_breaking_a_tasks_rules_gives_no_score(task, method, reason):
    board = suite({"mine": method}, [task])
    assert reason in board.failures[f"mine on {task}"]
    assert ["mine (yours)", "FAILED"] in board.table()[1]


@pytest.mark.parametrize(
    ("methods", "tasks", "message"),
    [
        ({"mine": "greedy"}, None, "which tasks mine enters"),
        ({"mine": "greedy"}, ["spere"], "Did you mean 'sphere'"),
        (["greedy"], ["sphere"], "in a dict"),
        ({BEST_KNOWN: "greedy"}, ["sphere"], "cannot be a method's label"),
        ({"random": "greedy"}, ["sphere"], "what scores 0"),
    ],
)
def test_bad_entries_are_refused(methods, tasks, message):
    with pytest.raises(InputError, match=message):
        suite(methods, tasks)


def test_another_file_is_not_taken_for_a_leaderboard():
    Path("suite.json").write_text('{"format_version": 2, "tasks": {"sphere": {}}}')
    with pytest.raises(InputError, match="not the results of the suite"):
        Leaderboard.load("suite.json")


def test_online_scores_what_users_got_at_each_of_400_steps():
    board = suite({"short": searcher(100, paid := [])}, ["online"])
    layout = searcher(1)
    cells = [TASKS["online"].scenario.cell(seed) for seed in TASKS["online"].seeds]
    kept = [
        evaluate(cell, layout(cell, 0), 500, scoring_seed(seed)).mean
        for cell, seed in zip(cells, TASKS["online"].seeds, strict=True)
    ]
    expected = (np.reshape(paid, (2, 100)).sum(axis=1) + 300 * np.array(kept)) / 400
    assert board.values("online", "short") == pytest.approx(expected)


def test_online_has_the_scale_of_the_sphere():
    board = suite(tasks=["sphere", "online"])
    for anchor in ("random", BEST_KNOWN):
        assert board.values("online", anchor) == pytest.approx(board.values("sphere", anchor))


def test_the_released_tasks_keep_their_0_and_100():
    released = json.loads((ROOT / "tests/pinned/suite-1-anchors.json").read_text())
    assert len(released) == 8
    for task, anchors in released.items():
        answers = stored_answers(task)
        assert {one: [record["score"] for record in answers[one]] for one in anchors} == anchors


def test_a_learned_row_says_how_it_learned():
    def mine(cell, seed):
        return solve("random", cell, seed)

    vars(mine).update(learned_from="rewards", searches=False, training_steps=12_000)
    header, rows = suite({"mine": mine}, ["blind-50"]).task_table("blind-50")
    said = {row[0]: row[header.index("learned from") : header.index("seeds")] for row in rows}
    assert said["mine (yours)"] == ["rewards", "no", "12,000"]
    assert said["measurement"][:2] == ["rewards, labels", "yes"] and said["csm"] == ["", "", ""]


def test_training_seeds_share_a_row_with_their_mean():
    seeds = ["random", "formula", "greedy,drops=4"]
    apart = {f"seed {number}": one for number, one in enumerate(seeds)}
    board = suite({"mine": seeds} | apart, ["sphere"], out="out")
    each = [board.score("sphere", label).mean for label in apart]
    together = Leaderboard.load("out").score("sphere", "mine")
    assert together.mean == pytest.approx(np.mean(each))
    assert together.half_width > estimate(each).half_width > 50
    assert Path("out/suite.csv").read_text().count("sphere,mine,") == 3 * 2
    failed = suite({"mine": ["random", off_the_steps]}, ["sphere"]).failures
    assert list(failed) == ["mine on sphere"]


def test_the_interval_of_several_seeds_covers_seeds_and_cells():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        gaps = rng.uniform(5, 30, 50)
        shares = rng.normal(0.8, 0.03, (3, 1)) + rng.normal(0, 0.1, 50)
        lead = over_seeds_and_cells(shares * gaps, np.zeros((1, 50)), gaps / 100)
        covered += lead.low < 80 < lead.high
    assert covered >= 280


def test_the_summary_is_in_rank_order_marks_rows_and_names_the_version():
    board = suite({"mine": "formula", "sectors": "fpa"}, ["sphere"])
    rows = board.table()[1]
    ranked = [float(score) for name, score in rows if "own hardware" not in name]
    assert ranked == sorted(ranked, reverse=True)
    apart = [name for name, _ in rows[len(ranked) :]]
    assert len(apart) == 5
    assert {"sectors (yours) (own hardware)", "fixed-free (own hardware)"} <= set(apart)
    assert "mine (yours)" in [name for name, _ in rows[1 : len(ranked)]]
    assert "Version 5 of the suite" in str(board)


@pytest.mark.parametrize("wrong", [float("nan"), None, "40.5", float("inf")])
def test_a_stored_score_that_is_not_a_number_is_refused(wrong):
    data = suite(tasks="blind-50").data
    data["tasks"]["blind-50"]["records"]["csm"][1]["score"] = wrong
    Path("suite.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=r"csm has a score of .* not a number"):
        Leaderboard.load("suite.json")
    data = benchmark(["csm@5"], "tiny", cells=2, drops=2, bound=False).data
    data["records"]["csm@5"][1]["score"] = wrong
    Path("results.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="csm@5 has a score of"):
        load_results("results.json")
