"""Which method runs on which scenario, for each curve of the paper's result figures."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from sixdma_baselines.names import find_method
from sixdma_baselines.solution import Method
from sixdma_baselines.solvers import BASELINES
from sixdma_env import InputError, Scenario, load_scenario
from sixdma_env.scenario import draft_of, parse_assignment

OFFLINE = "offline (Algorithm 1)"
ONLINE = "online (CSM)"
SECTOR_SCHEMES = ("circular", "rotation-only", "fpa")
STRENGTHENED = "strengthened Frank-Wolfe (ours)"
LOCAL_SEARCH = "local search, effort 4 (ours)"
POWER = "tx_power_mw"
USERS = "mean_users"
BACKGROUND = "background_fraction"
NOISE = "noise_dbm"
LAYOUT_FRACTIONS = (0.0, 0.8)
DEFAULT_CELL = "paper-online"
RANDOM_CELLS = "random-cells"
# The experiments vary these, or their claims are about them.
_NOT_TO_BE_SET = (
    *(POWER, USERS, BACKGROUND, "poses", "surfaces", "array"),
    *("hotspots", "users", "ranges", "pool"),
)


class Run(NamedTuple):
    """A method and its scenario. Both dicts are held as JSON, so that equal runs are one job."""

    method: str
    options: str
    overrides: str

    @classmethod
    def of(cls, method: str, options: dict[str, Any], **overrides: Any) -> "Run":
        usual = load_scenario().model_dump(mode="json") | {NOISE: None}  # which a user may set
        changed = {key: value for key, value in overrides.items() if usual[key] != value}
        return cls(method, json.dumps(options, sort_keys=True), json.dumps(changed, sort_keys=True))

    def at(self, **overrides: Any) -> "Run":
        return Run.of(
            self.method, json.loads(self.options), **json.loads(self.overrides) | overrides
        )

    @property
    def is_at_usual_load(self) -> bool:
        return not {POWER, USERS, BACKGROUND} & set(json.loads(self.overrides))

    def scenario(self, base: str | Scenario) -> Scenario:
        return load_scenario(base, **json.loads(self.overrides))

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
    panel_points: int = 17
    starts: int = 4
    iterations: int = 8  # of Algorithm 1. A check in the claims shows what more would bring
    more_iterations: int = 24
    csm_budget: int | None = None
    solver_drops: int = 100
    scoring_drops: int = 2000
    repeats: int = 5  # runs of each method at each point of the paper's cell
    random_cells: int = 10
    more_random_cells: int = 24  # for the claims that need the usual power and users alone
    with_our_solvers: bool = True
    noises_dbm: tuple[float, ...] = (-50, -40, -30)  # of the study of noise
    assignments: tuple[str, ...] = ()  # key=value, for every scenario

    def base(self, preset: str) -> Scenario:
        values = list(map(parse_assignment, self.assignments))
        for key, _ in values:
            if key.partition(".")[0] in _NOT_TO_BE_SET:
                raise InputError(f"--set {key}: the paper's experiments set this field themselves")
        return draft_of(preset).with_values(values).checked()

    def offline(self, size: int = -1, angle_steps: int = 3, **options: Any) -> Run:
        poses = {"kind": "grid", "shape": self.grids[size], "angle_steps": angle_steps}
        effort = {"drops": self.solver_drops, "starts": self.starts, "iterations": self.iterations}
        return Run.of("frank-wolfe-paper", effort | options, poses=poses)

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
            "fluid": Run.of("fluid", drops | {"points": self.panel_points}),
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
        if self.with_our_solvers:
            grid = json.loads(self.offline().overrides)
            drops = {"drops": self.solver_drops}
            schemes[STRENGTHENED] = Run.of("frank-wolfe", drops, **grid)
            schemes[LOCAL_SEARCH] = Run.of("local-search", {"effort": 4}, **grid)
        return {
            "offline-power": Chart(
                "Algorithm 1 as printed",
                POWER,
                self.powers_mw,
                {sized(run): run for run in offline},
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
    panel_points=9,
    starts=1,
    csm_budget=10_000,
    solver_drops=20,
    scoring_drops=300,
    repeats=2,
    random_cells=2,
    more_random_cells=3,
    with_our_solvers=False,
)
