"""Each claim of Section VI, as differences that should be above zero."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sixdma_baselines.benchmarks import signed
from sixdma_baselines.jobs import Record
from sixdma_baselines.reproduce.plan import (
    BACKGROUND,
    LAYOUT_FRACTIONS,
    OFFLINE,
    ONLINE,
    POWER,
    SECTOR_SCHEMES,
    USERS,
    Plan,
    Run,
)
from sixdma_env import Scenario
from sixdma_env.physics import CENTRE
from sixdma_env.support import estimate, unit
from sixdma_env.users import CellSampler

_FACING_DEG = 30
Measure = Callable[[Record, Scenario], float]
Contrast = list[tuple[float, Run]]


def _capacity(record: Record, _cell: Scenario) -> float:
    return record["score"]


def _facing(cell: Scenario, poses: Any) -> np.ndarray:
    """(poses, hotspots): whether each normal points near each hotspot."""
    toward = unit(CellSampler(cell).fixed.regions[0, 1:, CENTRE])
    return cell.codebook.normals[poses] @ toward.T > math.cos(math.radians(_FACING_DEG))


def _aligned_beyond_chance(record: Record, cell: Scenario) -> float:
    chance = cell.surfaces * _facing(cell, slice(None)).any(axis=1).mean()
    return _facing(cell, record["layout"]).any(axis=1).sum() - chance


def _unevenness(record: Record, cell: Scenario) -> float:
    """Surfaces that face the 60 m hotspot, less those that face the farther, fuller one."""
    counts = _facing(cell, record["layout"]).sum(axis=0)
    return float(counts[1] - counts[2])


class Claim(NamedTuple):
    text: str
    contrasts: list[Contrast]
    measure: Measure = _capacity
    unit: str = "bit/s/Hz"

    def runs(self) -> list[Run]:
        return [run for contrast in self.contrasts for _, run in contrast]

    def leads(self, look_up: Callable[[Run], list[tuple[Record, Scenario]]]) -> np.ndarray:
        """(contrasts, seeds). Each seed is a run of its own, with its own drops."""

        def values(run: Run) -> np.ndarray:
            return np.array([self.measure(record, cell) for record, cell in look_up(run)])

        return np.array([sum(sign * values(run) for sign, run in c) for c in self.contrasts])


def verdict(leads: np.ndarray) -> str:
    """A claim holds if every contrast is clearly above zero, and fails if one is clearly below."""
    estimates = list(map(estimate, leads))
    if (lowest := min(estimates, key=lambda lead: lead.high)).high < 0:
        return f"{signed(lowest)}: does not hold"
    weakest = min(estimates, key=lambda lead: lead.low)
    return f"{signed(weakest)}: {'holds' if weakest.low > 0 else 'inconclusive'}"


def _less(first: Run, second: Run) -> Contrast:
    return [(1, first), (-1, second)]


def claims(plan: Plan) -> list[Claim]:
    schemes = plan.schemes()
    offline = plan.offline()
    online = plan.online()
    sectors = [schemes[name] for name in SECTOR_SCHEMES]
    few = {USERS: plan.mean_users[0]}
    many = {USERS: plan.mean_users[-1]}
    clustered, diffuse = ({BACKGROUND: fraction} for fraction in LAYOUT_FRACTIONS)
    weak = {POWER: plan.powers_mw[0]}

    def widening(run: Run, wide: dict[str, float], narrow: dict[str, float]) -> list[Contrast]:
        return [
            _less(run.at(**wide), rival.at(**wide)) + _less(rival.at(**narrow), run.at(**narrow))
            for rival in sectors
        ]

    found = [
        Claim("Offline capacity rises with power", [_less(offline, offline.at(**weak))]),
        Claim("Offline capacity rises with M", [_less(offline, plan.offline(size=0))]),
        Claim("Offline capacity rises with L", [_less(offline, plan.offline(angle_steps=2))]),
        Claim("CSM's capacity rises with M", [_less(online, plan.online(size=0))]),
        Claim("CSM's capacity rises with L", [_less(online, plan.online(rotations=1))]),
        Claim("N = 1 beats N = 4 at 64 antennas", [_less(plan.single_antennas(), online)]),
        Claim(
            "With no background, CSM's surfaces face the hotspots",
            [[(1, online.at(**clustered))]],
            _aligned_beyond_chance,
            "surfaces",
        ),
        Claim(
            "A hotspot's share of them depends on its distance, not on its users alone",
            [[(1, online.at(**clustered))]],
            _unevenness,
            "surfaces",
        ),
        Claim(
            "With much background they spread more evenly",
            [_less(online.at(**clustered), online.at(**diffuse))],
            _aligned_beyond_chance,
            "surfaces",
        ),
        Claim(
            "Offline beats CSM", [_less(offline.at(**x), online.at(**x)) for x in (few, {}, many)]
        ),
        Claim(
            "Offline takes longer than CSM",
            [_less(offline, online)],
            lambda r, _: r["cpu_seconds"],
            "s",
        ),
        Claim(
            "All five schemes lose as the background grows",
            [_less(run.at(**clustered), run.at(**diffuse)) for run in (offline, online, *sectors)],
        ),
    ]
    for name, run in (("Offline", schemes[OFFLINE]), ("CSM", schemes[ONLINE])):
        found += [Claim(f"{name} beats `{rival.method}`", [_less(run, rival)]) for rival in sectors]
        everywhere = [
            _less(run.at(**x), rival.at(**x)) for x in (clustered, {}, diffuse) for rival in sectors
        ]
        found += [
            Claim(f"{name} beats all three at every background", everywhere),
            Claim(f"{name} gains on all three as users grow", widening(run, many, few)),
            Claim(f"{name} gains on all three as users cluster", widening(run, clustered, diffuse)),
        ]
    return found


def checks(plan: Plan) -> list[Claim]:
    """What our two economies cost Algorithm 1, on the smaller grid, where both can be lifted."""
    usual = plan.offline(size=0)
    lifted: dict[str, dict[str, Any]] = {
        "Algorithm 1 gains from using every position, not a working set": {"working_set": False},
        f"Algorithm 1 gains from {plan.more_iterations} iterations, not {plan.iterations}": {
            "iterations": plan.more_iterations
        },
    }
    return [
        Claim(text, [_less(plan.offline(size=0, **more), usual)]) for text, more in lifted.items()
    ]
