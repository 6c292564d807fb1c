import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np

from sixdma_baselines.reproduce.plan import QUICK
from sixdma_env import Poses, load_scenario
from sixdma_env.envs import ENVIRONMENTS, MaskedEnv
from sixdma_env.scenario.assignments import parse_assignment
from sixdma_env.scenario.loading import draft_of
from sixdma_env.support import estimate

ROOT = Path(__file__).parents[1]
FIRST_TASKS = ["Placement", "Measurement", "Tracking"]  # those of the first release
FREE_TASKS = ["Steering", "Stepper"]
TASKS = [env_id.removeprefix("SixDMA/").removesuffix("-v0") for env_id in ENVIRONMENTS]
FOLLOWING_TASKS = ["Tracking", "FreeTracking"]
MASKED_TASKS = [one for one in TASKS if issubclass(ENVIRONMENTS[f"SixDMA/{one}-v0"], MaskedEnv)]
EXAMPLE = "Relocation"  # of scripts/examples/new_environment.py. It needs `example_environment`
SMALL_GRID = {"kind": "grid", "shape": (3, 3, 2), "angle_steps": 3}
TINY_PLAN = replace(
    QUICK,
    grids=((4, 4, 3), (5, 4, 3)),
    sector_positions=6,
    iterations=1,
    more_iterations=2,
    csm_budget=10,
    solver_drops=1,
    scoring_drops=4,
    random_cells=1,
    more_random_cells=1,
)


def env_id(task):
    return f"sixdma_env:SixDMA/{task}-v0"


def profile_of(task):
    return ENVIRONMENTS[f"SixDMA/{task}-v0"].rules_class.profile


def kind_of(task):
    """The benchmark's task for an environment."""
    return profile_of(task).task if task in FOLLOWING_TASKS else "layout"


def short_episodes(task, scenario="tiny", **overrides):
    """Arguments that make an episode of any task last a few steps."""
    options = {"scenario": load_scenario(scenario, tracking={"horizon": 5}, **overrides)}
    return options | {
        "Measurement": {"budget": 4},
        "Steering": {"horizon": 4},
        "Stepper": {"horizon": 7},
    }.get(task, {})


def apply_assignments(scenario, assignments):
    """The scenario after `--set` has been given each of these."""
    return draft_of(scenario).with_values(map(parse_assignment, assignments)).checked()


def make(task, scenario="tiny", **overrides):
    return gymnasium.make(env_id(task), **short_episodes(task, scenario, **overrides))


def legal_action(observation, rng):
    """Works on one observation or on a batch."""
    if "action_mask" not in observation:
        like = observation["means"] if "means" in observation else observation["poses"][..., ::2]
        return rng.uniform(-1, 1, like.shape).astype(np.float32)
    mask = observation["action_mask"]
    return (rng.uniform(0.1, 1, mask.shape) * mask).argmax(axis=-1)


def play(env, seed, action_seed=0):
    """Every step of one episode of random legal actions."""
    rng, (observation, _) = np.random.default_rng(action_seed), env.reset(seed=seed)
    steps = []
    while not steps or not (steps[-1][2] or steps[-1][3]):
        steps.append(env.step(legal_action(observation, rng)))
        observation = steps[-1][0]
    return steps


def run_python(code, *arguments, check=True, **environment):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=280, env=os.environ | environment
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def layout_in(info):
    return info["layout"] if "layout" in info else Poses(info["positions"], info["rotations"])


def relative_lead(results, method, other):
    """Varied cells differ tenfold in capacity, so a share shows a lead on fewer of them."""
    return estimate(np.log(results.values(method) / results.values(other)))
