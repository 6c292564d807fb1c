import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sixdma_agents
from helpers import ROOT, run_python
from sixdma_agents import catalogue
from sixdma_baselines.suites.tasks import TASKS
from sixdma_cli.main import run
from sixdma_cli.output import print_table, progress_bar
from sixdma_env import Poses, load_scenario


@pytest.fixture
def sixdma(monkeypatch, capsys):
    def call(line):
        monkeypatch.setattr(sys, "argv", ["sixdma", *line.split()])
        monkeypatch.setattr(sys, "path", list(sys.path))
        with pytest.raises(SystemExit) as stopped:
            run()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_benchmark_shows_baselines_and_agents(sixdma):
    code, out, err = sixdma("benchmark -s tiny --set mean_users=8 --drops 50 --out out")
    rows = [line.split()[1] for line in out.splitlines() if "±" in line]
    assert code == 0 and "benchmark: 13/13" in err
    assert rows == [
        "fpa",
        "random",
        "csm",
        "least-squares",
        "frank-wolfe-paper",
        "frank-wolfe",
        "formula",
        "greedy",
        "local-search",
        "ppo-placement",
        "placement",
        "measurement",
    ]
    assert "frank-wolfe is strengthened" in out
    assert json.loads(Path("out/results.json").read_text())["scenario"]["mean_users"] == 8


def test_a_failed_method_leaves_the_table_and_a_nonzero_exit(sixdma):
    code, out, err = sixdma("benchmark -s tiny -m random -m placement-mlp --no-bound")
    assert code == 1 and "FAILED" in out and "±" in out
    assert "placement-mlp failed: placement-mlp has weights for each surface and pose" in err


@pytest.mark.parametrize("method", ["greedy --option drops=5", "fpa", "measurement@20"])
def test_solve_prints_and_draws_a_layout(sixdma, method):
    code, out, _ = sixdma(f"solve {method} -s tiny --out out")
    layout = json.loads(Path("out/layout.json").read_text())["layout"]
    lines = [re.findall(r"[^| ]+", line) for line in out.splitlines() if re.match(r"\| \d", line)]
    rows = [first + second[1:] for first, second in zip(lines[:3], lines[3:], strict=True)]
    assert max(len(line) for line in out.splitlines() if "Saved" not in line) <= 80
    assert code == 0 and all(name in out for name in ("x_m", "gamma_deg", "faces", "azimuth_deg"))
    assert [int(row[0]) for row in rows] == layout
    if method == "fpa":
        assert [row[-2:] for row in rows] == [
            [azimuth, "-15.0"] for azimuth in ("0.0", "120.0", "-120.0")
        ]
    assert Path("out/layout.png").stat().st_size > 10_000


def test_scenario_prints_a_file_that_loads(sixdma):
    Path("mine.toml").write_text(sixdma("scenario multipath --set surfaces=4")[1])
    assert load_scenario("mine.toml") == load_scenario("multipath", surfaces=4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("benchmark --set surfaces=500", "surfaces: must be from 1 to 100"),
        ("benchmark --set tx_power_mw=-1", "tx_power_mw: must be greater than 0"),
        ("benchmark --set noise_dbm=nan", "noise_dbm: must be"),
        ("benchmark --set surface=4", "Did you mean 'surfaces'"),
        ("benchmark -s paper", "unknown preset 'paper'"),
        ("benchmark -m cms", "Did you mean 'csm'"),
        ("benchmark -m nowhere:solve", "cannot import 'nowhere:solve'"),
        ("benchmark -m tracking", "needs --task tracking"),
        ("benchmark -m missing.zip", "missing.zip: cannot read"),
        ("benchmark -m random --task trakcing", "Did you mean 'tracking'"),
        ("benchmark -m random --cells 0", "cells must be"),
        ("benchmark -m random --jobs 0", "jobs must be"),
        ("suite -m greedy", "which tasks greedy enters"),
        ("suite --task gird", "Did you mean 'grid'"),
        ("solve exhaustive", "too large a search"),
        ("solve csm -s paper-offline", "csm@40000"),
        ("train placment", "Did you mean 'placement'"),
    ],
)
def test_bad_input_gets_one_line(sixdma, line, message):
    code, out, err = sixdma(line)
    assert (code, out) == (1, "") and err.startswith("error: ") and err.count("\n") == 1
    assert message in err


