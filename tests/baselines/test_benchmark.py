import json
from pathlib import Path

import numpy as np
import pytest

import sixdma_env
from sixdma_baselines import Solution, benchmark, load_results, solve, upper_bound
from sixdma_env import InputError, SixdmaError, capacity, load_scenario

OPEN = load_scenario("random-cells", surfaces=3, poses={"positions": 12}, mean_users=10)


def without_times(results):
    records = results.data["records"]
    return {
        name: [{**record, "seconds": 0, "cpu_seconds": 0} for record in records[name]]
        for name in records
    }


def test_scores_are_on_fresh_drops_and_the_bound_on_the_same_ones():
    results = benchmark(["greedy", "csm@30", "fpa"], "tiny", drops=300, out="out")
    data, cell = json.loads(Path("out/results.json").read_text()), load_scenario("tiny")
    assert (data["format_version"], data["sixdma_version"]) == (6, sixdma_env.__version__)
    assert load_scenario(data["scenario"]) == cell
    (seed,), (scoring_seed,) = data["cell_seeds"], data["scoring_seeds"]
    layout = data["records"]["greedy"][0]["layout"]
    assert layout == solve("greedy", cell, seed).layout.tolist() and scoring_seed != seed
    assert results.score("greedy") == capacity(cell, layout, 300, scoring_seed)
    share = capacity(cell, layout, 100, scoring_seed).mean / upper_bound(cell, 100, scoring_seed)
    header, (greedy, csm, fpa) = results.table()
    assert header[:7] == [  # A busy machine adds the CPU time.
        "method",
        "capacity",
        "vs csm@30",
        "% of bound",
        "knows",
        "measurements",
        "time",
    ]
    assert greedy[3:6] == [f"{100 * share:.1f}", "statistics", "0"]
    assert csm[4:6] == ["measured rates", "30"] and (fpa[0], fpa[3]) == ("fpa (3x4)", "")
    assert results.difference("greedy", "csm@30").half_width < results.score("greedy").half_width
    assert str(load_results("out")) == str(results)
    assert Path("out/results.png").read_bytes().startswith(b"\x89PNG")


def test_methods_meet_the_same_cells_and_differences_are_paired():
    met = {"a": [], "b": []}

    def spy(name):
        def method(cell, seed):
            met[name].append(cell)
            return Solution(np.array([0, 2, 4]))

        return method

    results = benchmark({name: spy(name) for name in met}, OPEN, cells=3, bound=False)
    assert met["a"] == met["b"] and len(set(met["a"])) == 3
    assert results.score("a").half_width > 0 == results.difference("a", "b").half_width


def crash(cell, seed):
    return 1 / (seed % 2) and solve("random", cell, seed)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda cell, seed: Solution([0, 1, 4]), "infeasible layout: it breaks distance"),
        (lambda cell, seed: Solution([0, 2]), "it has 2 poses, not 3"),
        (lambda cell, seed: Solution([0, 2, 99]), "pose 99 is out of range"),
        (lambda cell, seed: [0, 2, 4], "must return a Solution"),
        (
            lambda c, _: Solution([0, 2, 4], cell=load_scenario(c, tx_power_mw=999)),
            "may change only",
        ),
        (
            lambda c, _: Solution([0, 2, 4], cell=load_scenario(c, array=(4, 4))),
            "has 48 antennas. The cell has 12",
        ),
        (
            lambda c, _: Solution(
                [0],
                cell=load_scenario(
                    c, surfaces=1, poses={"kind": "table", "table": [[9, 0, 0, 0, 0, 0]]}
                ),
            ),
            "outside the site",
        ),
        (crash, "on 1 of 2 cells: ZeroDivisionError"),
    ],
)
def test_failures_are_reported_and_never_scored(method, message):
    results = benchmark({"bad": method, "good": "random"}, OPEN, cells=2, bound=False, out="out")
    assert list(results.failures) == ["bad"] and message in results.failures["bad"]
    assert results.table()[1][0][:2] == ["bad", "FAILED"] and results.score("good").mean > 0
    with pytest.raises(SixdmaError, match="no score"):
        results.score("bad")


def test_a_folder_serves_one_set_of_settings():
    def run(out="out", scenario=OPEN, **options):
        return benchmark(["random"], scenario, cells=2, bound=False, out=out, **options)

    first = run()
    assert run().data == first.data  # the times too, so nothing ran again
    for change, name in [
        ({"drops": 9}, "drops"),
        ({"scenario": load_scenario(OPEN, noise_dbm=-60)}, "scenario.noise_dbm"),
    ]:
        with pytest.raises(InputError, match=rf"other settings \({name}\)"):
            run(**change)
    assert load_results("out/results.json").data == first.data
    assert run("a-{digest}").folder == run("a-{digest}").folder != run("a-{digest}", drops=9).folder
    with pytest.raises(InputError, match="not empty"):
        run(".")
    with pytest.raises(InputError, match="not the results of a benchmark"):
        load_results("out/settings.json")


@pytest.mark.slow
def test_local_processes_give_the_same_results():
    methods = {
        "csm": "csm@40",
        "search": "local-search",
        "own": lambda cell, seed: solve("random", cell, seed),
    }
    here, apart = (benchmark(methods, OPEN, cells=2, jobs=jobs) for jobs in (1, 2))
    assert not here.failures and without_times(here) == without_times(apart)
    assert here.data["bounds"] == apart.data["bounds"]
