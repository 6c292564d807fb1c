"""One method on one cell, with its layout saved and drawn."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

from scipy.spatial.transform import Rotation

from sixdma_baselines.benchmarks.entries import job_maker, restored_solution
from sixdma_baselines.benchmarks.problems.layout import LayoutProblem, score_layout
from sixdma_baselines.benchmarks.protocol import test_seeds
from sixdma_baselines.benchmarks.text import goal_in_words
from sixdma_baselines.jobs import Record, claim_folder, run_jobs, stamped
from sixdma_baselines.solution import Method, goal_of
from sixdma_env import Estimate, InputError, Poses, Scenario, SixdmaError
from sixdma_env.files import YAW_PITCH_ROLL, write_csv, write_json
from sixdma_env.hardware import pose_rows
from sixdma_env.rendering import Scene, save_figure, to_figure
from sixdma_env.scenario import record_to_store, scenario_record
from sixdma_env.support import azimuth_elevation, limits, whole_number


def score_in_words(record: Record, cell: Scenario) -> str:
    """A text such as "capacity 62.03 ± 0.30 bit/s/Hz (link joint, utility sum)"."""
    name = LayoutProblem().score_name(str(cell.utility))
    unit = "" if callable(cell.utility) else " bit/s/Hz"
    goal = goal_of(scenario_record(cell))
    aim = f"; the method aims at {record['aims_at']}" if record.get("aims_at", goal) != goal else ""
    score = Estimate(record["score"], record["half_width"], 0)
    return f"{name} {score}{unit} ({goal_in_words(goal)}{aim})"


def _motor_angles(poses: Poses) -> list[dict[str, float]]:
    with warnings.catch_warnings(action="ignore"):  # at a pitch of 90 degrees the roll is set to 0
        angles = Rotation.from_matrix(poses.rotations.copy()).as_euler("ZYX", degrees=True)
    return [
        dict(zip(YAW_PITCH_ROLL, turns, strict=True)) for turns in (angles.round(9) + 0.0).tolist()
    ]


def solve_one(
    name: str, method: Method, scenario: Scenario, seed: int, drops: int, out: Path
) -> tuple[Record, list[dict[str, Any]], Path]:
    """The benchmark's record for its cell number `seed`, a row for each pose, and the folder."""
    cell_seed = test_seeds(seed, 1)[0]
    drops = whole_number("drops", drops, 2, limits.DROPS)
    cell = scenario.cell(cell_seed)
    settings = {
        "scenario": record_to_store(cell),
        "task": "solve",
        "cell_seed": cell_seed,
        "drops": drops,
    }
    run = partial(score_layout, scenario=cell, cell_seed=cell_seed, drops=drops)
    job = job_maker(name, method, scenario)(run)
    options = repr(sorted(method.keywords.items() if isinstance(method, partial) else []))
    folder = claim_folder(out, settings | {"method": name, "options": options})
    record = run_jobs({name: job}, folder)[name]
    if "error" in record:
        raise SixdmaError(record["error"])
    try:
        solution = restored_solution(record, cell)
    except InputError as error:
        raise InputError(f"{folder / 'jobs'}: {error}. Delete the job to run it again") from None
    own = solution.cell or cell
    layout = solution.layout
    if isinstance(layout, Poses):
        poses = [{"surface": index, **row} for index, row in enumerate(pose_rows(layout))]
    else:
        poses = own.codebook.rows(layout)
    placed = layout if isinstance(layout, Poses) else own.codebook.take(layout)
    for pose, azimuth, elevation in zip(poses, *azimuth_elevation(placed.normals), strict=True):
        pose["faces_azimuth_deg"] = round(azimuth, 9) + 0.0
        pose["faces_elevation_deg"] = round(elevation, 9) + 0.0
    write_json(folder / "layout.json", stamped(settings) | {"method": {name: job.stamp}} | record)
    rows = zip(poses, _motor_angles(placed), strict=True)
    write_csv(folder / "layout.csv", (pose | angles for pose, angles in rows))
    scene = Scene.of(own, layout, f"{name}: {score_in_words(record, cell)}")
    save_figure(to_figure(scene), folder / "layout.png")
    return record, poses, folder
