"""One training run: rounds, validation, logs and checkpoints."""

import math
import time
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from sixdma_agents.catalogue import learner_class
from sixdma_agents.storage import files, seeded_globals, torch_defaults
from sixdma_env import InputError, Scenario
from sixdma_env.files import write_csv
from sixdma_env.support import Stream, derived_seed, whole_number
from sixdma_env.tensor import checked_device

BEST = "best.safetensors"
CHECKPOINT = "checkpoint.safetensors"
Row = dict[str, float]


def round_count(kind: str, steps: int | None, device: str) -> int:
    learner = learner_class(kind, device)
    if steps is None:
        return learner.default_rounds
    return math.ceil(whole_number("steps", steps, 1, 10**12) / learner.steps_per_round)


def tensorboard_writer() -> Any:
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise InputError('TensorBoard logs need an extra: pip install ".[tensorboard]"') from None
    return SummaryWriter


def log_of(folder: Path) -> list[Row]:
    """A run's log so far. It is read from the checkpoint, since people edit and resave log.csv."""
    return files.short_header(folder / CHECKPOINT).get("log", [])


class Curve(NamedTuple):
    steps: list[int]
    scores: list[list[float]]  # at each of those, on each validation cell
    is_by_cell: bool = True  # sixdma 0.4 kept only the mean


def curve_in(header: dict[str, Any]) -> Curve:
    """The validation scores that a checkpoint's header holds."""
    if "curve" in header:
        return Curve(*header["curve"])
    log = header.get("log", [])
    return Curve([row["steps"] for row in log], [[row["validation"]] for row in log], not log)


def _write_logs(folder: Path, log: list[Row], curve: Curve) -> None:
    write_csv(folder / "log.csv", log)
    points = zip(curve.steps, map(fmean, curve.scores), strict=True)
    write_csv(folder / "validation.csv", ({"steps": n, "validation": mean} for n, mean in points))


def train_one(
    kind: str,
    scenario: Scenario,
    seed: int,
    rounds: int,
    folder: Path,
    device: str = "cpu",
    tensorboard: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Train, or resume from the checkpoint in `folder`. Returns the best agent's path and score.

    `options` are those of the learner.
    """
    place = checked_device(device)
    with torch_defaults(), seeded_globals(derived_seed(seed, Stream.TRAINING), place):
        learner = learner_class(kind, device)(scenario, seed, rounds, place, **options)
        log: list[Row] = []
        curve = Curve([], [])

        def add_point(steps: int) -> tuple[Any, float]:
            with seeded_globals(0):
                scores = learner.validate(agent := learner.agent())
            curve.steps.append(steps)
            curve.scores.append(scores if curve.is_by_cell else [fmean(scores)])
            return agent, fmean(scores)

        learner.add_point = add_point
        if (checkpoint := folder / CHECKPOINT).exists():
            header, state = files.read(checkpoint)
            if list(header.get("run", ()))[:2] != [kind, seed]:
                raise InputError(f"{checkpoint}: this checkpoint belongs to another run")
            try:
                learner.restore(state)
            except (KeyError, RuntimeError):
                raise InputError(
                    f"{checkpoint}: this run trained an earlier design of the agent, so it cannot "
                    f"go on. Its {BEST} still loads. Choose another folder for a new run"
                ) from None
            log, curve = header["log"], curve_in(header)
            _write_logs(folder, log, curve)
        for index in range(len(log), rounds):
            started = time.perf_counter()
            with seeded_globals(learner.round_seed(index), place):
                figures = learner.train_round(index)
            steps = (index + 1) * learner.steps_per_round
            agent, score = add_point(steps)
            if not all(map(math.isfinite, [score, *figures.values()])):
                raise InputError(f"training diverged at step {steps:,}; {BEST} is unchanged")
            leeway = learner.validation_tolerance * abs(score)
            if all(score + leeway > row["validation"] for row in log):
                in_all = learner.earlier_steps + steps
                agent.training |= {"seed": seed, "steps": in_all, "validation": score}
                agent.save(folder / BEST)
            seconds = (log[-1]["seconds"] if log else 0) + time.perf_counter() - started
            log.append(
                {"steps": steps, "seconds": round(seconds, 1), "validation": score} | figures
            )
            _write_logs(folder, log, curve)
            if tensorboard:
                with tensorboard_writer()(folder / "tensorboard") as writer:
                    for name, value in log[-1].items():
                        writer.add_scalar(name, value, steps)
            about = {"run": [kind, seed, rounds], "log": log, "curve": curve}
            files.write(checkpoint, about, learner.state())
    kept = files.read(folder / BEST)[0]["training"]
    return {"agent": str(folder / BEST), "validation": kept["validation"]}
