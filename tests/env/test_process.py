"""What the simulator does to, and needs from, the process that it runs in."""

import json
from pathlib import Path

import pytest

from helpers import run_python


@pytest.mark.slow
def test_stepping_loads_neither_torch_nor_matplotlib():
    code = """
import sys, gymnasium, sixdma_baselines, sixdma_agents
for task in ("Placement", "Measurement", "Tracking"):
    env = gymnasium.make(f"sixdma_env:SixDMA/{task}-v0", scenario="tiny", render_mode="rgb_array")
    env.reset(seed=0)
    env.step(env.action_space.sample())
untrained = ["formula", "least-squares@5", "frank-wolfe-paper"]
assert not sixdma_baselines.benchmark(untrained, "tiny", drops=2, bound=False).failures
short = {"tracking": {"horizon": 2}}
assert not sixdma_baselines.benchmark(["predictive"], short, task="tracking", cells=1).failures
print([name for name in ("torch", "matplotlib") if name in sys.modules])
"""
    assert run_python(code).stdout.strip() == "[]"


def test_forked_workers_use_one_thread_and_do_not_hang():
    code = """
import json, multiprocessing, sixdma_env
from sixdma_env.support.threads import thread_count
def work(threads):
    with sixdma_env.use_threads(threads):
        return sixdma_env.capacity(sixdma_env.load_scenario("tiny"), [0, 5], 400).mean
def default_threads(_):
    return thread_count()
before = work(2)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(json.dumps([pool.map(work, [1, 2]) == [before] * 2, pool.map(default_threads, [0])]))
"""
    assert json.loads(run_python(code, SIXDMA_THREADS="").stdout) == [True, [1]]


def test_works_where_no_cache_can_be_written():
    code = """
import numba.core.caching
def refuse(self):
    raise PermissionError
numba.core.caching._CacheLocator.ensure_cache_path = refuse
import sixdma_env
from sixdma_env._kernels.constraints import narrow
print(sixdma_env.load_scenario().codebook.mask([0]).sum(), narrow.stats.cache_path)
"""
    assert run_python(code).stdout.split() == ["198", "None"]


@pytest.mark.slow
def test_the_kernels_cache_notices_an_edited_constant_of_another_module():
    Path("sixdma_sizes.py").write_text("SOURCES = 5\n")
    Path("sixdma_user.py").write_text(
        "from sixdma_env.support import kernel\nfrom sixdma_sizes import SOURCES\n"
        "@kernel\ndef count():\n    return SOURCES\n"
    )
    code = "import sixdma_user as m; print(m.count(), len(m.count.stats.cache_hits))"
    first, second = run_python(code), run_python(code)
    assert [first.stdout.split(), second.stdout.split()] == [["5", "0"], ["5", "1"]]
    assert first.stderr.count("sixdma is compiling") == 1 and second.stderr == ""
    Path("sixdma_sizes.py").write_text("SOURCES = 66\n")
    assert run_python(code).stdout.split() == ["66", "0"]


@pytest.mark.slow
def test_workers_say_that_they_compile_only_once():
    Path("mine.py").write_text(
        "import numba\n"
        "def job():\n"
        "    def one():\n"
        "        return 1\n"
        "    one.__module__ = 'sixdma_env'\n"
        "    return {'value': numba.njit(one)()}\n"
    )
    code = """
import mine
from sixdma_baselines.jobs import Job, run_jobs
for _ in range(2):
    run_jobs({key: Job(mine.job) for key in "ab"}, processes=2)
"""
    assert run_python(code).stderr.count("sixdma is compiling") == 1
