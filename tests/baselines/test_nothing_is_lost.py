"""Results are never overwritten, and a comparison shows what was compared."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest

from helpers import env_id
from sixdma_baselines import Solution, benchmark, load_results, solve, sweep
from sixdma_baselines.benchmarks import over_seeds_and_cells
from sixdma_env import InputError, load_scenario

QUICK = {"drops": 4, "cells": 3}
TINY = load_scenario("tiny", mean_users=4)


def test_saving_over_other_scores_keeps_them():
    first, second = (benchmark(["random"], TINY, seed=seed, **QUICK) for seed in (0, 5))
    for results in (first, first, second):
        results.save("out")
    assert [path.name for path in Path("out/earlier").iterdir()] == ["1"]
    assert load_results("out/earlier/1").score("random") == first.score("random")
    assert load_results("out").score("random") == second.score("random")


def test_a_sweep_with_fewer_values_keeps_the_longer_table():
    for values in ([2], [2, 3], [3]):
        sweep(["random"], TINY, vary={"mean_users": values}, out="out", **QUICK)
    (kept,) = Path("out/earlier").glob("*/sweep.csv")
    assert len(kept.read_text().splitlines()) == 3


def test_a_failed_first_write_does_not_block_the_folder(monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        patch.setattr("os.fsync", full_disk)
        benchmark(["random"], TINY, out="out", **QUICK)
    assert not benchmark(["random"], TINY, out="out", **QUICK).failures


def test_a_reset_cannot_replay_a_drop_of_a_hidden_cell():
    def replaying(cell, seed):
        env = gymnasium.make(env_id("Measurement"), scenario=cell)
        for _ in range(6):
            env.reset(seed=1)
            info = env.step(np.arange(24.0) / 24)[-1]
        return Solution(info["layout"], "measured rates", 6)

    results = benchmark({"it": replaying}, TINY, task="online", budget=6, **QUICK)
    assert len(set(results.rewards("it")[0])) == 6


def test_least_squares_serves_online_under_a_linear_receiver():
    scenario = load_scenario(TINY, link="mmse", utility="fair")
    methods = ["least-squares@20", "least-squares-beams@20"]
    assert not benchmark(methods, scenario, task="online", budget=30, **QUICK).failures


def test_seeds_count_in_every_column_and_on_both_sides_of_a_difference():
    runs = [solve("random", TINY, seed) for seed in range(3)]
    methods = {"PPO": runs, "PPO run 1": solve("greedy", TINY)}
    results = benchmark(methods, load_scenario(TINY, link="mmse", utility="fair"), **QUICK)
    assert results.solution("PPO", 0, 1).layout == runs[1].layout.tolist()
    rates = results.values_by_seed("PPO", "sum_rate")
    assert results.other_figures("PPO")["sum-rate"] == over_seeds_and_cells(rates)
    assert (
        results.other_figures("PPO")["sum-rate"].half_width
        > over_seeds_and_cells(rates.mean(0)[None]).half_width
    )
    steady, varied = np.ones((1, 4)), np.array([[0.0] * 4, [1.0] * 4, [2.0] * 4])
    assert over_seeds_and_cells(steady, varied).half_width == pytest.approx(2.484, abs=1e-3)


def test_versus_holds_when_results_are_printed_or_opened():
    methods = ["random", "formula"]
    assert "vs formula" in str(benchmark(methods, TINY, versus="formula", out="out", **QUICK))
    assert "vs formula" in str(load_results("out"))
    swept = sweep(methods, TINY, vary={"mean_users": [2]}, versus="formula", **QUICK)
    assert "random vs formula" in str(swept)


def test_opened_results_import_nothing_unless_they_are_trusted():
    benchmark(
        ["random"], load_scenario(TINY, link="mmse", utility="numpy:median"), out="out", **QUICK
    )
    opened = load_results("out")
    assert "random" in str(opened)
    for attempt in (opened.cell, lambda: opened.user_rates("random")):
        with pytest.raises(InputError, match="trust_code"):
            attempt()
    assert load_results("out", trust_code=True).cell().utility is np.median


def test_the_table_of_parameters_has_what_has_an_effect_as_it_was_used():
    def table(task="layout", **fields):
        method = "random" if task == "layout" else "parked"
        scenario = load_scenario("tiny", **fields)
        benchmark([method], scenario, task=task, cells=1, drops=2).save("out")
        return Path("out/parameters.tex").read_text()

    time = np.arange(60)
    trace = {"time": time / 2, "x": 691050 + time, "y": 5334012 + 0 * time}
    text = table(
        "tracking",
        users={"kind": "trace", "table": trace},
        station_m=(691035, 5334012.5, 10),
        tracking={"horizon": 2},
    )
    assert "auto" not in text and "0.1509 m" in text and "8 dBi" in text
    assert "691035, 5334012.5, 10 m" in text and "time of a step &  & 0.5 s" in text
    assert "speed" not in text and "cost per m" in text
    assert "exponent" not in table(snr_db=5)
    assert "exponent" in table(snr_db=5, scatterers=[{"distance_m": 30}])
