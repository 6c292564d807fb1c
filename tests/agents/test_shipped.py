import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch

import oracle
import sixdma_agents
from helpers import SMALL_GRID, relative_lead
from sixdma_agents import catalogue
from sixdma_agents.planners.measurement.agent import search
from sixdma_agents.planners.measurement.prober import Prober
from sixdma_agents.planners.placement.agent import plan
from sixdma_agents.planners.placement.policy import Policy
from sixdma_agents.planners.steering.agent import policy
from sixdma_agents.storage import files, seeded_globals
from sixdma_baselines import benchmark, solve
from sixdma_baselines.solvers.registry import BASELINES, FIXED_STATIONS
from sixdma_baselines.tracking.rivals import RIVALS
from sixdma_env import InputError, SixdmaWarning, load_scenario
from sixdma_env.envs.measurement import MeasurementEnv
from sixdma_env.envs.placement import PlacementEnv
from sixdma_env.envs.steering import SteeringEnv
from sixdma_env.radio import Scorer
from sixdma_env.scenario.queries import free_space_of, hardware_of
from sixdma_env.support.seeding import Stream, generator
from sixdma_env.users import DropSampler

CELL = load_scenario("random-cells").cell(seed=11)
UNEVEN_POSES = [
    [0.5 * np.cos(np.radians(at)), 0.5 * np.sin(np.radians(at)), 0, 0, 0, -at - turn]
    for at in range(0, 360, 45)
    for turn in (0, 15, -15)[: 1 + at % 4]
]
OWN_SITES = {
    "positions": {"users": {"kind": "positions", "table": [[40, 3, 0], [-20, 60, 5], [0, -80, 9]]}},
    "paths": {
        "users": {
            "kind": "paths",
            "table": [[0, 9, 0, 2e-4, 0], [0, 99, 9, 0, 1e-4], [1, -90, 0, 1e-4, 0]],
        }
    },
    "poses": {"poses": {"kind": "table", "table": UNEVEN_POSES}},
    "functions": {
        "users": lambda rng: rng.normal([50, 0, 0], 5, (rng.poisson(3), 3)),
        "element_pattern": lambda local: 6 * local[:, 0].clip(0) ** 2,
    },
}


@pytest.mark.parametrize("kind", [kind for kind in catalogue.KINDS if kind in catalogue.SHIPPED])
def test_shipped_agents_are_small_and_say_how_they_were_made(kind):
    before = torch.get_rng_state()
    agent = sixdma_agents.load(kind)
    assert torch.equal(before, torch.get_rng_state())
    assert (catalogue.WEIGHTS / f"{kind}.safetensors").stat().st_size < 2 * 2**20
    assert load_scenario(agent.scenario) == load_scenario("varied-cells")
    agent.save("copy.safetensors")
    assert sixdma_agents.load("copy.safetensors").fingerprint == agent.fingerprint


@pytest.mark.parametrize(
    ("kind", "options", "rival", "cells", "overrides"),
    [
        ("placement", {}, "greedy,drops=16", 16, {}),
        ("placement", {"effort": 0}, "random", 24, {"poses": {"kind": "grid"}}),
        ("measurement", {"budget": 50}, "least-squares@50,ridge=64,sharpness=1", 24, {}),
        ("steering", {}, "planes", 16, {}),
    ],
)
@pytest.mark.slow
def test_each_agent_leads_its_rival_and_its_untrained_self(kind, options, rival, cells, overrides):
    agent = sixdma_agents.load(kind)
    with seeded_globals(0):
        blank = type(agent)(agent.blank_network({}), agent.scenario)
    methods = {
        "agent": partial(agent, **options),
        "blank": partial(blank, **options),
        "rival": rival,
    }
    scenario = load_scenario("varied-cells", **overrides)
    results = benchmark(methods, scenario, cells=cells, drops=200, bound=False)
    assert min(relative_lead(results, "agent", other).low for other in ("blank", "rival")) > 0


@pytest.mark.slow
def test_the_stock_policy_leads_random_layouts():
    methods = {"agent": sixdma_agents.load("placement-mlp"), "random": "random"}
    results = benchmark(methods, "random-cells", cells=12, drops=100, bound=False)
    assert results.difference("agent", "random").low > 10


