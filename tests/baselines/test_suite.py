from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from sixdma_baselines import Leaderboard, Solution, solve, suite
from sixdma_baselines.leaderboard.stored import stored_answers
from sixdma_baselines.leaderboard.tasks import BEST_KNOWN, TASKS
from sixdma_env import InputError

pytestmark = pytest.mark.usefixtures("short_suite")


def test_stored_answers_are_feasible_and_score_as_they_did():
    board = suite()
    assert board.tasks == list(TASKS) and board.failures == {}
    for task in TASKS:
        for method, records in stored_answers(task).items():
            stored = [record["score"] for record in records[:2]]
            assert board.values(task, method) == pytest.approx(stored, abs=1e-4), (task, method)
        assert board.score(task, BEST_KNOWN).mean == pytest.approx(100)
        assert board.score(task, TASKS[task].zero).mean == 0
        assert ("aims at" in board.task_table(task)[0]) == (task == "mmse-fair")


def test_scores_are_worked_out_afresh(monkeypatch):
    flattering = {
        m: [r | {"score": 1e3} for r in rs] for m, rs in stored_answers("blind-50").items()
    }
    monkeypatch.setattr("sixdma_baselines.leaderboard.running.stored_answers", lambda _: flattering)
    assert suite(tasks="blind-50").values("blind-50", "csm").max() < 500


def test_a_method_is_placed_in_the_tasks_that_it_enters():
    board = suite(
        {"mine": "formula", "two": {"sphere": "random", "blind-50": "csm"}}, ["sphere"], out="out"
    )
    assert board.difference("sphere", "mine", "formula").mean == pytest.approx(0, abs=0.5)
    assert board.difference("blind-50", "two", "csm").mean == pytest.approx(0, abs=0.5)
    header, rows = board.table()
    assert header == ["method", "sphere", "blind-50"] and rows[0][::2] == ["mine", "-"]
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
        ("blind-50", "formula", "knows the statistics"),
        ("sphere", off_the_steps, "from the codebook"),
        ("steps", off_the_steps, "steps of 5 cm"),
        ("steps", "random", "steps of 5 cm"),
        ("free", "fpa", "own surfaces"),
    ],
)
def test_breaking_a_tasks_rules_gives_no_score(task, method, reason):
    board = suite({"mine": method}, [task])
    assert reason in board.failures[f"mine on {task}"]
    assert board.table()[1][0] == ["mine", "FAILED"]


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
