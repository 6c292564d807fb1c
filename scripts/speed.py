"""Measure the simulator's speed and print the tables of docs/speed.md.

Run it on an idle machine: python scripts/speed.py [--device cuda]
"""

import argparse
import ctypes
import gc
import json
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from threadpoolctl import threadpool_limits

import sixdma_baselines
from sixdma_env import Paths, Scenario, SixdmaWarning, capacity, load_scenario, physics, use_threads
from sixdma_env.tensor import Simulator, checked_device
from sixdma_env.users.drops import DropSampler

PLACEMENT, TRACKING, FREE_TRACKING, STEERING, STEPPER = (
    f"SixDMA/{task}-v0" for task in ("Placement", "Tracking", "FreeTracking", "Steering", "Stepper")
)
SURVEY = {"users": 30, "direction_noise_deg": 15, "snr_noise_db": 3}
QUICK = "--quick" in sys.argv  # a check that it runs; its figures mean nothing
Timer = Callable[[], float]  # runs once, and returns the seconds for each unit of work

# A new process, so that the peak counts this scenario alone. Making `tiny` loads the kernels.
FOOTPRINT = """
import json, sys, time, gymnasium, sixdma_env
def play(scenario):
    env = gymnasium.make(sys.argv[1], scenario=scenario)
    mask = env.reset(seed=0)[1].get("action_mask")
    env.step(0 * env.action_space.high if mask is None else mask.nonzero()[0][-1])
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
settings, start = json.loads(sys.argv[2]), time.perf_counter()
play(sixdma_env.load_scenario("tiny", link=sixdma_env.load_scenario(settings).link))
before, loaded = peak(), time.perf_counter()
play(sixdma_env.load_scenario(settings))
print(json.dumps([loaded - start, time.perf_counter() - loaded, peak(), peak() - before]))
"""


def timer(work: Callable[[], Any], units: int = 1, threads: int = 1) -> Timer:
    def run() -> float:
        with use_threads(threads):
            start = time.perf_counter()
            work()
            return (time.perf_counter() - start) / units

    return run


def medians(timers: dict[str, Timer], rounds: int = 7) -> dict[str, float]:
    """Take turns, so that a slow spell of the machine hits all alike. The first round warms up."""
    taken = [
        {name: run() for name, run in timers.items()} for _ in range(1 if QUICK else rounds + 1)
    ]
    return {name: statistics.median(timing[name] for timing in taken[-rounds:]) for name in timers}


def random_action(rng: np.random.Generator, info: dict[str, Any], space: Any) -> Any:
    if isinstance(space, gymnasium.spaces.Box):
        return rng.uniform(-1, 1, space.shape).astype(np.float32)
    return int(rng.choice(np.flatnonzero(info.get("action_mask", np.ones(space.n)))))


def single_timer(env_id: str, steps: int, **options: Any) -> Timer:
    """Replay recorded random legal actions, so that choosing them is not timed. Resets are."""
    env: Any = gymnasium.make(env_id, **options)
    steps = 2 if QUICK else steps
    rng = np.random.default_rng(0)
    actions = []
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


def batched_timer(env_id: str, scenario: Any, copies: int, episodes: int, length: int) -> Timer:
    """Replay a batch's episodes of this `length`. A step that only resets costs time, uncounted."""
    env = gymnasium.make_vec(env_id, copies, scenario=scenario)
    rng = np.random.default_rng(0)
    actions = []
    _, info = env.reset(seed=0)
    for _ in range(2 if QUICK else episodes * (length + 1) - 1):
        if (masks := info.get("action_mask")) is None:
            actions.append(rng.uniform(-1, 1, env.action_space.shape or ()).astype(np.float32))
        else:
            actions.append((rng.random(masks.shape) * masks).argmax(axis=1))
        info = env.step(actions[-1])[4]

    def replay() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    return timer(replay, episodes * length * copies)


