"""What goes into a paper: LaTeX tables, figures for one column, and tables that fit a terminal."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sixdma_baselines import benchmark, solve, suite, sweep
from sixdma_baselines.benchmarks import latex_table
from sixdma_cli.main import app
from sixdma_env import InputError, load_scenario

AWKWARD = r"[my_agent] 100% & $x^2$ #1 {~\} <é λ 天>"
METHODS = {"random": "random", AWKWARD: "formula", "csm": "csm@20"}


@pytest.fixture
def saved(short_suite):
    results = benchmark(METHODS, "tiny", cells=2, drops=10, out="benchmark")
    swept = sweep(METHODS, "tiny", vary={"mean_users": [2, 4]}, cells=2, drops=10, out="sweep")
    return results, swept, suite({AWKWARD: "least-squares"}, ["blind-50"], out="suite")


def test_the_command_saves_the_differences_that_it_prints():
    words = "benchmark -s tiny --drops 10 -m csm@20 -m random --versus random -o out"
    assert CliRunner().invoke(app, words.split()).exit_code == 0
    for suffix in ("csv", "tex"):
        assert "vs random" in Path(f"out/results.{suffix}").read_text()


@pytest.mark.slow
def test_tables_are_saved_with_the_users_text_escaped_and_fit_80_columns(saved):
    for found, file in zip(saved, ["benchmark/results", "sweep/sweep", "suite/suite"], strict=True):
        latex = found.to_latex()
        assert Path(f"{file}.tex").read_text().startswith(latex)
        assert r"{[}my\_agent{]} 100\% \& \$x\textasciicircum{}2\$ \#1" in latex
        assert r"$<$é $\lambda$ {[}U+5929{]}$>$" in latex and "±" not in latex
        assert max(map(len, str(found).splitlines())) <= 80
    results, _, board = saved
    assert r"\begin{table*}" in results.to_latex()  # too wide for one column
    assert rf"{results.score('csm').mean:.2f} $\pm$" in results.to_latex()
    rows = {
        row["method"]: row
        for row in csv.DictReader(Path("suite/scores.csv").read_text().splitlines())
    }
    assert float(rows[AWKWARD]["score"]) == board.score("blind-50", AWKWARD).mean
    for pdf in (Path("sweep/sweep.pdf").read_bytes(), Path("suite/suite.pdf").read_bytes()):
        assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)  # 3.5 inches
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tables_compile(saved):
    tables = (file for file in Path().glob("*/*.tex") if "caption" not in file.name)
    inputs = "".join(rf"\input{{{file}}}" for file in tables)
    inputs += r"\begin{figure}\includegraphics[width=\linewidth]{sweep/sweep}"
    inputs += r"\input{sweep/sweep-caption}\end{figure}"
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("paper.tex").write_text(start + inputs + r"\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_a_sweep_pairs_the_methods():
    vary = {"tx_power_mw": [10, 60]}
    found = sweep(
        ["greedy,drops=8", "random"], "varied-cells", vary=vary, drops=20, versus="random", out="s"
    )
    lead = found.lead("greedy,drops=8", "random", 60)
    assert lead.half_width < found.score("random", 60).half_width and lead.low > 0
    assert found.lead_table("random")[1][1] == ["60", f"{lead.mean:+.2f} ± {lead.half_width:.2f}"]
    row = list(csv.DictReader(Path("s/sweep.csv").read_text().splitlines()))[1]
    assert (row["versus"], float(row["lead"])) == ("random", lead.mean)


def test_a_sweep_varies_an_option_of_the_methods_that_leave_it_open():
    found = sweep(["csm", "csm@7", "random"], "tiny", vary={"method.budget": [5, 30]}, cells=2)
    taken = [[one[0]["measurements"] for one in r.data["records"].values()] for r in found.results]
    assert taken == [[5, 7, 0], [30, 7, 0]]
    with pytest.raises(InputError, match="none of these methods has an option 'budget'"):
        sweep(["random"], "tiny", vary={"method.budget": [5]})


def test_python_takes_the_names_that_the_command_takes():
    names = ["ppo-placement", "measurement@8", "sixdma_baselines.solvers:random_layout"]
    assert not benchmark(names, "tiny", drops=4, bound=False).failures
    assert solve("measurement", load_scenario("tiny"), budget=9).measurements == 9
    with pytest.raises(InputError, match="Did you mean 'ppo-placement'"):
        benchmark(["ppo-placment"], "tiny")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Großmann \u2013 Škoda", "Großmann \u2013 Škoda"),
        ("S\u030ckoda, Łódź, Søren", "Škoda, Łódź, Søren"),
        ("Wałęsa", r"Wał{\fontencoding{T1}\selectfont ę}sa"),
        ("a---b !` ''", "a-{}-{}-b !{}` '{}'"),
    ],
)
def test_latex_keeps_latin_letters_and_forms_no_ligatures(text, latex):
    assert f"\n{latex} & 1" in latex_table(["name", "score"], [[text, "1"]], "scores")
