"""The problem of choosing one layout for a cell."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sixdma_baselines import solution as solutions
from sixdma_baselines.benchmarks.entries import cell_records, own_hardware, stored_layout
from sixdma_baselines.benchmarks.problems.base import Column, Problem
from sixdma_baselines.benchmarks.protocol import hidden_seed, scoring_seed, timed
from sixdma_baselines.bounds import upper_bound
from sixdma_baselines.jobs import Record
from sixdma_baselines.solvers import BASELINES, SECTORS, is_sector_scheme, sector_elements
from sixdma_env import InputError, Poses, Scenario, violations
from sixdma_env import scenario as scenarios
from sixdma_env.radio import Scorer, drop_scores, resolved
from sixdma_env.support import estimate

_MOST_DEFAULT_MEASUREMENTS = 40_000


def _check_hardware(own: Scenario, cell: Scenario, is_sectors: bool) -> None:
    """A method may arrange the antennas as it likes, but gets no more antennas or room."""
    per_element = scenarios.polarisation_of(cell).antennas_per_element
    if own.antennas > (allowed := SECTORS * sector_elements(cell) * per_element):
        raise InputError(
            f"Solution.cell has {own.antennas} antennas. The cell has {cell.antennas}, and "
            f"rounding up to three equal sectors allows {allowed}"
        )
    reach = abs(own.codebook.positions).max()
    room = abs(cell.codebook.positions).max()
    if reach > max(room, scenarios.constraints_of(cell).size_m / 2) + 1e-9 and not is_sectors:
        raise InputError(f"Solution.cell has poses outside the site, {reach:.3g} m from its centre")
    if own.min_distance_m < min(
        cell.min_distance_m, scenarios.paper_spacing_m(own.array, own.wavelength_m)
    ):
        raise InputError("Solution.cell has a min_distance_m at which its surfaces could overlap")


def checked_solution(
    answer: object, cell: Scenario, is_sectors: bool = False, meter: scenarios.Meter | None = None
) -> tuple[solutions.Solution, Scenario]:
    """The method's answer and the cell that it is for, or an error if it is infeasible.

    The panels of our own sector schemes may stick out of the site.
    """
    layout = getattr(answer, "layout", None)
    if layout is None:
        raise InputError(f"a method must return a Solution, not a {type(answer).__name__}")
    solution = answer if isinstance(answer, solutions.Solution) else solutions.Solution(layout)
    own = resolved(cell, solution)[0] if solution.cell is None else solution.cell
    own = meter.revealed(own) if meter and own is not cell else own
    if own.model_copy(update=scenarios.hardware_fields(cell)) != cell:
        raise InputError(
            "Solution.cell may change only the surfaces, their spacing, the array and the poses"
        )
    _check_hardware(own, cell, is_sectors)
    count = len(layout if isinstance(layout, Poses) else own.codebook.checked(layout))
    if count != own.surfaces:
        raise InputError(f"infeasible layout: it has {count} poses, not {own.surfaces}")
    if broken := violations(own, layout):
        more = f" and {len(broken) - 1} more" if len(broken) > 1 else ""
        raise InputError(f"infeasible layout: it breaks {broken[0]}{more}")
    return solution, own


def score_layout(
    method: solutions.Method,
    scenario: Scenario,
    cell_seed: int,
    drops: int,
    keep_rates: bool = False,
    is_blind: bool = False,
) -> Record:
    cell = scenario.cell(cell_seed)
    seed = hidden_seed(cell_seed) if is_blind or cell.has_hidden_users else cell_seed
    with scenarios.Meter(cell, seed, is_blind) as tally:
        answer, times = timed(method, partial(method, tally.handed, seed))
    solution, own = checked_solution(answer, cell, is_sector_scheme(method), tally)
    sum_rates, scores = drop_scores(own, solution.layout, drops, scoring_seed(cell_seed))
    record = {
        "score": float(scores.mean()),
        "sum_rate": float(sum_rates.mean()),
        "half_width": estimate(scores).half_width,
        "layout": stored_layout(solution.layout),
        "knows": solutions.knowledge(solution.knows, cell),
        "measurements": max(int(solution.measurements), len(tally.rewards)),
        **solutions.learning_of(method),
        **times,
    }
    if solution.measurements != len(tally.rewards):
        record["stated"] = int(solution.measurements)
        record["counted"] = len(tally.rewards)
    if tally.rewards and tally.are_all_on_the_cell:
        record["search_rate"] = float(np.mean(tally.rewards))
        record |= {"rewards": tally.rewards} if is_blind else {}
    if isinstance(solution.layout, Poses):
        record["freedom"] = str(solution.freedom or "free poses")
    elif own == cell:  # the bound holds for the cell's own codebook alone
        record["on_bound_drops"] = float(scores[: solutions.DEFAULT_DROPS].mean())
    record |= own_hardware(own, cell)
    if aim := solutions.stated_aim(method, solution.aims_at, cell):
        record["aims_at"] = aim
    if keep_rates:
        record["rates"] = scores.tolist()
        if cell.utility != "sum":
            record["sum_rates"] = sum_rates.tolist()
    return record


def bound_cell(scenario: Scenario, cell_seed: int, drops: int) -> Record:
    """The bound on the first of the very drops that score the cell."""
    count = min(drops, solutions.DEFAULT_DROPS)
    seed = scoring_seed(cell_seed)
    return {"bound": upper_bound(scenario.cell(cell_seed), count, seed)}


class LayoutProblem(Problem):
    """A method is `(cell, seed) -> Solution`, and its layout is scored on fresh drops."""

    name = "layout"
    agents_task = "layout"
    baselines = BASELINES
    usual_reference = "csm"
    default_scenario = "paper-online"

    def default_methods(self, scenario: Scenario) -> list[str]:
        is_small = len(scenario.codebook) ** 2 <= _MOST_DEFAULT_MEASUREMENTS
        csm = "csm" if is_small else f"csm@{_MOST_DEFAULT_MEASUREMENTS}"
        informed = ["frank-wolfe-paper", "frank-wolfe", "formula", "greedy", "local-search"]
        informed += ["mixture-greedy"] if scenario.survey else []
        sectors = ["fpa"] if scenarios.constraints_of(scenario).is_open_cube else []
        fixed = ["fixed"] if not scenario.is_cell else []  # In one cell it is `local-search` again.
        return [*sectors, *fixed, "random", csm, "least-squares", *informed]

    def default_cells(self, scenario: Scenario) -> int:
        return 1 if scenario.is_cell else self.usual_cells

    def settings(self, drops: int, bound: bool) -> dict[str, Any]:
        return {"drops": drops, "bound": bound}

    def run(self, method: Any, scenario: Scenario, seed: int, drops: int, by_drop: bool) -> Record:
        return score_layout(method, scenario, seed, drops, by_drop)

    def bound_job(self, scenario: Scenario, seed: int, drops: int) -> Callable[[], Record] | None:
        has_bound = Scorer.of(scenario).is_log_det(scenario.has_interferers)
        return partial(bound_cell, scenario, seed, drops) if has_bound else None

    def drawn_cells(self, scenario: Scenario, seeds: Sequence[int]) -> list[dict[str, Any]]:
        return [] if scenario.is_cell else cell_records(scenario, seeds)

    def score_name(self, utility: str) -> str:
        return {"sum": "capacity", "fair": "fair rate", "min": "least rate"}.get(utility, "utility")

    def other_figures(self, utility: str) -> dict[str, str]:
        return {} if utility == "sum" else {"sum-rate": "sum_rate"}

    def counts(self, column: Column) -> dict[str, int]:
        return {"measurements": round(column("measurements").mean())}

    def notes(self, data: Mapping[str, Any]) -> list[str]:
        notes = super().notes(data)
        scenario = data["scenario"]
        measures = any(row[0].get("measurements") for row in data["records"].values())
        if "survey" in scenario and measures:
            notes.append("Measurements are of the true cell, and not of its survey")
        if "frank-wolfe" in data["records"]:
            notes.append("frank-wolfe is strengthened; frank-wolfe-paper is the paper's algorithm")
        for method, records in data["records"].items():
            if records[0].get("searches"):
                notes.append(f"{method} searches: it tries many layouts before it answers")
            if own := records[0].get("hardware"):
                theirs, ours = (
                    hardware["surfaces"] * math.prod(hardware["array"])
                    for hardware in (own, scenario)
                )
                notes.append(f"{method} has its own hardware: {theirs} elements, against {ours}")
            if differing := next((record for record in records if "counted" in record), None):
                stated = differing["stated"]
                counted = differing["counted"]
                notes.append(f"{method} states {stated:,} measurements; {counted:,} were counted")
        arrays = [
            row[0]["hardware"]["array"] for row in data["records"].values() if "hardware" in row[0]
        ]
        tallest = max(
            ((max(array) - 1) * scenario["wavelength_m"] / 2 for array in arrays), default=0
        )
        if tallest > (site := np.max(scenario["site_size_m"])):
            notes.append(f"the sectors' columns are {tallest:.2f} m tall, on a site of {site:g} m")
        return notes

    def samples(self, data: Mapping[str, Any], unit: str) -> str:
        if (count := len(data["cell_seeds"])) == 1:
            if data["scenario"].get("csi") == "instantaneous":
                return f"{unit}, on the cell's one drop"
            return f"{unit}, on {data['drops']:,} fresh drops"
        return f"{unit}, over {count} {'unseen cells' if data['cells'] else 'runs'}"
