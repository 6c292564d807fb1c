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
    fingerprint,
    run_jobs,
    scenario_settings,
    stamped,
)
from sixdma_baselines.solution import Method, goal_of
from sixdma_env import Estimate, Scenario, SixdmaError, load_scenario
from sixdma_env.files import write_csv, write_json
from sixdma_env.rendering import Scene, save_figure, to_figure
from sixdma_env.scenario import scenario_record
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


def solve_one(
    name: str, method: Method, scenario: Scenario, seed: int, drops: int, out: Path
) -> tuple[Record, list[dict[str, Any]], Path]:
    """The benchmark's record for its cell number `seed`, a row for each pose, and the folder."""
    cell_seed, drops = test_seeds(seed, 1)[0], whole_number("drops", drops, 2, limits.DROPS)
    cell = scenario.cell(cell_seed)
    settings = scenario_settings(cell) | {
        "task": "solve",
        "cell_seed": cell_seed,
        "drops": drops,
    }
    settings["method"] = {name: fingerprint(method)}
    folder = claim_folder(out, settings)
    job = partial(score_layout, method, cell, cell_seed, drops)
    record = run_jobs({name: job}, folder)[name]
    if "error" in record:
        raise SixdmaError(record["error"])
    own = load_scenario(cell, **record.get("hardware", {}))
    poses = own.codebook.rows(record["layout"])
    write_json(folder / "layout.json", stamped(settings) | record)
    write_csv(folder / "layout.csv", poses)
    scene = Scene.of(own, record["layout"], f"{name}: {score_in_words(record, cell)}")
    save_figure(to_figure(scene), folder / "layout.png")
    return record, poses, folder
