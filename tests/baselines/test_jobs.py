import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from sixdma_baselines import benchmark, solve
from sixdma_baselines.jobs import claim_folder
from sixdma_baselines.jobs.running import run_jobs
from sixdma_baselines.jobs.workers import Job
from sixdma_env import InputError, load_scenario


def test_an_interrupted_run_keeps_its_jobs_and_a_rerun_does_the_rest():
    ran = []

    def job(name):
        ran.append(name)
        if ran == ["a", "b"]:
            raise ValueError("no good")
        if ran == ["a", "b", "c"]:
            raise KeyboardInterrupt
        return {"name": name}

    jobs, folder = {name: Job(partial(job, name)) for name in "abc"}, Path("out")
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, folder)
    assert run_jobs(jobs, folder) == {name: {"name": name} for name in "abc"}
    assert ran == ["a", "b", "c", "b", "c"]
    next((folder / "jobs").iterdir()).write_text('{"format_ver')
    with pytest.raises(InputError, match="Delete it to run that job again"):
        run_jobs(jobs, folder)


@pytest.mark.slow
def test_a_crashing_process_costs_only_its_own_job():
    def threads():
        from sixdma_env.support.threads import thread_count

        return {"threads": thread_count()}

    records = run_jobs(
        {"crash": Job(partial(os._exit, 3)), "b": Job(threads), "c": Job(threads)}, processes=2
    )
    assert "crashed" in records["crash"]["error"]
    assert records["b"] == records["c"] == {"threads": 1}


@pytest.fixture
def scheduler(tmp_path):
    """A real scheduler and two worker processes on the loopback address, with no dashboard."""
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        cluster = stack.enter_context(
            LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
            )
        )
        workers = []
        for _ in range(2):
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
            workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(workers[-1].wait)
            stack.callback(workers[-1].kill)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield cluster.scheduler_address, workers


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed(scheduler, tmp_path):
    (address, workers), marker, parent = scheduler, tmp_path / "killed", os.getpid()

    def dies_once(cell, seed):
        if os.getpid() != parent and seed % 3 == 2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
            time.sleep(10)
        return solve("greedy", cell, seed, drops=5)

    methods = {"fragile": dies_once, "csm": "csm@20", "broken": lambda cell, seed: 1 / 0}
    scenario = load_scenario("random-cells", surfaces=3, mean_users=8)
    run = partial(benchmark, methods, scenario, cells=3, drops=20, bound=False)
    there, here = run(scheduler=address, out="out"), run()
    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    assert there.failures == here.failures and list(there.failures) == ["broken"]
    assert all(there.score(name) == here.score(name) for name in ("fragile", "csm"))
    assert len(list(Path("out/jobs").iterdir())) == 6


def test_of_runs_that_claim_a_folder_at_the_same_moment_only_one_gets_it():
    start = threading.Barrier(6)

    def claims(folder, setting):
        start.wait()
        try:
            return claim_folder(Path(folder), {"setting": setting}) is not None
        except InputError:
            return False

    with ThreadPoolExecutor(6) as pool:
        for folder in map(str, range(30)):
            won = list(pool.map(claims, 6 * [folder], range(6)))
            assert sum(won) == 1
            assert f'"setting": {won.index(True)}' in Path(folder, "settings.json").read_text()
