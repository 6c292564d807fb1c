"""Every solver and agent follows interferers, or says that it does not."""

import gymnasium
import numpy as np
import pytest
import torch

import sixdma_agents
from helpers import env_id, kind_of, make, relative_lead, short_episodes
from others_cases import CROWD, JAMMER, PLACED, TARGET, tiny
from sixdma_baselines import benchmark, solve
from sixdma_baselines.solvers import BASELINES, FIXED_STATIONS
from sixdma_env import (
    capacity,
    load_scenario,
)
from sixdma_env.scenario import without_others

QUICK = {"circular": ",positions=6", "rotation-only": ",rotations=6", "fluid": ",points=3"}
QUICK |= {"gradient": ",iterations=5", "particle-swarm": ",iterations=5", "thompson": "@30"}
QUICK |= {"hill-climbing": ",turns=2", "genetic": ",generations=3", "local-search": ",drops=8"}
MARKED = {
    "frank-wolfe",
    "frank-wolfe-paper",
    "frank-wolfe-concave",
    "formula",
    "planes",
    "thompson",
}
MARKED |= {
    "least-squares",
    "least-squares-greedy",
    "least-squares-beams",
    "placement",
    "ppo-placement",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the .* agent is far")
def test_every_method_follows_interferers_or_is_marked():
    names = sorted({*BASELINES, *MARKED} - {*FIXED_STATIONS})
    methods = {name: name + QUICK.get(name, "") for name in names}
    results = benchmark(methods, tiny(others=[CROWD | PLACED]), drops=8)
    assert results.failures == {} and not any(results.data["bounds"] or ())
    aims = {name: results.data["records"][name][0].get("aims_at", "") for name in names}
    assert {name for name in names if "no interferers" in aims[name]} == MARKED
    trackers = benchmark(
        ["myopic", "oracle"],
        tiny(others=[JAMMER], tracking={"horizon": 2}),
        task="tracking",
        cells=1,
    )
    records = trackers.data["records"]
    assert (
        records["myopic"][0]["aims_at"] == "no interferers"
        and "aims_at" not in records["oracle"][0]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((name, {"drops": 20}) for name in ("greedy", "local-search", "exhaustive", "genetic")),
        ("csm", {"budget": 3000}),
        ("gradient", {"iterations": 30, "drops": 20}),
        ("particle-swarm", {"iterations": 20}),
        ("fixed", {"drops": 30}),
        ("mixture-greedy", {"drops": 20}),
    ],
)
def test_a_solver_turns_from_users_who_are_jammed(method, options):
    hotspots = [
        {"distance_m": d, "radius_m": 3, "azimuth_deg": a, "elevation_deg": 0}
        for d, a in ((30, 0), (90, 180))
    ]
    jammers = {"azimuth_deg": 0, "elevation_deg": 0, "radius_m": 30, "count": 12, "power_db": 40}
    fields = {"hotspots": hotspots, "background_fraction": 0, "surfaces": 2, "noise_dbm": -45}
    fields |= {"ranges": {"mean_users": (5, 6)}} if method == "fixed" else {}
    fields |= {"survey": {"users": 40}} if method == "mixture-greedy" else {}
    jammed = tiny(**fields, others=[JAMMER | jammers])
    given = jammed if method == "fixed" else jammed.cell(0)
    knowing, unaware = (solve(method, one, **options) for one in (given, without_others(given)))
    assert (
        capacity(jammed.cell(0), knowing, 200).mean
        > 1.3 * capacity(jammed.cell(0), unaware, 200).mean
    )


@pytest.mark.slow
def test_greedy_gains_by_knowing_of_jammers_on_cells_that_vary():
    family = load_scenario("varied-cells", surfaces=3, poses={"positions": 12}, others=[CROWD])
    methods = {"knows": "greedy,drops=30", "unaware": "greedy,drops=30,others=false"}
    results = benchmark(methods, family, cells=40, drops=100)
    lead = relative_lead(results, "knows", "unaware")
    assert lead.mean > lead.half_width
    assert results.data["records"]["unaware"][0]["aims_at"] == "no others"


@pytest.mark.slow
@pytest.mark.parametrize("task", ["Placement", "Tracking", "Steering", "Stepper", "FreeTracking"])
def test_networks_read_the_maps_of_others_and_are_saved_with_them(task):
    options = short_episodes(task, others=[JAMMER, TARGET])
    model = sixdma_agents.make_ppo(
        sixdma_agents.make_vec_env(env_id(task), 8, **options), seed=0, n_steps=8
    )
    model.learn(64)
    sixdma_agents.from_sb3(model).save("agent.safetensors")
    agent = sixdma_agents.load("agent.safetensors")
    seen = gymnasium.make_vec(env_id(task), 2, **options).reset(seed=0)[0]
    for key in ("interferer_users", "target_snr"):
        changed = seen | {key: np.roll(seen[key], 40, axis=1)}
        assert not torch.equal(agent.network(seen)[0], agent.network(changed)[0]), key
    assert sixdma_agents.Tokens(make(task, others=[JAMMER, TARGET])).widths.directions == 9 + 2 * (
        task.endswith("Tracking")
    )
    kind = kind_of(task)
    results = benchmark({"mine": agent}, options["scenario"], task=kind, cells=1)
    assert results.failures == {}
    assert "no interferers" not in results.data["records"]["mine"][0]["aims_at"]
