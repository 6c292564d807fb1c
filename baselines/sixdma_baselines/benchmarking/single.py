"""One method on one cell, with its layout saved and drawn."""

from functools import partial
from pathlib import Path
from typing import Any

from sixdma_baselines.benchmarking.layout_task import LayoutTask, score_layout
from sixdma_baselines.benchmarking.protocol import test_seeds
from sixdma_baselines.benchmarking.text import goal_in_words
from sixdma_baselines.jobs import (
    Record,
    claim_folder,
    run_jobs,
    stamp_for,
    stamped,
)
from sixdma_baselines.solution import Method, goal_of
from sixdma_env import Estimate, InputError, Poses, Scenario, SixdmaError
from sixdma_env.files import write_csv, write_json
from sixdma_env.hardware import pose_rows
from sixdma_env.rendering import Scene, save_figure, to_figure
from sixdma_env.scenario import (
    HARDWARE_FIELDS,
    load_without_warnings,
    record_to_store,
    scenario_record,
)
from sixdma_env.support import limits, whole_number


def score_in_words(record: Record, cell: Scenario) -> str:
    """Such as "capacity 62.03 ± 0.30 bit/s/Hz (link joint, utility sum)"."""
    name, unit = (
        LayoutTask().score_name(str(cell.utility)),
        "" if callable(cell.utility) else " bit/s/Hz",
    )
    goal = goal_of(scenario_record(cell))
    aim = f"; the method aims at {record['aims_at']}" if record.get("aims_at", goal) != goal else ""
    score = Estimate(record["score"], record["half_width"], 0)
    return f"{name} {score}{unit} ({goal_in_words(goal)}{aim})"


def _with_stored_hardware(cell: Scenario, stored: Any, folder: Path) -> Scenario:
    """A job may come from someone else, and other fields could name code to import."""
    if not isinstance(stored, dict) or not set(stored) <= set(HARDWARE_FIELDS):
        raise InputError(
            f"{folder / 'jobs'}: a job's hardware may hold only {', '.join(HARDWARE_FIELDS)}. "
            "Delete the job to run it again"
        )
    return load_without_warnings(cell, min_distance_m=float(cell.min_distance_m), **stored)


def solve_one(
    name: str, method: Method, scenario: Scenario, seed: int, drops: int, out: Path
) -> tuple[Record, list[dict[str, Any]], Path]:
    """The benchmark's record for its cell number `seed`, a row for each pose, and the folder."""
    cell_seed, drops = test_seeds(seed, 1)[0], whole_number("drops", drops, 2, limits.DROPS)
    cell = scenario.cell(cell_seed)
    settings = {
        "scenario": record_to_store(cell),
        "task": "solve",
        "cell_seed": cell_seed,
        "drops": drops,
    }
    job = stamp_for(name, method, cell)(partial(score_layout, method, cell, cell_seed, drops))
    options = repr(sorted(getattr(method, "keywords", {}).items()))
    folder = claim_folder(out, settings | {"method": name, "options": options})
    record = run_jobs({name: job}, folder)[name]
    if "error" in record:
        raise SixdmaError(record["error"])
    own = _with_stored_hardware(cell, record.get("hardware", {}), folder)
    if isinstance(layout := record["layout"], dict):
        layout = Poses(layout.get("positions", ()), layout.get("rotations", ()))
        poses = [{"surface": index, **row} for index, row in enumerate(pose_rows(layout))]
    else:
        poses = own.codebook.rows(layout)
    write_json(folder / "layout.json", stamped(settings) | {"method": {name: job.stamp}} | record)
    write_csv(folder / "layout.csv", poses)
    scene = Scene.of(own, layout, f"{name}: {score_in_words(record, cell)}")
    save_figure(to_figure(scene), folder / "layout.png")
    return record, poses, folder
