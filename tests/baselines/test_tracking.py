from dataclasses import replace

import gymnasium
import pytest

from helpers import SMALL_GRID
from sixdma_baselines import benchmark
from sixdma_baselines.tracking.protocol import Station
from sixdma_baselines.tracking.rivals import RIVALS
from sixdma_env import Scenario, load_scenario
from sixdma_env.scenario.presets import PRESETS


@pytest.mark.slow
def test_rivals_move_as_their_names_say():
    scenario = load_scenario(
        "random-cells", surfaces=6, poses={"positions": 30}, tracking={"horizon": 90}
    )
    results = benchmark(list(RIVALS), scenario, task="tracking", cells=3)
    moves = {
        name: sum(r["moves"] for r in records) for name, records in results.data["records"].items()
    }
    assert 0 == moves["parked"] <= moves["stay"] <= 3 * 6
    assert moves["stay"] < moves["myopic"] < moves["chase"]
    assert (
        results.difference("myopic", "parked").mean > 0 < results.difference("myopic", "chase").mean
    )
    header, rows = results.table()
    assert header[:5] == ["method", "net return", "vs myopic", "sum-rate", "price"]
    assert [row[0] for row in rows if "ORACLE" in row[header.index("knows")]] == [
        "oracle",
        "oracle-averaged",
    ]


@pytest.mark.parametrize("overrides", [{"poses": SMALL_GRID}, {"mean_users": 0}])
def test_rivals_never_pick_a_masked_pose(overrides):
    scenario = load_scenario("tiny", tracking={"horizon": 9}, **overrides)
    results = benchmark(list(RIVALS), scenario, task="tracking", cells=1)
    assert not results.failures
    assert all(records[0]["invalid_actions"] == 0 for records in results.data["records"].values())


@pytest.mark.slow
def test_predictive_gains_from_the_earlier_map_where_users_move_fast():
    moving = {"horizon": 90, "speed_deg_per_step": 1.5, "turn_deg_per_step": 0}
    scenario = load_scenario(
        "random-cells", surfaces=8, poses={"positions": 40}, mean_users=20, tracking=moving
    )
    methods = {"predictive": "predictive", "blind to drift": replace(RIVALS["predictive"], lead=0)}
    assert benchmark(methods, scenario, task="tracking", cells=8).difference(*methods).low > 0


def test_a_station_holds_no_environment_and_nothing_about_the_users():
    users = {"mean_users": 7, "tx_power_mw": 9, "mast_m": 20, "tracking": {"load_spread": 1}}
    cells = load_scenario("tiny"), load_scenario("varied-cells", **PRESETS["tiny"], **users).cell(0)
    first, second = (
        [*vars(station).values(), *vars(station.hardware).values()]
        for station in map(Station, cells)
    )
    assert not any(isinstance(value, gymnasium.Env) for value in first)
    scenarios = [[one for one in held if isinstance(one, Scenario)] for held in (first, second)]
    assert scenarios[0] == scenarios[1]


def test_a_tracker_that_minds_the_end_makes_no_move_that_cannot_repay():
    scenario = load_scenario("random-cells", surfaces=6, tracking={"horizon": 3})
    names = [f"predictive-averaged,payback_steps=1e4,minds_the_end={x}" for x in ("true", "false")]
    minding, heedless = (
        benchmark(names, scenario, task="tracking", cells=4).data["records"].values()
    )
    assert sum(one["moved_m"] for one in minding) < 0.3 * sum(one["moved_m"] for one in heedless)
