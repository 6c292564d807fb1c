"""Training one or more seeds, as independent jobs."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sixdma_agents.catalogue import learner_class
from sixdma_agents.train import loop
from sixdma_baselines import solve
from sixdma_baselines.jobs import Job, Record, claim_folder, run_jobs, source_digest
from sixdma_env import Scenario, evaluate
from sixdma_env.scenario import own_functions, record_to_store
from sixdma_env.support import LARGEST_SEED, whole_number
from sixdma_env.tensor import checked_device

Watcher = Callable[[int, int, float | None], None]  # rounds done, rounds in all, best validation


def _report(folders: list[Path], rounds: int, watcher: Watcher) -> None:
    scores = [row["validation"] for folder in folders for row in loop.log_of(folder)]
    watcher(len(scores), max(len(scores), rounds * len(folders)), max(scores, default=None))


@contextmanager
def _every_second(action: Callable[[], None]) -> Iterator[None]:
    """Progress is read from the checkpoints, which works wherever the jobs run."""
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(1):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    action()


def _own_code(scenario: Scenario) -> list[str]:
    """What tells a user's functions from earlier ones: their source, and a score with them."""
    if not (functions := own_functions(scenario)):
        return []
    cell = scenario.cell(0)
    score = evaluate(cell, solve("random", cell), drops=20).mean
    return [*map(source_digest, functions), f"{score:.6g}"]


def train_seeds(
    kind: str,
    scenario: Scenario,
    seeds: Sequence[int],
    out: Path,
    steps: int | None = None,
    device: str = "cpu",
    tensorboard: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    watcher: Watcher = lambda _done, _total, _best: None,
    options: Mapping[str, Any] | None = None,
    marks: Mapping[str, Any] | None = None,
) -> dict[int, Record]:
    """Each seed trains in its own subfolder of `out`, and carries on from its checkpoint there.

    So a finished run can be given more steps. Its learning rate then follows the longer schedule.
    `options` are those of the learner, and `marks` tell runs with other options apart.
    """
    seeds = [whole_number("seed", seed, 0, LARGEST_SEED) for seed in dict.fromkeys(seeds)]
    if not scheduler:
        device = str(checked_device(device))
    rounds = loop.round_count(kind, steps, device)
    if tensorboard:
        loop.tensorboard_writer()
    settings = {
        "scenario": record_to_store(scenario),
        "scenario_code": _own_code(scenario),
        "task": "train",
        "agent": kind,
        **(marks or {}),
    }
    if learner_class(kind, device) is not learner_class(kind):  # whose rounds are of another size
        settings["device"] = "not a CPU"
    folder = claim_folder(out, settings)
    folders = [folder.resolve() / f"seed-{seed}" for seed in seeds]
    train = partial(loop.train_one, kind, scenario, **options or {})
    work: dict[str, Job] = {
        str(seed): Job(partial(train, seed, rounds, own, device, tensorboard))
        for seed, own in zip(seeds, folders, strict=True)
    }
    with _every_second(partial(_report, folders, rounds, watcher)):
        return dict(zip(seeds, run_jobs(work, None, jobs, scheduler).values(), strict=True))
