"""Episodes and solver runs, through public names alone, whose values a release has fixed.

`python tests/release_cases.py FILE.npz` records them. pinned/release-0.1.0.npz is that file from
release 0.1.0, and is never written again.
"""

import sys

import gymnasium
import numpy as np

from helpers import FIRST_TASKS, SMALL_GRID, env_id, legal_action
from sixdma_baselines import benchmark, solve, upper_bound
from sixdma_env import capacity, load_scenario

POSES = [
    [0.5 * np.cos(np.radians(at)), 0.5 * np.sin(np.radians(at)), 0, 0, 0, -at - turn]
    for at in range(0, 360, 45)
    for turn in (0, 15)
]
PATHS = [[0, 9, 0, 2e-4, 0], [0, 99, 9, 0, 1e-4], [1, -90, 0, 1e-4, 0], [2, 30, 40, 1e-4, 1e-4]]
SCENARIOS = {
    "paper": ("paper-online", {}),
    "open": ("random-cells", {"surfaces": 5, "scatterers": [{"distance_m": 30}]}),
    "multipath": (
        "multipath",
        {
            "surfaces": 4,
            "array": (1, 3),
            "path_loss_exponent": 2.5,
            "min_distance_m": load_scenario().min_distance_m,
        },
    ),
    "grid": ("random-cells", {"surfaces": 6, "poses": SMALL_GRID, "mean_users": 9}),
    "crowd": ("tiny", {"mean_users": 90, "noise_dbm": -94}),
    "positions": (
        "tiny",
        {"users": {"kind": "positions", "table": [[40, 3, 0], [-20, 60, 5]]}, "mean_users": 5},
    ),
    "paths": (
        "tiny",
        {"users": {"kind": "paths", "table": PATHS}, "poses": {"kind": "table", "table": POSES}},
    ),
    "functions": (
        "tiny",
        {
            "users": lambda rng: rng.normal([50, 0, 0], 9, (rng.poisson(6), 3)),
            "element_pattern": lambda local: 0.1 + 6 * local[:, 0].clip(0) ** 2,
        },
    ),
}
OPTIONS = {"Placement": {"drops": 2}, "Measurement": {"budget": 5}, "Tracking": {}}
INFO_KEYS = ("layout", "sum_rate", "invalid_action", "dead_end", "moved_m", "move_cost")
SOLVERS = ("random", "csm@60", "greedy", "local-search", "frank-wolfe", "frank-wolfe-concave")


def episodes(task, name):
    """Every value of two episodes in a row, by key and step."""
    preset, overrides = SCENARIOS[name]
    scenario = load_scenario(preset, tracking={"horizon": 7}, **overrides)
    env = gymnasium.make(env_id(task), scenario=scenario, **OPTIONS[task])
    rng, values = np.random.default_rng(0), {}

    def note(prefix, items):
        for key, value in items.items():
            values.setdefault(f"{prefix}{key}", []).append(value)

    for seed in (3, None):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            note("seen ", observation)
            observation, reward, terminated, truncated, info = env.step(
                legal_action(observation, rng)
            )
            ended = terminated or truncated
            note("", {"reward": reward, "terminated": terminated, "truncated": truncated})
            note("info ", {key: info[key] for key in INFO_KEYS if key in info})
        # The release showed a wrong mask at truncation, so that one value is not pinned.
        note("last ", {k: v for k, v in observation.items() if terminated or k != "action_mask"})
    return {f"{task} {name} {key}": np.array(value) for key, value in values.items()}


def solver_scores():
    cell = load_scenario("random-cells", surfaces=5, poses={"positions": 30}, mean_users=12).cell(2)
    found = {name: capacity(cell, solve(name, cell, 1).layout, 200, 5).mean for name in SOLVERS}
    found["bound"] = upper_bound(cell, 20, 1)
    moving = load_scenario(cell, tracking={"horizon": 24})
    results = benchmark(["parked"], moving, task="tracking", cells=1)
    found["parked"] = results.score("parked").mean
    return {f"solver {name}": np.array(value) for name, value in found.items()}


if __name__ == "__main__":
    recorded = solver_scores()
    for task in FIRST_TASKS:
        for name in SCENARIOS:
            recorded |= episodes(task, name)
    np.savez_compressed(sys.argv[1], **recorded)
