"""Running the paper's experiments, on its cell and on random ones."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_baselines import benchmarks
from sixdma_baselines.jobs import Job, Progress, Record, claim_folder, run_jobs, stamp_for, stamped
from sixdma_baselines.reproduce.claims import Claim, checks, claims, verdict
from sixdma_baselines.reproduce.noise import LITERAL, both_roundings, noise_runs, save_noise_study
from sixdma_baselines.reproduce.plan import (
    BACKGROUND,
    DEFAULT_CELL,
    LAYOUT_FRACTIONS,
    NOISE,
    RANDOM_CELLS,
    Chart,
    Plan,
    Run,
)
from sixdma_env import Estimate, SixdmaError
from sixdma_env.files import write_atomically, write_csv, write_json
from sixdma_env.rendering import SIZE_INCHES, Scene, draw, new_figure, save_figure
from sixdma_env.scenario import parse_assignment, record_to_store
from sixdma_env.support import estimate, unknown, warn

PARTS = ("figures", "noise")

Trial = tuple[str, int, Run]  # a preset, the seed of its cell and method, and what runs there


def _seeds(plan: Plan, preset: str, claim: Claim | None = None) -> range:
    if preset == DEFAULT_CELL:
        return benchmarks.test_seeds(0, plan.repeats)
    is_cheap = claim is not None and all(run.is_at_usual_load for run in claim.runs())
    return benchmarks.test_seeds(0, plan.more_random_cells if is_cheap else plan.random_cells)


def _trials(plan: Plan) -> list[Trial]:
    plotted = [
        run.at(**{chart.field: x})
        for chart in plan.charts().values()
        for run in chart.curves.values()
        for x in chart.values
    ]
    trials = [(DEFAULT_CELL, seed, run) for seed in _seeds(plan, DEFAULT_CELL) for run in plotted]
    for claim, preset in product(claims(plan), (DEFAULT_CELL, RANDOM_CELLS)):
        trials += [
            (preset, seed, run) for seed in _seeds(plan, preset, claim) for run in claim.runs()
        ]
    for check in checks(plan):
        trials += [
            (RANDOM_CELLS, seed, run) for seed in _seeds(plan, RANDOM_CELLS) for run in check.runs()
        ]
    return sorted(dict.fromkeys(trials), key=lambda trial: trial[:2])


def _job(plan: Plan, preset: str, seed: int, run: Run) -> Job:
    scenario = run.scenario(plan.base(preset))
    solver: Any
    if run.method == LITERAL:
        solver = partial(both_roundings, **json.loads(run.options))
        score = partial(solver, scenario, seed, plan.scoring_drops)
    else:
        solver = run.solver()
        score = partial(benchmarks.score_layout, solver, scenario, seed, plan.scoring_drops)
    return stamp_for(run.method, solver, scenario)(score)


def reproduce_paper(
    plan: Plan,
    out: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    parts: Collection[str] = PARTS,
) -> tuple[Path, list[benchmarks.Table]]:
    """Write the figures with the claims, and the study of noise. Returns the folder and tables."""
    for part in set(parts) - set(PARTS):
        raise unknown("part", part, PARTS)
    seeds = _seeds(plan, RANDOM_CELLS)
    trials = _trials(plan) if "figures" in parts else []
    if "noise" in parts:
        if NOISE in dict(map(parse_assignment, plan.assignments)):
            warn(f"--set {NOISE} is for the figures. The study of noise keeps its own three values")
        trials += [(RANDOM_CELLS, seed, run) for seed in seeds for run in noise_runs(plan)]
    keys = {trial: f"{trial[0]} {trial[1]} {' '.join(trial[2])}" for trial in trials}
    work = {key: _job(plan, *trial) for trial, key in keys.items()}
    settings = {
        "task": "reproduce",
        "plan": asdict(plan),
        "scenario": record_to_store(plan.base(DEFAULT_CELL)),
    }
    folder = claim_folder(out, settings)
    records = run_jobs(work, folder, jobs, scheduler, progress)
    if failed := [
        f"{key}: {record['error']}" for key, record in records.items() if "error" in record
    ]:
        raise SixdmaError(
            f"{len(failed)} of {len(work)} jobs failed. The others are kept in {folder}, so run "
            f"the same command again. The first was {failed[0]}"
        )
    found = {trial: records[key] for trial, key in keys.items()}
    tables = []
    if "figures" in parts:
        tables.append(_save_figures(plan, {trial: found[trial] for trial in _trials(plan)}, folder))
        write_json(folder / "data.json", stamped(settings) | {"records": records})
    if "noise" in parts:
        by_run = {run: [found[RANDOM_CELLS, s, run] for s in seeds] for run in noise_runs(plan)}
        tables += save_noise_study(plan, by_run, seeds, folder)
    return folder, tables


def _save_figures(plan: Plan, found: Mapping[Trial, Record], folder: Path) -> benchmarks.Table:
    for name, chart in plan.charts().items():
        _save_chart(chart, found, _seeds(plan, DEFAULT_CELL), folder / name)
    _save_layouts(plan, found, folder)
    header, table = _claims_table(plan, found)
    write_atomically(
        folder / "claims.md", (benchmarks.markdown_table(header, table) + "\n").encode()
    )
    write_csv(folder / "runs.csv", (_row(*trial, record) for trial, record in found.items()))
    return header, table


def _row(preset: str, seed: int, run: Run, record: Record) -> dict[str, Any]:
    figures = {
        "capacity": round(record["score"], 4),
        "cpu_seconds": round(record["cpu_seconds"], 2),
    }
    layout = " ".join(map(str, record["layout"]))
    return {"preset": preset, "seed": seed, **run._asdict(), **figures, "layout": layout}


def _claims_table(plan: Plan, found: Mapping[Trial, Record]) -> benchmarks.Table:
    def leads(claim: Claim, preset: str, seeds: range) -> np.ndarray:
        return claim.leads(
            lambda run: [
                (found[preset, s, run], run.scenario(plan.base(preset)).cell(s)) for s in seeds
            ]
        )

    def on_random_cells(claim: Claim, seeds: range) -> list[str]:
        values = leads(claim, RANDOM_CELLS, seeds)
        return [verdict(values), f"{(values > 0).all(axis=0).sum()} of {len(seeds)}"]

    repeats = _seeds(plan, DEFAULT_CELL)
    table = [
        [
            c.text,
            c.unit,
            verdict(leads(c, DEFAULT_CELL, repeats)),
            *on_random_cells(c, _seeds(plan, RANDOM_CELLS, c)),
        ]
        for c in claims(plan)
    ]
    table += [
        [f"Check: {c.text}", c.unit, "", *on_random_cells(c, _seeds(plan, RANDOM_CELLS))]
        for c in checks(plan)
    ]
    return ["claim", "unit", f"default cell, {len(repeats)} runs", "random cells", "true in"], table


def _save_chart(chart: Chart, found: Mapping[Trial, Record], seeds: range, path: Path) -> None:
    def point(run: Run) -> Estimate:
        return estimate([found[DEFAULT_CELL, seed, run]["score"] for seed in seeds])

    curves = {
        label: [point(run.at(**{chart.field: x})) for x in chart.values]
        for label, run in chart.curves.items()
    }
    draw_chart(chart, curves, path.with_suffix(".png"))
    rows = (
        {"curve": label, chart.field: x, "capacity": score.mean, "half_width": score.half_width}
        for label, curve in curves.items()
        for x, score in zip(chart.values, curve, strict=True)
    )
    write_csv(path.with_suffix(".csv"), rows)


def _save_layouts(plan: Plan, found: Mapping[Trial, Record], folder: Path) -> None:
    scenes = []
    rows = []
    for run in (plan.online().at(**{BACKGROUND: x}) for x in LAYOUT_FRACTIONS):
        record = found[DEFAULT_CELL, _seeds(plan, DEFAULT_CELL)[0], run]
        cell = run.scenario(plan.base(DEFAULT_CELL))
        capacity = f"{record['score']:.1f} ± {record['half_width']:.1f} bit/s/Hz"
        title = f"CSM at background fraction {cell.background_fraction:g}: {capacity}"
        scenes.append(Scene.of(cell, record["layout"], title))
        rows += [
            {BACKGROUND: cell.background_fraction} | row
            for row in cell.codebook.rows(record["layout"])
        ]
    draw_layouts(scenes, folder / "online-layouts.png")
    write_csv(folder / "online-layouts.csv", rows)


def draw_chart(chart: Chart, curves: dict[str, list[Estimate]], path: Path) -> None:
    runs = next(iter(curves.values()))[0].samples
    title = f"{chart.title}: means of {runs} runs, with 95% intervals"
    panel = benchmarks.Panel("ergodic sum-rate (bit/s/Hz)", curves)
    benchmarks.save_curves(chart.values, benchmarks.axis_label(chart.field), [panel], title, path)


def draw_layouts(scenes: list[Scene], path: Path) -> None:
    width, height = SIZE_INCHES
    figure = new_figure((width, height * len(scenes)), 90, None)
    for panel, scene in zip(
        figure.subfigures(len(scenes), squeeze=False).flat, scenes, strict=True
    ):
        draw(panel, scene)
    save_figure(figure, path)
