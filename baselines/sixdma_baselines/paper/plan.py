"""Which method runs on which scenario, for each curve of the paper's result figures."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from sixdma_baselines.names import find_method
from sixdma_baselines.solution import Method
from sixdma_baselines.solvers import BASELINES
from sixdma_env import Scenario, load_scenario

OFFLINE, ONLINE = "offline (Frank-Wolfe)", "online (CSM)"
SECTOR_SCHEMES = ("circular", "rotation-only", "fpa")
LOCAL_SEARCH = "local search (not in the paper)"
POWER, USERS, BACKGROUND = "tx_power_mw", "mean_users", "background_fraction"
LAYOUT_FRACTIONS = (0.0, 0.8)


class Run(NamedTuple):
    """A method and its scenario. Both dicts are held as JSON, so that equal runs are one job."""

    method: str
    options: str
    overrides: str

    @classmethod
    def of(cls, method: str, options: dict[str, Any], **overrides: Any) -> "Run":
        usual = load_scenario().model_dump(mode="json")
        changed = {key: value for key, value in overrides.items() if usual[key] != value}
        return cls(method, json.dumps(options, sort_keys=True), json.dumps(changed, sort_keys=True))

    def at(self, **overrides: Any) -> "Run":
        return Run.of(
            self.method, json.loads(self.options), **json.loads(self.overrides) | overrides
        )

    def scenario(self, preset: str) -> Scenario:
        return load_scenario(preset, **json.loads(self.overrides))

    def solver(self) -> Method:
        return find_method(self.method, BASELINES, json.loads(self.options))


class Chart(NamedTuple):
    title: str
    field: str  # of the scenario, along the x axis
    values: tuple[float, ...]
    curves: dict[str, Run]


@dataclass(frozen=True)
class Plan:
    """The defaults are the paper's sizes. It does not print its axes, so their points are ours."""

    powers_mw: tuple[float, ...] = (20, 60, 100)
    mean_users: tuple[float, ...] = (10, 20, 40, 60)
    fractions: tuple[float, ...] = (0, 0.2, 0.5, 0.8)
    grids: tuple[tuple[int, int, int], ...] = ((5, 5, 4), (10, 10, 6))
    spheres: tuple[int, int] = (50, 100)
    sector_positions: int = 600
    effort: tuple[tuple[str, int], ...] = ()  # options of frank-wolfe
    csm_budget: int | None = None
    solver_drops: int = 100
    scoring_drops: int = 2000
    random_cells: int = 8
    with_local_search: bool = True

    def offline(self, size: int = -1, angle_steps: int = 3) -> Run:
        poses = {"kind": "grid", "shape": self.grids[size], "angle_steps": angle_steps}
        return Run.of("frank-wolfe", {"drops": self.solver_drops, **dict(self.effort)}, poses=poses)

    def online(self, size: int = -1, rotations: int = 2) -> Run:
        poses = {"kind": "sphere", "positions": self.spheres[size], "rotations": rotations}
        return Run.of("csm", {"budget": self.csm_budget}, poses=poses)

    def single_antennas(self) -> Run:
        return self.online().at(surfaces=64, array=[1, 1])

    def schemes(self) -> dict[str, Run]:
        drops = {"drops": self.solver_drops}
        return {
            OFFLINE: self.offline(),
            ONLINE: self.online(),
            "circular": Run.of("circular", drops | {"positions": self.sector_positions}),
            "rotation-only": Run.of("rotation-only", drops),
            "fpa": Run.of("fpa", {}),
        }

    def charts(self) -> dict[str, Chart]:
        def sized(run: Run) -> str:
            scenario = run.scenario("paper-online")
            positions, poses = scenario.poses.counts()
            return f"M = {positions}, L = {poses // positions}"

        offline = [self.offline(size, steps) for size in (-1, 0) for steps in (3, 2)]
        online = [self.online(size, rotations) for size in (-1, 0) for rotations in (2, 1)]
        online_curves = {f"{sized(run)}, N = 4": run for run in online}
        online_curves[f"{sized(self.online())}, N = 1"] = self.single_antennas()
        schemes = self.schemes()
        if self.with_local_search:
            schemes[LOCAL_SEARCH] = self.offline()._replace(method="local-search", options="{}")
        return {
            "offline-power": Chart(
                "Offline algorithm", POWER, self.powers_mw, {sized(run): run for run in offline}
            ),
            "online-power": Chart(
                "Online algorithm, 64 antennas", POWER, self.powers_mw, online_curves
            ),
            "mean-users": Chart("All schemes", USERS, self.mean_users, schemes),
            "background": Chart("All schemes", BACKGROUND, self.fractions, schemes),
        }


QUICK = Plan(
    powers_mw=(20, 60),
    mean_users=(20, 40),
    fractions=(0, 0.2, 0.8),
    grids=((4, 4, 3), (6, 6, 4)),
    sector_positions=24,
    effort=(("starts", 2), ("iterations", 15)),
    csm_budget=10_000,
    solver_drops=20,
    scoring_drops=300,
    random_cells=3,
    with_local_search=False,
)
