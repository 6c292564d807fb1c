"""Check that random actions never leave an infeasible layout in the two environments on free poses.

python tests/random_steps.py [--quick]

Every layout is checked by the definition of the constraints, not by the kernels that made it.
"""

import sys
from itertools import product
from typing import Any

import gymnasium
import numpy as np

from sixdma_env import Scenario, load_scenario, physics

STEPS = 1_000_000
COPIES = 250
TOLERANCE = 1e-9
SMALL = {"surfaces": 4, "array": (1, 1), "min_distance_m": "auto"}
SITES: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "flat": SMALL | {"site_size_m": (0, 0.4, 0.4)},
    "flat and tilting": SMALL
    | {"site_size_m": (0, 0.4, 0.4), "max_tilt_deg": 30, "constraints": ["distance"]},
    "a line": SMALL | {"site_size_m": (0, 0.5, 0), "constraints": ["distance"]},
    "tilt-limited": {"max_tilt_deg": 40},
}
TASKS: list[tuple[str, dict[str, Any]]] = [
    ("Steering", {"horizon": 200}),
    ("FreeTracking", {}),
    ("Steering", {"mode": "rotations"}),
    ("Steering", {"mode": "positions"}),
    ("Stepper", {"horizon": 2000}),
]


def infeasible(scenario: Scenario, positions: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    defined = physics.constraint_margins(
        positions, rotations, scenario.min_distance_m, scenario.max_tilt_deg
    )
    margins = [defined[name] for name in defined if name in (*scenario.constraints, "tilt")]
    margins += [
        np.divide(scenario.site_size_m, 2) - abs(positions),
        -abs(rotations.mT @ rotations - np.eye(3)),
    ]
    return ~np.all(
        [(one.reshape(len(one), -1) >= -TOLERANCE).all(axis=1) for one in margins], axis=0
    )


def count_infeasible(site: str, task: str, options: dict[str, Any], steps: int, copies: int) -> int:
    scenario = load_scenario(SITES[site], mean_users=0)
    rng = np.random.default_rng(0)
    envs = gymnasium.make_vec(
        f"SixDMA/{task}-v0", copies, scenario=scenario, autoreset_mode="SameStep", **options
    )
    envs.reset(seed=0)
    # Each copy has a lasting push of its own, which drives its surfaces hard into the constraints.
    push = rng.uniform(-1, 1, envs.action_space.shape) * rng.random()
    found = 0
    for _ in range(steps // copies):
        actions = (
            push + rng.uniform(-1, 1, push.shape)
            if task != "Stepper"
            else rng.integers(13, size=copies)
        )
        info = envs.step(actions)[4]
        for layouts in (info, *([info["final_info"]] if "final_info" in info else [])):
            found += infeasible(scenario, layouts["positions"], layouts["rotations"]).sum()
    return int(found)


def main() -> None:
    steps, copies = (2000, 10) if "--quick" in sys.argv else (STEPS, COPIES)
    for site, (task, options) in product(SITES, TASKS):
        found = count_infeasible(site, task, options, steps, copies)
        print(f"{site}, {task}-v0 {options}: {found} infeasible in {steps:,} steps", flush=True)
        if found:
            sys.exit(1)


if __name__ == "__main__":
    main()