@pytest.mark.slow
def test_the_placement_policy_has_learned_to_keep_room():
    agent, careless = sixdma_agents.load("placement"), sixdma_agents.load("placement")
    careless.network.policy = Policy()
    methods = {"agent": partial(agent, effort=0), "careless": partial(careless, effort=0)}
    grid = load_scenario("random-cells", poses={"kind": "grid"})
    assert (
        benchmark(methods, grid, cells=16, drops=100, bound=False)
        .difference("agent", "careless")
        .low
        > 0
    )


def test_probes_follow_the_readings_and_the_load_and_snr_are_inferred():
    def probed(**overrides):
        cell = load_scenario(CELL, **overrides)
        hardware, sampler = hardware_of(cell), DropSampler(cell)
        posterior = sixdma_agents.load("measurement").network.posterior
        drops = sampler.seeded(120, 0)
        prober = Prober(posterior, hardware, 1, 120, np.random.default_rng(0), growth=1.2)
        for index in range(120):
            prober.record(
                Scorer.of(cell).score(drops.part([index]), prober.next_layouts()).utilities
            )
        users, power = prober.maps()[0].sum(axis=1)
        return prober.chosen[0], users, power / users

    few, many = probed(mean_users=12, tx_power_mw=500), probed(mean_users=70, tx_power_mw=10)
    assert (few[0][:6] == many[0][:6]).all() and (few[0] != many[0]).sum() > 60
    assert many[1] > 2.5 * few[1] and few[2] > 5 * many[2]


@pytest.mark.slow
def test_the_tracking_agent_leads_the_best_move_for_the_present():
    scenario = load_scenario("random-cells", tracking={"horizon": 128})
    methods = {"agent": sixdma_agents.load("tracking"), "myopic": "myopic"}
    assert (
        benchmark(methods, scenario, task="tracking", cells=9).difference("agent", "myopic").low > 0
    )


def test_decisions_follow_from_observations_and_hardware_alone():
    hardware = hardware_of(load_scenario())  # of another cell
    placement, measurement = map(sixdma_agents.load, ("placement", "measurement"))
    seen, _ = PlacementEnv(CELL).reset(seed=0)
    planned = plan(
        placement.network, hardware, seen["users"], seen["snr"], generator(0, Stream.METHOD)
    )
    assert np.array_equal(planned, placement(CELL).layout)
    env, readings = MeasurementEnv(CELL, budget=50), []
    env.reset(seed=4)

    def meter(scores):
        assert env.action_space.contains(scores.astype(np.float32))
        seen, rate, *_ = env.step(scores)
        readings.append(rate)
        return np.flatnonzero(seen["layout"]), rate

    found = search(measurement.network, hardware, meter, 50, generator(4, Stream.METHOD))
    solution = measurement(CELL, seed=4, budget=50)
    assert np.array_equal(found, solution.layout) and len(readings) == solution.measurements == 50
    steering, env, ended = sixdma_agents.load("steering"), SteeringEnv(CELL), False
    act = policy(steering.network, hardware, free_space_of(load_scenario()))
    seen, _ = env.reset(seed=0)
    while not ended:
        action = act(seen)
        assert env.action_space.contains(action)
        seen, _, ended, _, info = env.step(action)
    assert np.array_equal(info["positions"], steering(CELL).layout.positions)


@pytest.mark.parametrize(
    "overrides",
    [
        {"poses": {"kind": "grid"}},
        {"poses": SMALL_GRID, "surfaces": 12},
        {"surfaces": 1, "mean_users": 0},
        {"surfaces": 64, "array": (1, 1), "noise_dbm": -120},
    ],
)
@pytest.mark.parametrize("kind", ["placement", "measurement"])
def test_agents_always_deliver_a_feasible_layout(kind, overrides):
    cell, options = load_scenario(CELL, **overrides), {"budget": 5} if kind == "measurement" else {}
    layout = sixdma_agents.load(kind)(cell, **options).layout
    assert len(layout) == cell.surfaces and oracle.is_feasible(cell, layout)


