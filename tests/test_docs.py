"""Every example in the README and the docs runs.

A page's blocks run in order in one folder. A block with `title="name"` is saved as that file.
`python` and `sh` blocks are run as they are. `console` blocks hold what takes too long, so their
`sixdma` commands and our scripts are run at a tiny size.
"""

import ast
import importlib
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import jupytext
import nbclient
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from helpers import ROOT, TINY_PLAN
from sixdma_baselines import reproduce
from sixdma_baselines.jobs import workers
from sixdma_cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run(command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, f"{command}\n{done.stderr}"


TINY = shlex.split(
    "--set surfaces=3 --set mean_users=3 --set tracking.horizon=2"
    " --set 'poses={kind=\"sphere\", positions=6, rotations=2}'"
)
SMALLER = {
    "benchmark": [*TINY, "--cells", "2", "--drops", "4", "--jobs", "1"],
    "sweep": [*TINY, "--cells", "2", "--drops", "4", "--jobs", "1"],
    "solve": [*TINY, "--drops", "4"],
    "train": [*TINY, "--steps", "1", "--jobs", "1"],
    "reproduce": ["--jobs", "1"],
    "suite": ["--jobs", "1"],
    "inspect": [],
}
NEEDS_MORE = {"scripts/examples/sionna_city.py"}  # Sionna is not a dependency
REGISTERS_AN_ENVIRONMENT = {"scripts/examples/new_environment.py"}


@pytest.fixture
def tiny_sizes(monkeypatch, short_rounds, short_suite):
    for name, plan in {"QUICK": TINY_PLAN, "Plan": lambda: TINY_PLAN}.items():
        monkeypatch.setattr(reproduce, name, plan)
    # The cluster has a test of its own.
    monkeypatch.setattr(workers, "_on_dask", lambda jobs, _address: workers.finish(jobs, 1, None))
    monkeypatch.setattr(sys, "path", [os.getcwd(), *sys.path])
    monkeypatch.setattr(sys, "argv", ["example.py"])


def run_small(line):
    program, *words = shlex.split(line.removesuffix("&"), comments=True) or [""]
    if program == "sixdma":
        # A later option hides an earlier one, so the line is first parsed as it stands.
        get_command(app).commands[words[0]].make_context(words[0], words[1:])
        smaller = SMALLER[words[0]]
        # A file has small hardware of its own, and these two agents fit only the paper's.
        if any(word.endswith((".toml", "reinforce-grid", "reinforce-blind-50")) for word in words):
            smaller = [*smaller[len(TINY) :], "--set", "tracking.horizon=2"]
        done = CliRunner().invoke(app, [*words, *smaller], catch_exceptions=False)
        assert done.exit_code == 0, (line, done.output)
    elif program == "python" and words[0] in REGISTERS_AN_ENVIRONMENT:
        run([sys.executable, ROOT / words[0], "--quick"])
    elif program == "python" and words[0] not in NEEDS_MORE:
        sys.argv = [words[0], *words[1:], "--quick", *["--jobs", "1"] * ("--jobs" in words)]
        sys.path.insert(0, str((ROOT / words[0]).parent))
        runpy.run_path(str(ROOT / words[0]), run_name="__main__")
    elif program == "python":
        assert (ROOT / words[0]).exists()
    elif program == "make":
        assert re.search(rf"^{words[0]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)


@pytest.mark.slow
@pages
def test_examples_run(page, tiny_sizes):
    for language, title, body in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(body)
        elif language == "python" and page.stem != "tutorial":  # which is run as a notebook
            Path("example.py").write_text(body)
            if "__main__" in body:  # it starts processes, which import it again
                run([sys.executable, "example.py"])
            else:
                runpy.run_path("example.py")
        elif language == "sh":
            run(["bash", "-e", "-c", body])
        elif language == "console":
            for line in body.splitlines():
                run_small(line)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [("-m nonsense", "nonsense"), ("--cells banana", "int"), ("--set surfacs=3", "surfacs")],
)
def test_a_wrong_long_command_would_be_noticed(wrong, cause, tiny_sizes):
    with pytest.raises(Exception, match=cause):
        run_small(f"sixdma benchmark {wrong}")


def test_the_notebook_is_made_from_the_tutorial():
    page, notebook = (
        [(cell.cell_type, cell.source) for cell in jupytext.read(ROOT / "docs" / name).cells]
        for name in ("tutorial.md", "tutorial.ipynb")
    )
    assert notebook == page, "run make notebook"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_progress_tables_and_a_figure():
    notebook = nbclient.execute(jupytext.read(ROOT / "docs/tutorial.ipynb"))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.get("data", {}) for output in outputs]
    html = "".join(one.get("text/html", "") for one in shown)
    for label in ("training", "benchmark"):
        assert re.search(rf"</progress> {label}: ([\d,]+) of \1,", html)
    assert html.count("<table>") >= 3 and any("image/png" in one for one in shown)
    assert " at 0x" not in str(shown)


def test_the_docs_keep_to_their_budget_of_words():
    words = sum(len(re.findall(r"\S*\w\S*", page.read_text())) for page in PAGES)
    assert words < 30_000


def test_the_tables_of_folders_match_the_tree():
    text = (ROOT / "docs/development.md").read_text()
    tables = re.findall(r"^\| `(\S+)/` \| \|\n\|-.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    assert len(tables) == 3
    for package, rows in tables:
        listed = re.findall(r"`(\S+?)/?`", " ".join(row.split("|")[1] for row in rows.splitlines()))
        held = {path.name for path in (ROOT / package).iterdir()}
        assert set(listed) == held - {"__init__.py", "__pycache__", "py.typed"}


def test_the_extension_examples_are_short_and_use_public_names_alone():
    examples = [body for _, _, body in BLOCK.findall((ROOT / "docs/extending.md").read_text())]
    assert len(examples) >= 3 and all(len(body.splitlines()) <= 30 for body in examples)
    for package, names in re.findall(
        r"(?:from )?(sixdma_\w+)(?:\.| import )(\w+(?:, [A-Za-z_]+\b(?![=(]))*)", "".join(examples)
    ):
        assert set(names.split(", ")) <= set(sys.modules[package].__all__)


@pytest.mark.parametrize("package", ["sixdma_env", "sixdma_baselines", "sixdma_agents"])
def test_the_reference_has_every_public_name(package):
    listed = re.findall(r"^::: (\S+)", "".join(page.read_text() for page in PAGES), re.MULTILINE)
    assert {f"{package}.{name}" for name in importlib.import_module(package).__all__} <= set(listed)


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "script", sorted((ROOT / "scripts/examples").glob("*.py")), ids=lambda p: p.name
)
def test_the_examples_import_only_public_names(script):
    for node in ast.walk(ast.parse(script.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sixdma_"):
            assert node.module in ("sixdma_env", "sixdma_baselines", "sixdma_agents")
            public = importlib.import_module(node.module).__all__
            assert {alias.name for alias in node.names} <= set(public)
