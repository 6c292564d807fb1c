"""Measure the simulator's speed and print the tables of docs/speed.md.

Run it on an idle machine: python scripts/speed.py
"""

import json
import platform
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from threadpoolctl import threadpool_limits

import sixdma_baselines
from sixdma_env import Paths, Scenario, SixdmaWarning, capacity, load_scenario, physics, use_threads
from sixdma_env.users.drops import DropSampler

PLACEMENT = "sixdma_env:SixDMA/Placement-v0"
ROUNDS = 7
QUICK = "--quick" in sys.argv  # a check that it runs; its figures mean nothing
Timer = Callable[[], float]  # runs once, and returns the seconds for each unit of work

# A new process, so that the peak counts this scenario alone. Making `tiny` loads the kernels.
FOOTPRINT = """
import json, sys, time, gymnasium, numpy, sixdma_env
def play(scenario):
    env = gymnasium.make("SixDMA/Placement-v0", scenario=sixdma_env.load_scenario(scenario))
    env.step(env.reset(seed=0)[0]["action_mask"].argmax())
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
start = time.perf_counter()
play("tiny")
before, loaded = peak(), time.perf_counter()
play(json.loads(sys.argv[1]))
print(json.dumps([loaded - start, time.perf_counter() - loaded, peak(), peak() - before]))
"""


def timer(work: Callable[[], Any], units: int = 1, threads: int = 1) -> Timer:
    def run() -> float:
        with use_threads(threads):
            start = time.perf_counter()
            work()
            return (time.perf_counter() - start) / units

    return run


def medians(timers: dict[str, Timer]) -> dict[str, float]:
    """Take turns, so that a slow spell of the machine hits all alike. The first round warms up."""
    rounds = [
        {name: run() for name, run in timers.items()} for _ in range(1 if QUICK else ROUNDS + 1)
    ][-ROUNDS:]
    return {name: statistics.median(one[name] for one in rounds) for name in timers}


def random_action(rng: np.random.Generator, info: dict[str, Any], space: Any) -> Any:
    if isinstance(space, gymnasium.spaces.Box):
        return rng.uniform(-1, 1, space.shape).astype(np.float32)
    return int(rng.choice(np.flatnonzero(info.get("action_mask", np.ones(space.n)))))


def single_timer(env_id: str, steps: int, **options: Any) -> Timer:
    """Replay recorded random legal actions, so that choosing them is not timed. Resets are."""
    env: Any = gymnasium.make(env_id, **options)
    steps = 2 if QUICK else steps
    rng, actions = np.random.default_rng(0), []
    _, info = env.reset(seed=0)
    for _ in range(steps):
        actions.append(random_action(rng, info, env.action_space))
        _, _, terminated, truncated, info = env.step(actions[-1])
        if terminated or truncated:
            _, info = env.reset()

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return timer(replay, steps)


def batched_timer(scenario: str, copies: int = 256, episodes: int = 8) -> Timer:
    """As above. A step that only resets a copy costs time but does not count."""
    env = gymnasium.make_vec(PLACEMENT, copies, scenario=scenario)
    rng, actions = np.random.default_rng(0), []
    surfaces = load_scenario(scenario).surfaces
    _, info = env.reset(seed=0)
    for _ in range(episodes * (surfaces + 1) - 1):
        actions.append((rng.random(info["action_mask"].shape) * info["action_mask"]).argmax(axis=1))
        info = env.step(actions[-1])[4]

    def replay() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    return timer(replay, episodes * surfaces * copies)


def numpy_capacity(cell: Scenario, layout: np.ndarray, drops: int) -> float:
    """By the definition, a drop at a time, which is faster on NumPy than in padded batches."""
    poses, batch = cell.codebook.take(layout), DropSampler(cell).seeded(drops, 0)
    offsets, total = physics.element_offsets(cell.array, cell.wavelength_m), 0.0
    every = batch.unpacked(cell.wavelength_m)[0]
    for directions, gains, users in zip(*every, batch.counts, strict=True):
        paths = Paths(directions[:users], gains[:users])
        h = physics.channel(poses.positions, poses.rotations, offsets, paths, cell.wavelength_m)
        total += float(physics.joint(h))
    return total / drops


def capacity_timer(scenario: Any, drops: int, threads: int = 1, free: bool = False) -> Timer:
    cell = load_scenario(scenario)
    layout = sixdma_baselines.solve("random", cell).layout
    layout = cell.codebook.take(layout) if free else layout
    drops = 2 if QUICK else drops
    return timer(lambda: capacity(cell, layout, drops), drops, threads)