@pytest.mark.slow
@pytest.mark.parametrize("site", OWN_SITES)
def test_every_method_works_on_a_users_own_site(site):
    load = {} if site == "functions" else {"mean_users": 3}
    scenario = load_scenario("tiny", tracking={"horizon": 4}, **load, **OWN_SITES[site])
    methods = {
        name: name
        for name in BASELINES
        if name not in ("circular", "rotation-only", *FIXED_STATIONS)
    }
    methods["circular"] = lambda cell, seed: solve("circular", cell, seed, positions=6)
    methods["rotation-only"] = lambda cell, seed: solve("rotation-only", cell, seed, rotations=6)
    methods |= {name: f"{name},iterations=5" for name in ("gradient", "particle-swarm")}
    methods["hill-climbing"] = "hill-climbing,turns=2"
    methods |= {kind: sixdma_agents.load(kind) for kind in ("placement", "steering")}
    methods["measurement"] = partial(sixdma_agents.load("measurement"), budget=20)
    results = benchmark(methods, scenario, drops=100)
    assert results.failures == {}
    assert all(results.score(name).low > 0 for name in methods)
    movers = RIVALS | {"agent": sixdma_agents.load("tracking")}
    assert benchmark(movers, scenario, task="tracking", cells=1).failures == {}


def test_an_agent_that_does_not_fit_says_why():
    with pytest.raises(InputError, match="needs surfaces = 16, not 3"):
        sixdma_agents.load("placement-mlp")(load_scenario("tiny"))
    with pytest.raises(InputError, match="tracking task"):
        sixdma_agents.load("tracking")(CELL)


def test_broken_files_are_named():
    good = (catalogue.WEIGHTS / "placement.safetensors").read_bytes()
    header, tensors = files.read(catalogue.WEIGHTS / "placement.safetensors")
    later = {"sixdma": json.dumps(header | {"format_version": files.FORMAT_VERSION + 1})}
    torch.save(tensors, "pickled.pt")
    for content, message in [
        (good[:-100], "damaged"),
        (good[:-4] + b"\1\2\3\4", "checksum"),
        (b"", "damaged"),
        (Path("pickled.pt").read_bytes(), "not a file that sixdma saved"),
        (safetensors.torch.save(tensors), "not a file that sixdma saved"),
        (safetensors.torch.save(tensors, later), "upgrade sixdma"),
    ]:
        Path("agent.safetensors").write_bytes(content)
        with pytest.raises(InputError, match=f"agent.safetensors: .*{message}"):
            sixdma_agents.load("agent.safetensors")
    with pytest.raises(InputError, match="Did you mean 'placement'"):
        sixdma_agents.load("placment")


@pytest.mark.parametrize(
    ("overrides", "setting"),
    [
        (OWN_SITES["poses"] | {"surfaces": 8}, "poses.kind is table, not sphere"),
        ({"mean_users": 4}, "mean_users is 4, not 10 to 80"),
        ({"noise_dbm": -94}, r"noise_dbm .* \+34 dB"),
        ({"link": "mmse"}, "mmse sum, not joint sum"),
        (OWN_SITES["paths"], "users.kind is paths"),
    ],
)
@pytest.mark.parametrize("kind", ["placement", "measurement"])
def test_an_agent_far_from_its_training_warns_once(kind, overrides, setting):
    agent, far = sixdma_agents.load(kind), load_scenario(CELL, **overrides)
    agent = partial(agent, budget=2) if kind == "measurement" else agent
    with pytest.warns(SixdmaWarning, match=f"the {kind} agent is far from .*{setting}"):
        agent(far)
    with warnings.catch_warnings(action="error"):
        agent(far)
        agent(load_scenario("ground-cells", mean_users=12, tx_power_mw=6).cell(0))


def test_the_tracking_agent_warns_through_the_benchmark():
    scenario = load_scenario(tracking={"horizon": 2, "speed_deg_per_step": 5})
    with pytest.warns(SixdmaWarning, match="speed_deg_per_step is 5") as said:
        benchmark({"agent": sixdma_agents.load("tracking")}, scenario, task="tracking", cells=2)
    assert len(said) == 1
