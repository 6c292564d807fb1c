"""A run that would exhaust the memory is refused before it starts."""

import sys

import pytest

from helpers import run_python


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on memory")
def test_oversized_runs_are_refused_under_a_cap_on_memory():
    code = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
import gymnasium
from sixdma_baselines import sweep
from sixdma_env import InputError
for run in (
    lambda: gymnasium.make("SixDMA/Steering-v0", drops=5_000_000),
    lambda: gymnasium.make("SixDMA/Placement-v0", drops=1_000_000),
    lambda: sweep(["random"], vary={"tx_power_mw": range(10**9)}),
    lambda: sweep(["random"], "tiny", vary={"tx_power_mw": range(1, 999)}, cells=50_000),
):
    try:
        run()
    except InputError as error:
        print(error)
"""
    said = run_python(code).stdout.splitlines()
    assert len(said) == 4 and all("the limit is" in line for line in said), said
