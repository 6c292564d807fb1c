"""What would exhaust the memory is refused in time, and what we write can be opened."""

import gzip
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.io import savemat

import sixdma_agents
from helpers import run_python
from sixdma_agents.storage import files
from sixdma_baselines import benchmark, load_results
from sixdma_env import load_scenario
from sixdma_env.scenario import scenario_record
from sixdma_env.support import limits


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on memory")
def test_oversized_runs_are_refused_under_a_cap_on_memory():
    code = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
import gymnasium
from sixdma_baselines import sweep
from sixdma_env import InputError, Objective, capacity, load_scenario
fading = load_scenario(fading={"k_factor_db": 0, "paths": 255})
crowd = load_scenario("tiny", mean_users=10_000, link="downlink-wmmse")
ball = {"role": "interferer", "distance_m": 80, "radius_m": 9, "count": 10_000}
ball |= {"azimuth_deg": 0, "elevation_deg": 0}
for run in (
    lambda: gymnasium.make_vec("SixDMA/Placement-v0", 64, scenario=fading, drops=20).reset(),
    lambda: capacity(crowd, [0, 9, 20], 2),
    lambda: Objective(load_scenario(crowd, mean_users=7000, link="mmse"), 1).gains([0], [9]),
    lambda: gymnasium.make("SixDMA/Steering-v0", drops=5_000_000),
    lambda: gymnasium.make("SixDMA/Placement-v0", drops=1_000_000),
    lambda: sweep(["random"], vary={"tx_power_mw": range(10**9)}),
    lambda: capacity(load_scenario("tiny", others=400 * [ball]), [0, 9, 20], 50),
    lambda: sweep(["random"], "tiny", vary={"tx_power_mw": range(1, 999)}, cells=50_000),
):
    try:
        run()
    except InputError as error:
        print(error)
"""
    said = run_python(code).stdout.splitlines()
    assert len(said) == 8 and all("the limit is" in line for line in said), said


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on memory")
def test_a_large_population_is_scored_in_parts_under_a_cap_on_memory():
    code = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
from sixdma_baselines import solve
from sixdma_env import load_scenario
cell = load_scenario("tiny", surfaces=1, mean_users=2000)
print(len(solve("genetic", cell, population=10_000, generations=1, drops=4).layout))
"""
    assert run_python(code).stdout.strip() == "1"


def packed_zeros(start, megabytes, gzipped=False):
    """One block of zeros, packed once and repeated, which is quick to make."""
    packer = zlib.compressobj(9, wbits=31 if gzipped else 15)
    first = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + megabytes * (packer.compress(b"0" * 2**20) + packer.flush(zlib.Z_FULL_FLUSH))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.slow
def test_oversized_files_are_refused_under_a_cap_on_memory():
    users = np.array([[40.5, -3.25, 1], [-12, 60.75, -8.5], [7, -70, -9]])
    Path("a.txt.gz").write_bytes(packed_zeros(b"x y z\n", 4000, gzipped=True))
    Path("b.txt.gz").write_bytes(gzip.compress(b"1,2,3\n" * 6_000_000, 1))
    Path("c.csv").write_text("x,y,z\n" + "1," * 1_000_000)
    savemat("d.mat", {"users": users})
    stream = packed_zeros(b"", 4000)
    Path("d.mat").write_bytes(
        Path("d.mat").read_bytes()[:128] + np.array([15, len(stream)], "<u4").tobytes() + stream
    )
    with open("e.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**10, 3)}
        )
    with zipfile.ZipFile("f.npz", "w") as archive:
        archive.write("e.npy")
    pandas.DataFrame(users).to_excel("u.xlsx", header=False, index=False)
    with (
        zipfile.ZipFile("u.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings2.xml", "w") as part,
    ):
        for _ in range(520):
            part.write(bytes(2**20))
    code = """
import resource, sys
from sixdma_env import InputError, load_scenario
import openpyxl, scipy.io
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
for name in sys.argv[1:]:
    try:
        load_scenario(users={"kind": "positions", "table": name})
    except InputError as error:
        print(error)
"""
    names = ["a.txt.gz", "b.txt.gz", "c.csv", "d.mat", "e.npy", "f.npz", "u.xlsx"]
    said = run_python(code, *names).stdout.splitlines()
    assert len(said) == len(names) and all("the limit is" in line for line in said), said


def traced(rows):
    times, ids = np.divmod(np.arange(rows), 4)
    x, y = np.random.default_rng(0).uniform(30, 32, (2, rows))
    table = {"time": times, "id": ids, "x": x, "y": y}
    return load_scenario("tiny", mast_m=10, users={"kind": "trace", "table": table})


def test_results_hold_a_table_once_and_open_whatever_a_table_may_weigh(monkeypatch):
    scenario = load_scenario(traced(24_000), csi="instantaneous")
    benchmark(["random"], scenario, cells=20, bound=False, out="once")
    load_results("once").save("twice")
    table_bytes = len(str(scenario_record(scenario)))
    monkeypatch.setattr(limits, "FILE_BYTES", table_bytes // 2)
    for folder in ("once", "twice"):
        assert Path(folder, "results.json").stat().st_size < 1.2 * table_bytes
        data = load_results(folder).data
        assert load_scenario(data["cells"][7]) == scenario.cell(data["cell_seeds"][7])


def test_an_agent_is_saved_with_a_scenario_that_no_safetensors_header_could_hold():
    agent = sixdma_agents.load("ppo-placement")
    agent.scenario["users"] = {"kind": "trace", "table": {"x_m": "0" * 101_000_000}}
    agent.save("large.safetensors")
    loaded = sixdma_agents.load("large.safetensors")
    assert loaded.scenario["users"] == agent.scenario["users"]
    assert files.checksum(loaded.network.state_dict()) == files.checksum(agent.network.state_dict())
