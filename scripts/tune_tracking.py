"""Choose the tracking rivals' settings, on episodes that the benchmark never uses.

python scripts/tune_tracking.py [JOBS]
"""

import sys
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from sixdma_baselines.benchmarking.tracking_task import score_episode
from sixdma_baselines.jobs.running import run_jobs
from sixdma_baselines.jobs.workers import Job
from sixdma_baselines.tracking.rivals import Myopic, Oracle, Periodic
from sixdma_env import load_scenario

SEEDS = range(12)
CANDIDATES: dict[str, list[Any]] = {
    "myopic": [Myopic(*one) for one in product((16, 24, 36), (0.4, 0.7, 1.0))],
    "stay": [Periodic(None, *one) for one in product((None, 4, 16), (0.0, 0.7))],
    "periodic": [
        Periodic(*one)
        for one in [
            (64, None, 1.0),
            (16, 24, 0.7),
            (8, 32, 1.0),
            (16, 48, 1.0),
            *product((16, 32), (20, 32), (1.0,)),
        ]
    ],
    "oracle": [Oracle(*one) for one in product((24, 40), (16, 28))],
}


def main() -> None:
    scenario, processes = load_scenario("random-cells"), int(sys.argv[1]) if sys.argv[1:] else 1
    for name, candidates in CANDIDATES.items():
        jobs: dict[str, Job] = {
            f"{one} {seed}": Job(partial(score_episode, one, scenario, seed))
            for one in candidates
            for seed in SEEDS
        }
        records = run_jobs(jobs, processes=processes)
        means = {
            one: np.mean([records[f"{one} {s}"]["score"] for s in SEEDS]) for one in candidates
        }
        for one in sorted(means, key=means.__getitem__, reverse=True):
            print(f"{name}: {means[one]:.2f} {one}", flush=True)


if __name__ == "__main__":
    main()