def numpy_capacity(cell: Scenario, layout: np.ndarray, drops: int) -> float:
    """Run the definition a drop at a time, which is faster on NumPy than in padded batches."""
    poses = cell.codebook.take(layout)
    batch = DropSampler(cell).seeded(drops, 0)
    offsets = physics.element_offsets(cell.array, cell.wavelength_m)
    total = 0.0
    every = batch.unpacked(cell.wavelength_m)[0]
    for directions, gains, users in zip(*every, batch.counts, strict=True):
        paths = Paths(directions[:users], gains[:users])
        h = physics.channel(poses.positions, poses.rotations, offsets, paths, cell.wavelength_m)
        total += float(physics.joint(h))
    return total / drops


def on_device(work: Callable[[], Any], units: int, device: str) -> Timer:
    def finished() -> None:
        work()
        torch.zeros(1, device=device).item()  # which waits for all that was queued

    return timer(finished, units)


def simulator_timer(scenario: Any, cells: int, device: str) -> Timer:
    """Score one layout on a drop of each cell. The drops are drawn beforehand."""
    simulator = Simulator(scenario, device)
    drops = simulator.drops(simulator.cells(cells))
    layout = sixdma_baselines.solve("random", simulator.scenario.cell(0)).layout
    layouts = torch.tensor(layout, device=device).expand(cells, 1, -1)
    return on_device(lambda: simulator.utility(drops, layouts), cells, device)


def device_env_timer(env_id: str, scenario: Scenario, copies: int, device: str) -> Timer:
    """A reset and 16 random steps. Choosing them is timed too."""
    env: Any = gymnasium.make_vec(env_id, copies, scenario=scenario, device=device)
    generator = torch.Generator(device).manual_seed(0)
    scores = torch.rand(copies, len(scenario.codebook), generator=generator, device=device)

    def episode() -> None:
        mask = env.reset()[1].get("action_mask")
        for _ in range(scenario.surfaces):
            mask = env.step(scores if mask is None else (scores * mask).argmax(1))[4].get(
                "action_mask"
            )

    return on_device(episode, copies * scenario.surfaces, device)


