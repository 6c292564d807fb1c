"""Every example in the README and the docs runs.

A page's blocks run in order in one folder. A block with `title="name"` is saved as that file.
`python` and `sh` blocks are run. `console` blocks hold what takes too long or installs things, so
their `sixdma` commands are only parsed.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from helpers import ROOT
from sixdma_cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run(command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, f"{command}\n{done.stderr}"


@pages
def test_examples_run(page):
    for language, title, body in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(body)
        elif language == "python":
            Path("example.py").write_text(body)
            run([sys.executable, "example.py"])
        elif language == "sh":
            run(["bash", "-e", "-c", body])
        elif language == "console":
            for words in (shlex.split(line, comments=True) for line in body.splitlines()):
                if words[:1] == ["sixdma"]:
                    assert CliRunner().invoke(app, [*words[1:], "--help"]).exit_code == 0, words
                elif words[:1] == ["python"]:
                    assert (ROOT / words[1]).exists()


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