@pytest.mark.slow
def test_without_the_extra_the_baselines_run_and_the_command_says_how_to_get_it():
    code = "import sys; sys.modules['torch'] = None; from sixdma_cli.main import run; run()"
    done = run_python(code, "benchmark", "-s", "tiny", "--set", "mean_users=4", "--no-bound")
    assert "local-search" in done.stdout and "placement" not in done.stdout
    assert 'pip install ".[agents]"' in done.stderr
    done = run_python(code, "train", check=False)
    assert done.returncode == 1 and done.stderr == f"error: {catalogue.INSTALL_HINT}\n"


@pytest.mark.slow
def test_runs_a_users_function_beside_their_own_agents_and_baselines():
    for package in ("agents", "baselines"):
        Path(package).mkdir()
        Path(package, "__init__.py").write_text("from sixdma_baselines import Solution\n")
    Path("agents/mine.py").write_text(
        "from baselines import Solution\nact = lambda *_: Solution([0, 2, 4])\n"
    )
    command = [shutil.which("sixdma", path=Path(sys.executable).parent), "benchmark", "-s", "tiny"]
    command += ["-m", "agents.mine:act", "-m", "random", "--no-bound", "--jobs", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "agents.mine:act" in done.stdout and "FAILED" not in done.stdout


def test_the_wheel_holds_four_packages_and_the_weights(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {"sixdma_env", "sixdma_baselines", "sixdma_agents", "sixdma_cli"}
    files = {catalogue.read_agent(name)[0].name for name in catalogue.SHIPPED}
    assert all(f"sixdma_agents/weights/{file}" in names for file in files)
    assert all(f"sixdma_baselines/suites/answers/{task}.json" in names for task in TASKS)


@pytest.mark.slow
@pytest.mark.filterwarnings("always::sixdma_env.SixdmaWarning")
def test_each_warning_is_one_line_also_from_workers_and_reused_jobs(sixdma):
    for _ in range(2):
        code, _, err = sixdma(
            "benchmark -s tiny --set array=[4,4] --set min_distance_m=0.151 "
            "-m placement --cells 2 -j 2 --no-bound"
        )
        said = [
            line for line in err.splitlines() if not line.startswith(("benchmark:", "sixdma is"))
        ]
        assert code == 0 and len(said) == 2
        assert said[0].startswith("warning: min_distance_m is 0.151")
        assert said[1].startswith("warning: the placement agent is far")


def test_solve_saves_free_poses_as_a_table_that_loads(sixdma):
    code, out, _ = sixdma("solve planes -s tiny --out out")
    poses = Poses(**json.loads(Path("out/layout.json").read_text())["layout"])
    book = load_scenario("tiny", poses={"kind": "table", "table": "out/layout.csv"}).codebook
    assert code == 0 and "surface" in out and Path("out/layout.png").stat().st_size > 10_000
    assert np.allclose(book.positions, poses.positions) and np.allclose(
        book.rotations, poses.rotations
    )


def test_sweep_prints_a_row_for_each_value(sixdma):
    code, out, _ = sixdma(
        "sweep --vary array=[1,1],[2,1] -s tiny -m random --add fpa --cells 2 --drops 5 -o out"
    )
    rows = [line.split("]")[0].strip("| ") for line in out.splitlines() if line.count("±") == 2]
    assert code == 0 and rows == ["[1, 1", "[2, 1"] and Path("out/sweep.pdf").exists()


def test_suite_places_a_method_beside_the_stored_ones(sixdma, short_suite):
    code, out, _ = sixdma("suite -m least-squares,lobes=2 --task blind-50 -o out")
    assert code == 0 and out.count("least-squares,lobes=2") >= 2 and "measurement" in out
    assert Path("out/suite.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("kind", catalogue.KINDS)
def test_train_saves_an_agent_for_the_scenario_that_was_asked_for(sixdma, short_rounds, kind):
    settings = "-s tiny --set mean_users=3 --set tracking.horizon=2"
    code, _, err = sixdma(f"train {kind} {settings} --steps 1 --out out")
    assert code == 0, err
    agent = sixdma_agents.load("out/seed-0/best.safetensors")
    assert agent.kind == kind.replace("reinforce-placement", "ppo-placement")
    assert load_scenario(agent.scenario).mean_users == 3


def test_help_loads_no_simulator_and_names_every_agent():
    code = "import atexit, sys; atexit.register(lambda: print('numpy' in sys.modules))\n"
    code += "from sixdma_cli.main import run; run()"
    said = run_python(code, "train", "--help").stdout
    assert said.endswith("False\n") and all(
        kind in "".join(said.split()) for kind in catalogue.KINDS
    )


@pytest.mark.parametrize(
    ("method", "last"),
    [("greedy", "3/3"), ("csm@9", "9/9"), ("frank-wolfe-paper", "4/4"), ("local-search", "0/")],
)
def test_solve_shows_its_progress(sixdma, method, last):
    assert f"solving: {last}" in sixdma(f"solve {method} -s tiny --set mean_users=2 --drops 2")[2]


def test_ctrl_c_says_how_to_resume(sixdma):
    Path("stopping.py").write_text("def solve(cell, seed):\n    raise KeyboardInterrupt\n")
    line = "benchmark -s tiny -m random -m stopping:solve --no-bound"
    code, _, err = sixdma(line)
    assert code == 130 and "run the same command again to resume" in err
    assert "reusing 1 finished" in sixdma(line)[2]


def test_a_wide_table_breaks_no_word_at_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    header = [
        "method",
        "capacity",
        "vs frank-wolfe-paper",
        "% of bound",
        "knows",
        "measurements",
        "time",
    ]
    row = [
        "frank-wolfe-concave",
        "162.03 ± 0.30",
        "+11.93 ± 0.24",
        "95.0",
        "measured rates",
        "40,000",
        "3.1 s",
    ]
    print_table(header, [row])
    shown = capsys.readouterr().out
    assert all(text in shown for text in [*row, *" ".join(header).split()])
    assert max(map(len, re.sub(r"\x1b\[[0-9;]*m", "", shown).splitlines())) <= 80


def test_inspect_says_how_each_file_was_read_and_draws_it(sixdma):
    Path("u.csv").write_text("name,northing (km),easting,z\na,0.05,10,-3\nb,0.07,-20,-4\n")
    Path("site.toml").write_text('users = {kind = "positions", table = "u.csv"}')
    code, out, _ = sixdma("inspect site.toml --set surfaces=4")
    assert code == 0 and Path("scenario.png").stat().st_size > 10_000
    for said in (
        "u.csv: 2 rows",
        "'northing (km)' as y_m, from km",
        "ignored name",
        "y_m: 50 to 70",
    ):
        assert said in out
    assert "for 4 surfaces" in out and "8.0 dBi at azimuth 0 and elevation 0" in out
    assert sixdma("inspect varied-cells --set mean_users=0")[0] == 0


def test_the_time_left_leaves_out_an_earlier_runs_work(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("rich.console.monotonic", lambda: now[0])
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    with progress_bar("work") as update:
        for now[0], done in [(0, 40), (20, 42), (40, 44)]:
            update(done, 100)
    assert capsys.readouterr().err.splitlines()[-1] == "work: 44/100 about 0:09:20 left"


@pytest.mark.slow
def test_files_that_a_pattern_matches_enter_the_suite_as_one_row(sixdma, short_suite):
    for seed in (0, 1):
        shutil.copy(catalogue.WEIGHTS / "ppo-placement.safetensors", f"seed-{seed}.safetensors")
    code, out, _ = sixdma("suite -m seed-*.safetensors --task sphere --out out")
    records = json.loads(Path("out/suite.json").read_text())["tasks"]["sphere"]["records"]
    assert code == 0 and len(records["seed-*.safetensors"][0]["runs"]) == 2
    assert "Version 5 of the suite" in out