def process_mb(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def speed_and_memory(make_timer: Callable[[], Timer], device: str) -> str:
    """The memory is the most that making and running it added."""
    gc.collect()
    if is_cuda := torch.device(device).type == "cuda":
        torch.cuda.reset_peak_memory_stats(device)
    else:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # which resets the peak
    before = process_mb("VmRSS")
    (seconds,) = medians({"": make_timer()}, rounds=3).values()
    peak = (
        torch.cuda.max_memory_allocated(device) / 2**20 if is_cuda else process_mb("VmHWM") - before
    )
    return f"{1 / seconds:,.0f} in {peak:,.0f} MB"


def print_device_speeds(device: str) -> None:
    copies = 1 if QUICK else 256 if device == "cpu" else 4096
    family = load_scenario("varied-cells")
    crowded = load_scenario(family, ranges={"mean_users": (100, 800)})
    cases = [(family, copies), (family, 10 * copies), (crowded, copies)]
    makers: dict[str, Callable[..., Timer]] = {
        "drops scored by `utility`": simulator_timer,
        "`Placement-v0` steps": partial(device_env_timer, PLACEMENT),
        "`Measurement-v0` steps": partial(device_env_timer, "SixDMA/Measurement-v0"),
    }
    print(f"\n| a second, on {device} | {copies:,} copies | 10 x copies | 10 x users |")
    print("|---|---|---|---|")
    for label, make in makers.items():
        found = [speed_and_memory(partial(make, *case, device), device) for case in cases]
        print(f"| {label} | {' | '.join(found)} |")


def capacity_timer(scenario: Any, drops: int, threads: int = 1, free: bool = False) -> Timer:
    cell = load_scenario(scenario)
    layout = sixdma_baselines.solve("random", cell).layout
    layout = cell.codebook.take(layout) if free else layout
    drops = 2 if QUICK else drops
    return timer(lambda: capacity(cell, layout, drops), drops, threads)


def footprint(env_id: str, scenario: Any) -> list[float]:
    command = [sys.executable, "-c", FOOTPRINT, env_id, json.dumps(scenario)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def print_ratios() -> None:
    cell = load_scenario()
    layout = sixdma_baselines.solve("random", cell).layout
    few = 2 if QUICK else 500
    wmmse = {"link": "downlink-wmmse", "station_power_mw": 2400}

    def scoring(drops: int = 10_000, **fields: Any) -> Timer:
        return capacity_timer(fields, drops)

    def placing(scenario: Any) -> Timer:
        return batched_timer(PLACEMENT, scenario, 256, 8, cell.surfaces)

    # Each row's timer, and the row that it is compared with.
    rows: dict[str, tuple[Timer, str | None]] = {
        "NumPy": (timer(lambda: numpy_capacity(cell, layout, few), few), None),
        "`Simulator`": (simulator_timer(cell, 4 * few, "cpu"), "NumPy"),
        "`capacity`": (scoring(), "`Simulator`"),
        "on two threads": (capacity_timer(cell, 10_000, threads=2), "`capacity`"),
        "of free `Poses`": (capacity_timer(cell, 10_000, free=True), "`capacity`"),
        "with `mmse`": (scoring(link="mmse"), "`capacity`"),
        "with `downlink-rzf`": (scoring(link="downlink-rzf"), "`capacity`"),
        "with `downlink-wmmse`": (capacity_timer(wmmse, 1000), "`capacity`"),
        "with vertical elements": (scoring(element_polarisation="vertical"), "`capacity`"),
        "with crosses": (scoring(element_polarisation="cross"), "`capacity`"),
        "among six neighbours": (scoring(2000, neighbour_distance_m=346), "`capacity`"),
        "CartPole": (single_timer("CartPole-v1", 30_000), None),
        "`Placement-v0`": (single_timer(PLACEMENT, 8000), "CartPole"),
        "on `paper-offline`": (single_timer(PLACEMENT, 4000, scenario="paper-offline"), "CartPole"),
        "256 copies": (placing("paper-online"), "CartPole"),
        "256 copies of `random-cells`": (placing("random-cells"), "CartPole"),
        "256 copies with a survey": (placing({"survey": SURVEY}), "256 copies"),
        "`Tracking-v0`": (single_timer(TRACKING, 1024), "CartPole"),
        "64 copies": (batched_timer(TRACKING, cell, 64, 1, cell.tracking.horizon), "CartPole"),
        "`FreeTracking-v0`": (single_timer(FREE_TRACKING, 1024), "`Tracking-v0`"),
        "64 copies of it": (
            batched_timer(FREE_TRACKING, cell, 64, 1, cell.tracking.horizon),
            "64 copies",
        ),
        "`Steering-v0`": (single_timer(STEERING, 1024), "CartPole"),
        "`Stepper-v0`": (single_timer(STEPPER, 2048), "CartPole"),
    }
    took = medians({label: run for label, (run, _) in rows.items()})
    print("| a drop, or a step | microseconds | speed |\n|---|---|---|")
    for label, (_, other) in rows.items():
        ratio = f"{took[other] / took[label]:.2f} x {other}" if other else ""
        print(f"| {label} | {took[label] * 1e6:.1f} | {ratio} |")


def trace_timer(folder: str, rows: int) -> Timer:
    """Time loading a trace and starting to track it. Each of 40 walkers has a row a second."""
    rng = np.random.default_rng(0)
    times, users = np.divmod(np.arange(20_000 if QUICK else rows), 40)

    def run() -> float:
        file = Path(folder, "trace.csv")  # with new positions each time, so that no cache helps
        table = np.column_stack([times, users, rng.uniform(55, 60, (len(times), 2))])
        np.savetxt(file, table, "%.7g", ",", header="time,id,x,y")
        start = time.perf_counter()
        scenario = load_scenario(users={"kind": "trace", "table": file, "step_s": 1}, mast_m=10)
        gymnasium.make(TRACKING, scenario=scenario).reset(seed=0)
        return time.perf_counter() - start

    return run


def print_waits(folder: str) -> None:
    def solving(method: str, preset: str, threads: int) -> Timer:
        cell = load_scenario("tiny" if QUICK else preset)
        return timer(lambda: sixdma_baselines.solve(method, cell), threads=threads)

    command = [sys.executable, "-m", "sixdma_cli", "--help"]
    timers = {
        "`sixdma --help`": timer(lambda: subprocess.run(command, check=True, capture_output=True)),
        "`csm`, with its 40,000 measurements": solving("csm", "paper-online", 1),
        "`local-search` on `paper-offline`, two threads": solving(
            "local-search", "paper-offline", 2
        ),
        "loading a trace of 100,000 rows": trace_timer(folder, 100_000),
        "loading a trace of a million rows": trace_timer(folder, 1_000_000),
    }
    print("\n| what | seconds |\n|---|---|")
    for label, seconds in medians(timers, rounds=3).items():
        print(f"| {label} | {seconds:.2f} |")
    loading, making, peak, _ = footprint(PLACEMENT, "paper-offline")
    print(f"| loading the compiled kernels | {loading:.2f} |")
    print(f"| making and stepping `paper-offline`, in {peak:.0f} MB in all | {making:.2f} |")


def print_scaling() -> None:
    # A 4 m site has room for 1,000 positions, and so for 160 surfaces.
    roomy = {"site_size_m": 4, "poses": {"positions": 1000}}
    cases: list[dict[str, Any]] = [{}, roomy, {"mean_users": 400}, {**roomy, "surfaces": 160}]
    print(
        "\n| what | `paper-online` | 10 x poses | 10 x users | 10 x poses and surfaces | most MB |"
    )
    print("|---|---|---|---|---|---|")
    works = [("", link) for link in ("joint", "mmse", "downlink-rzf")]
    works += [(PLACEMENT, "joint"), (PLACEMENT, "mmse")]
    for env_id, link in [*works, *((env_id, "joint") for env_id in (TRACKING, STEERING, STEPPER))]:
        scenarios = [case | {"link": link} for case in cases[: 1 if QUICK else None]]
        timers = {
            str(scenario): single_timer(env_id, 320, scenario=scenario)
            if env_id
            else capacity_timer(scenario, 300)
            for scenario in scenarios
        }
        first, *others = medians(timers, rounds=3).values()
        weighed = scenarios[1:] if env_id else []
        memory = max((f"{footprint(env_id, case)[3]:5.1f}" for case in weighed), default="")
        label = f"`{env_id.removeprefix('SixDMA/')}` step" if env_id else "`capacity`"
        growth = [f"{other / first:.1f} x" for other in others]
        print(
            f"| {label}, `{link}` | {first * 1e6:.0f} us |",
            *(f"{text} |" for text in [*growth, memory.strip()]),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="time the tensor simulator alone, on this torch device")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    device = parser.parse_args().device
    if sys.platform != "linux":
        sys.exit("this benchmark reads its memory figures from /proc, so it needs Linux")
    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].splitlines()[:1]
    name = "".join(processor).strip(": \t") or platform.machine()
    if device and checked_device(device).type == "cuda":
        name += f" and {torch.cuda.get_device_name(device)}"
    print(f"{name}, Python {platform.python_version()}\n")
    torch.set_num_threads(1)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=SixdmaWarning):
        if not device:
            print_ratios()
            with tempfile.TemporaryDirectory() as folder:
                print_waits(folder)
            print_scaling()
        print_device_speeds(device or "cpu")


if __name__ == "__main__":
    main()
