"""The rules of the code's layout that import-linter cannot state."""

import ast
import importlib
import runpy

import pytest

from helpers import ROOT

PACKAGES = [
    ROOT / path
    for path in (
        "sixdma_env",
        "baselines/sixdma_baselines",
        "agents/sixdma_agents",
        "scripts/sixdma_cli",
    )
]


def imports():
    """Each (importer, module, name) among our own packages, with modules as lists of parts."""
    for package in PACKAGES:
        for path in package.rglob("*.py"):
            importer = list(path.relative_to(package.parent).with_suffix("").parts)
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("sixdma_"):
                    yield from ((importer, node.module.split("."), one.name) for one in node.names)


def test_folders_use_only_what_other_folders_list():
    crossings = [one for one in imports() if one[0][:2] != one[1][:2] and len(one[1]) > 1]
    assert len(crossings) > 100
    for importer, module, name in crossings:
        door = importlib.import_module(".".join(module))
        assert len(module) == 2 and name in getattr(door, "__all__", [name]), (importer, name)


def test_no_package_imports_what_another_keeps_private():
    for importer, module, name in imports():
        if importer[0] != module[0]:
            assert not any(part.startswith("_") for part in [*module, name]), (importer, name)


@pytest.mark.parametrize(
    ("package", "broken"),
    [("typer", "0.16"), ("numba", "0.61"), ("matplotlib", "3.8"), ("tensorboard", "2.16")],
)
def test_lower_bounds_exclude_versions_that_are_known_to_fail(package, broken):
    lowest = runpy.run_path(str(ROOT / "scripts/lowest_versions.py"))["lowest_versions"]()
    assert [*map(int, lowest[package].split("."))][:2] > [*map(int, broken.split("."))]
