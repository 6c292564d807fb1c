"""The rules of the code's layout that import-linter cannot state."""

import ast
import doctest
import importlib
import inspect
import pkgutil
import pydoc
import runpy
from functools import cache

import gymnasium
import numpy as np
import pytest

from helpers import ROOT
from sixdma_baselines import solve
from sixdma_env.envs import ENVIRONMENTS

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


@cache
def listed_by(module):
    """What it imports or defines itself. Python adds a folder's files to its names too."""
    nodes = ast.parse(inspect.getsource(module)).body
    imported = {
        one.name for node in nodes if isinstance(node, ast.ImportFrom) for one in node.names
    }
    return imported | {name for name, one in vars(module).items() if not inspect.ismodule(one)}


def test_folders_use_only_what_other_folders_list():
    crossings = [one for one in imports() if one[0][:2] != one[1][:2] and len(one[1]) > 1]
    assert len(crossings) > 100
    for importer, module, name in crossings:
        door = importlib.import_module(".".join(module))
        assert len(module) == 2 and name in listed_by(door), (importer, name)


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


def public_names():
    packages = ("sixdma_env", "sixdma_env.physics", "sixdma_env.tensor")
    packages += ("sixdma_baselines", "sixdma_agents")
    modules = map(importlib.import_module, packages)
    return {name: getattr(one, name) for one in modules for name in one.__all__}


def public_things():
    things = list(public_names().values())
    specs = [spec for name, spec in gymnasium.registry.items() if name.startswith("SixDMA/")]
    things += [
        pkgutil.resolve_name(at)
        for spec in specs
        for at in (spec.entry_point, spec.vector_entry_point)
    ]
    return [one for one in things if getattr(one, "__module__", "").startswith("sixdma_")]


def test_everything_public_has_a_docstring_that_names_its_arguments():
    things = public_things()
    assert len(things) > 50
    for thing in things:
        assert thing.__doc__, thing
        if inspect.isfunction(thing):
            assert all(
                f"{name}:" in thing.__doc__ for name in inspect.signature(thing).parameters
            ), thing
            continue
        for name, member in vars(thing).items():
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                assert member.__doc__, (thing, name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "thing",
    [one for one in public_things() if not one.__name__.endswith("VectorEnv")],
    ids=lambda thing: thing.__name__,
)
def test_help_on_everything_public_is_readable_and_its_example_runs(thing, short_suite):
    assert "_SupportsArray" not in pydoc.render_doc(thing)
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation not in (
        None,
        "None",
    ):
        assert "Returns:" in thing.__doc__
    names = public_names() | {"np": np, "gymnasium": gymnasium, "__name__": "helpers"}
    test = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    for registry in (ENVIRONMENTS, gymnasium.registry):
        registry.pop("Idle-v0", None)
    assert outcome.attempted and not outcome.failed


def test_help_on_solve_lists_each_solvers_options():
    assert "genetic: drops=100, population=32" in solve.__doc__