def footprint(scenario: Any) -> list[float]:
    command = [sys.executable, "-c", FOOTPRINT, json.dumps(scenario)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def print_ratios() -> None:
    cell = load_scenario()
    layout = sixdma_baselines.solve("random", cell).layout
    took = medians(
        {
            "numpy": timer(lambda: numpy_capacity(cell, layout, 1000), 1000),
            "one": capacity_timer(cell, 20_000),
            "two": capacity_timer(cell, 20_000, threads=2),
            "mmse": capacity_timer({"link": "mmse"}, 10_000),
            "rzf": capacity_timer({"link": "downlink-rzf"}, 10_000),
            "cartpole": single_timer("CartPole-v1", 30_000),
            "single": single_timer(PLACEMENT, 8000),
            "grid": single_timer(PLACEMENT, 4000, scenario="paper-offline"),
            "batched": batched_timer("paper-online"),
            "random": batched_timer("random-cells"),
            "tracking": single_timer("sixdma_env:SixDMA/Tracking-v0", 1024),
            "steering": single_timer("sixdma_env:SixDMA/Steering-v0", 1024),
            "stepper": single_timer("sixdma_env:SixDMA/Stepper-v0", 2048),
            "free": capacity_timer(cell, 20_000, free=True),
            "csm": timer(lambda: sixdma_baselines.solve("csm@2" if QUICK else "csm", cell)),
        }
    )
    rows = [
        ("NumPy `capacity`, a drop", "numpy", None, ""),
        ("`capacity`, a drop", "one", "numpy", "NumPy"),
        ("`capacity`, a drop, two threads", "two", "one", "one thread"),
        ("`capacity` of free `Poses`, a drop", "free", "one", "a codebook layout"),
        ("`capacity` with `mmse`, a drop", "mmse", "one", "`joint`"),
        ("`capacity` with `downlink-rzf`, a drop", "rzf", "one", "`joint`"),
        ("CartPole-v1, a step", "cartpole", None, ""),
        ("`Placement-v0`, a step", "single", "cartpole", "CartPole"),
        ("256 batched copies, a step", "batched", "cartpole", "CartPole"),
        ("256 batched copies, `random-cells`", "random", "cartpole", "CartPole"),
        ("`Placement-v0`, `paper-offline`", "grid", "cartpole", "CartPole"),
        ("`Tracking-v0`, a step", "tracking", "cartpole", "CartPole"),
        ("`Steering-v0`, a step", "steering", "cartpole", "CartPole"),
        ("`Stepper-v0`, a step", "stepper", "cartpole", "CartPole"),
    ]
    print("| what | microseconds | speed |\n|---|---|---|")
    for label, key, reference, name in rows:
        ratio = f"{took[reference] / took[key]:.2f} x {name}" if reference else ""
        print(f"| {label} | {took[key] * 1e6:.1f} | {ratio} |")
    loading, making, peak, _ = footprint("paper-offline")
    print(f"\nCSM's 40,000 measurements take {took['csm']:.1f} s.")
    print(
        f"`paper-offline` is made and stepped in {making:.2f} s, after {loading:.2f} s of loading "
        f"the kernels, and the process peaks at {peak:.0f} MB.\n"
    )


def print_scaling() -> None:
    # A 4 m site has room for 1,000 positions, and so for 160 surfaces.
    roomy = {"site_size_m": 4, "poses": {"positions": 1000}}
    cases: dict[str, dict[str, Any]] = {
        "`paper-online`": {},
        "10 x poses": roomy,
        "10 x users": {"mean_users": 400},
        "10 x poses and surfaces": {**roomy, "surfaces": 160},
    }
    print("| scenario | `capacity`, us a drop | `Placement-v0`, us a step | MB above `tiny` |")
    print("|---|---|---|---|")
    for label, scenario in list(cases.items())[: 1 if QUICK else None]:
        step = single_timer(PLACEMENT, 3200, scenario=scenario)
        took = medians({"drop": capacity_timer(scenario, 1000), "step": step})
        memory = footprint(scenario)[3]
        print(f"| {label} | {took['drop'] * 1e6:.0f} | {took['step'] * 1e6:.0f} | {memory:.1f} |")


def main() -> None:
    if sys.platform != "linux":
        sys.exit("this benchmark reads its memory figures from /proc, so it needs Linux")
    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].splitlines()[:1]
    name = "".join(processor).strip(": \t") or platform.machine()
    print(f"{name}, Python {platform.python_version()}\n")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=SixdmaWarning):
        print_ratios()
        print_scaling()


if __name__ == "__main__":
    main()
