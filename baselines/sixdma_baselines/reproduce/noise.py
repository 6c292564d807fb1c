"""The paper's main orderings at several noise powers, since it gives none.

This is also the only place where Algorithm 1 is rounded literally. Such layouts are infeasible, so
that rounding is no method, and enters no benchmark.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sixdma_baselines.benchmarks import Table, markdown_table, scoring_seed
from sixdma_baselines.jobs import Record
from sixdma_baselines.reproduce.claims import verdict
from sixdma_baselines.reproduce.plan import NOISE, SECTOR_SCHEMES, Plan, Run
from sixdma_baselines.solvers import relaxed_scores
from sixdma_env import Codebook, Objective, Scenario, evaluate, round_scores, violations
from sixdma_env.files import write_atomically, write_csv
from sixdma_env.scenario import as_in_the_paper
from sixdma_env.support import Stream, generator

LITERAL = "literal offline (infeasible)"
_OFFLINE = "offline"
_CSM = "CSM"
_FEWER_POSITIONS = "CSM on half the positions"


def top_positions(
    book: Codebook, scores: np.ndarray, surfaces: int, rng: np.random.Generator
) -> np.ndarray:
    """The paper's rounding as it stands: the B best positions, each with its best rotation."""
    ranked = np.lexsort((rng.random(len(book)), -scores))
    firsts = np.unique(book.position_index[ranked], return_index=True)[1]
    return ranked[np.sort(firsts)[:surfaces]]


def both_roundings(
    scenario: Scenario, seed: int, scoring_drops: int, drops: int, starts: int, iterations: int
) -> Record:
    """Round the same relaxed points in two ways: as `frank-wolfe-paper` does, and literally."""
    cell = scenario.cell(seed)
    objective = Objective(as_in_the_paper(cell), drops, seed)
    rng = generator(seed, Stream.METHOD)
    points = list(relaxed_scores(cell, objective, rng, starts, iterations))
    record = {}
    for name, rounding in ((_OFFLINE, round_scores), (LITERAL, top_positions)):
        layouts = [rounding(cell.codebook, scores, cell.surfaces, rng) for scores in points]
        layout = max(layouts, key=objective.value)
        score = evaluate(
            cell, layout, scoring_drops, scoring_seed(seed), allow_infeasible=True
        ).mean
        record[name] = {"score": score, "broken": len(violations(cell, layout))}
    return record


def _schemes(plan: Plan, noise_dbm: float) -> dict[str, Run]:
    runs = {
        LITERAL: plan.offline()._replace(method=LITERAL),
        _CSM: plan.online(),
        _FEWER_POSITIONS: plan.online(size=0),
        **{name: plan.schemes()[name] for name in SECTOR_SCHEMES},
    }
    return {name: run.at(**{NOISE: noise_dbm}) for name, run in runs.items()}


def noise_runs(plan: Plan) -> list[Run]:
    return [run for noise in plan.noises_dbm for run in _schemes(plan, noise).values()]


def _by_scheme(
    plan: Plan, noise_dbm: float, records: Mapping[Run, list[Record]]
) -> dict[str, list[Record]]:
    found = {name: records[run] for name, run in _schemes(plan, noise_dbm).items()}
    both = found.pop(LITERAL)
    return {name: [trial[name] for trial in both] for name in (_OFFLINE, LITERAL)} | found


def _claims() -> dict[str, tuple[str, str]]:
    """Each in words, with the scheme that should lead and the one that should trail."""
    claims = {"CSM's capacity rises with M": (_CSM, _FEWER_POSITIONS)}
    for first in (_CSM, _OFFLINE, LITERAL):
        rivals = ([_CSM] if first != _CSM else []) + list(SECTOR_SCHEMES)
        claims |= {f"{first} beats {rival}": (first, rival) for rival in rivals}
    return claims


def _capacity(records: list[Record]) -> str:
    text = f"{np.mean([record['score'] for record in records]):.1f}"
    broken = [record.get("broken", 0) for record in records]
    return text + (f", breaking {min(broken)} to {max(broken)} constraints" if any(broken) else "")


def _judged(first: list[Record], second: list[Record]) -> str:
    leads = np.array(
        [record["score"] - other["score"] for record, other in zip(first, second, strict=True)]
    )
    return f"{verdict(leads[None])} ({(leads > 0).sum()} of {len(leads)})"


def save_noise_study(
    plan: Plan, records: Mapping[Run, list[Record]], seeds: range, folder: Path
) -> list[Table]:
    """Write noise.csv and noise.md. The tables are the mean capacities, and the claims."""
    found = {noise: _by_scheme(plan, noise, records) for noise in plan.noises_dbm}
    rows = [
        {NOISE: noise, "scheme": scheme, "seed": seed}
        | {"capacity": round(record["score"], 4), "broken_constraints": record.get("broken", 0)}
        for noise, schemes in found.items()
        for scheme, cells in schemes.items()
        for seed, record in zip(seeds, cells, strict=True)
    ]
    write_csv(folder / "noise.csv", rows)
    columns = [f"{noise:g} dBm" for noise in found]
    capacities = [
        [scheme, *(_capacity(schemes[scheme]) for schemes in found.values())]
        for scheme in found[plan.noises_dbm[0]]
    ]
    claims = [
        [text, *(_judged(schemes[first], schemes[second]) for schemes in found.values())]
        for text, (first, second) in _claims().items()
    ]
    tables = [(["bit/s/Hz", *columns], capacities), (["claim", *columns], claims)]
    text = "\n\n".join(markdown_table(*table) for table in tables)
    write_atomically(folder / "noise.md", f"{text}\n".encode())
    return tables
