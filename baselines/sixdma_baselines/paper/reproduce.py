"""Running the paper's experiments, on its cell and on random ones."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from sixdma_baselines.benchmarking import markdown_table, score_layout, test_seeds
from sixdma_baselines.jobs import Job, Progress, Record, claim_folder, run_jobs, stamped
from sixdma_baselines.paper import figures
from sixdma_baselines.paper.claims import claims
from sixdma_baselines.paper.plan import BACKGROUND, LAYOUT_FRACTIONS, Plan, Run
from sixdma_env import Scenario, SixdmaError
from sixdma_env.files import write_atomically, write_csv, write_json
from sixdma_env.rendering import Scene

_DEFAULT, _RANDOM = "paper-online", "random-cells"


def _key(preset: str, seed: int, run: Run) -> str:
    return f"{preset} {seed} {' '.join(run)}"


def reproduce_paper(
    plan: Plan,
    out: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> tuple[Path, list[str], list[list[str]]]:
    """Write the figures, their data and the claims. Returns the folder and the claims' table."""
    charts, statements = plan.charts(), claims(plan)
    points = {
        name: {
            label: [run.at(**{chart.field: x}) for x in chart.values]
            for label, run in chart.curves.items()
        }
        for name, chart in charts.items()
    }
    claimed = [run for claim in statements for run in claim.runs()]
    plotted = [run for curves in points.values() for curve in curves.values() for run in curve]
    seeds = {_DEFAULT: list(test_seeds(0, 1)), _RANDOM: list(test_seeds(0, plan.random_cells))}
    work: dict[str, Job] = {
        _key(preset, seed, run): Job(
            partial(
                score_layout,
                run.solver(),
                run.scenario(preset),
                seed,
                plan.scoring_drops,
                preset == _DEFAULT,
            )
        )
        for preset, needed in ((_DEFAULT, plotted + claimed), (_RANDOM, claimed))
        for seed in seeds[preset]
        for run in dict.fromkeys(needed)
    }
    settings = {"task": "reproduce", "plan": asdict(plan), "cell_seeds": seeds}
    folder = claim_folder(out, settings)
    records = run_jobs(work, folder, jobs, scheduler, progress)
    if failed := [
        f"{key}: {record['error']}" for key, record in records.items() if "error" in record
    ]:
        raise SixdmaError(
            f"{len(failed)} of {len(work)} jobs failed. The others are kept in {folder}, so run "
            f"the same command again. The first was {failed[0]}"
        )

    def look_up(preset: str, run: Run) -> list[tuple[Record, Scenario]]:
        return [
            (records[_key(preset, s, run)], run.scenario(preset).cell(s)) for s in seeds[preset]
        ]

    for name, chart in charts.items():
        curves = {
            label: [look_up(_DEFAULT, run)[0][0] for run in curve]
            for label, curve in points[name].items()
        }
        figures.draw_chart(chart, curves, folder / f"{name}.png")
        rows = (
            {
                "curve": label,
                chart.field: x,
                "capacity": one["score"],
                "half_width": one["half_width"],
            }
            for label, curve in curves.items()
            for x, one in zip(chart.values, curve, strict=True)
        )
        write_csv(folder / f"{name}.csv", rows)

    shown = [look_up(_DEFAULT, plan.online().at(**{BACKGROUND: x}))[0] for x in LAYOUT_FRACTIONS]
    _save_layouts(shown, folder)
    header = ["claim", "unit", "default cell", f"{plan.random_cells} random cells"]
    table = [
        [claim.text, claim.unit, *(claim.verdict(partial(look_up, preset)) for preset in seeds)]
        for claim in statements
    ]
    write_atomically(folder / "claims.md", (markdown_table(header, table) + "\n").encode())
    brief = {
        key: {k: v for k, v in record.items() if k != "rates"} for key, record in records.items()
    }
    write_json(folder / "data.json", stamped(settings) | {"records": brief})
    return folder, header, table


def _save_layouts(shown: list[tuple[Record, Scenario]], folder: Path) -> None:
    scenes, rows = [], []
    for record, cell in shown:
        capacity = f"{record['score']:.1f} ± {record['half_width']:.1f} bit/s/Hz"
        title = f"CSM at background fraction {cell.background_fraction:g}: {capacity}"
        scenes.append(Scene.of(cell, record["layout"], title))
        rows += [
            {BACKGROUND: cell.background_fraction} | row
            for row in cell.codebook.rows(record["layout"])
        ]
    figures.draw_layouts(scenes, folder / "online-layouts.png")
    write_csv(folder / "online-layouts.csv", rows)
