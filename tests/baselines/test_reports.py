"""What results, sweeps and leaderboards show in a notebook, and what they give to other tools."""

import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from sixdma_baselines import benchmark, solve, suite, sweep
from sixdma_baselines.benchmarks import solve_one
from sixdma_baselines.solvers import BASELINES
from sixdma_env import InputError, SixdmaError, load_scenario

LABEL = "<img src=x onerror=alert(1)> $a$ & b"


def failing(cell, seed):
    raise ValueError("<b>no</b>")


METHODS = {LABEL: "formula", "fails": failing, "csm": "csm@9"}
REPORTS = {
    "results.csv": lambda: benchmark(METHODS, "tiny", cells=2, drops=9, out="out"),
    "sweep.csv": lambda: sweep(METHODS, "tiny", vary={"mean_users": [2, 5]}, drops=9, out="out"),
    "scores.csv": lambda: suite({LABEL: "csm", "fails": failing}, "blind-50", out="out"),
}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, _attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
@pytest.mark.parametrize("csv", REPORTS)
def test_a_report_shows_its_table_and_figure_and_gives_its_numbers(csv, short_suite, monkeypatch):
    report = REPORTS[csv]()
    page = Page(html := report._repr_html_())
    assert page.tags == {"table", "thead", "tbody", "tr", "th", "td", "p", "span"}
    assert LABEL in page.text and "<b>no</b>" in page.text and "$a$" not in html
    assert repr(report) == str(report)

    figure = report.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")

    frame, saved = report.to_pandas(), pandas.read_csv(Path("out", csv))
    assert list(frame) == list(saved) and LABEL in set(frame["method"])
    score = "capacity" if "capacity" in frame else "score"
    np.testing.assert_allclose(frame[score], saved[score])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(SixdmaError, match="pip install pandas"):
        report.to_pandas()


def test_a_sweep_gives_each_methods_time_at_each_value():
    found = sweep(["csm"], "tiny", vary={"method.budget": [5, 50]}, cells=2, drops=9)
    times = [[one["seconds"] for one in at.data["records"]["csm"]] for at in found.results]
    assert found.to_pandas()["seconds"].tolist() == pytest.approx(np.mean(times, axis=1))


@pytest.mark.parametrize("poses", [{"kind": "sphere"}, {"kind": "grid", "angle_steps": 4}])
def test_a_saved_layout_has_the_motors_angles_and_is_still_a_table_of_poses(poses):
    cell = load_scenario(surfaces=6, poses=poses)
    solve_one("random", BASELINES["random"], cell, 0, 2, Path("out"))
    placed = cell.codebook.take(solve("random", cell, 1_000_000).layout)
    table = pandas.read_csv("out/layout.csv")
    turns = Rotation.from_euler("ZYX", table[["yaw_deg", "pitch_deg", "roll_deg"]].to_numpy(), True)
    assert turns.as_matrix() == pytest.approx(placed.rotations, abs=1e-7)
    listed = load_scenario(cell, poses={"kind": "table", "table": "out/layout.csv"})
    assert listed.codebook.rotations == pytest.approx(placed.rotations, abs=1e-7)
    table.loc[2, "yaw_deg"] += 5
    with pytest.raises(InputError, match=r"row 2 .* disagree"):
        load_scenario(cell, poses={"kind": "table", "table": table})
