"""One method on one cell, with its layout saved and drawn."""

from functools import partial
from pathlib import Path
from typing import Any

from sixdma_baselines.benchmarking import scoring
from sixdma_baselines.jobs import (
    Record,
    claim_folder,
    fingerprint,
    run_jobs,
    scenario_settings,
    stamped,
)
from sixdma_baselines.solution import Method
from sixdma_env import Scenario, SixdmaError, load_scenario
from sixdma_env.files import write_csv, write_json
from sixdma_env.rendering import Scene
from sixdma_env.support import limits, whole_number


def solve_one(
    name: str, method: Method, scenario: Scenario, seed: int, drops: int, out: Path
) -> tuple[Record, list[dict[str, Any]], Path]:
    """The benchmark's record for its cell number `seed`, a row for each pose, and the folder."""
    from sixdma_env.rendering import save_figure, to_figure

    cell_seed, drops = scoring.test_seeds(seed, 1)[0], whole_number("drops", drops, 2, limits.DROPS)
    cell = scenario.cell(cell_seed)
    settings = scenario_settings(cell) | {
        "task": "solve",
        "cell_seed": cell_seed,
        "drops": drops,
    }
    settings["method"] = {name: fingerprint(method)}
    folder = claim_folder(out, settings)
    job = partial(scoring.score_layout, method, cell, cell_seed, drops)
    record = run_jobs({name: job}, folder)[name]
    if "error" in record:
        raise SixdmaError(record["error"])
    own = load_scenario(cell, **record.get("hardware", {}))
    poses = own.codebook.rows(record["layout"])
    write_json(folder / "layout.json", stamped(settings) | record)
    write_csv(folder / "layout.csv", poses)
    scene = Scene.of(own, record["layout"], f"{name}: {record['score']:.1f} bit/s/Hz")
    save_figure(to_figure(scene), folder / "layout.png")
    return record, poses, folder
