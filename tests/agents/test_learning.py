"""Every learner learns. Each test fails if the sign of its learner's loss is reversed."""

import runpy
from functools import partial

import numpy as np
import pytest
import torch

import sixdma_agents
from helpers import ROOT, SMALL_GRID, relative_lead
from sixdma_agents import catalogue
from sixdma_agents.planners.measurement.prober import Prober
from sixdma_agents.planners.placement.policy import Policy
from sixdma_agents.planners.tracking.agent import MOVE
from sixdma_agents.storage import seeded_globals, torch_defaults
from sixdma_baselines import benchmark
from sixdma_env import load_scenario
from sixdma_env.radio import Scorer
from sixdma_env.users import DropSampler, direction_map

pytestmark = pytest.mark.slow
SMALL = load_scenario(
    "random-cells", surfaces=4, poses={"positions": 30}, mean_users=15, tracking={"horizon": 64}
)


@pytest.fixture(autouse=True)
def _seeded():
    with seeded_globals(0), torch_defaults():
        yield


def learner_of(kind, scenario, rounds):
    return catalogue.learner_class(kind)(scenario, 0, rounds, torch.device("cpu"))


def trained(learner):
    for index in range(learner.rounds):
        learner.train_round(index)
    return learner.agent()


def lead(method, other, scenario=SMALL, cells=30, task="layout"):
    """In shares of the other's score, on unseen cells."""
    methods = {"method": method, "other": other}
    results = benchmark(methods, scenario, task=task, cells=cells, drops=100, bound=False)
    return relative_lead(results, "method", "other")


@pytest.mark.parametrize(
    ("kind", "steps", "options", "least_lead"),
    [
        ("ppo-placement", 24_576, {}, 0.1),
        ("ppo-measurement", 51_200, {"budget": 100}, 0.1),
        ("ppo-steering", 24_576, {}, 0.1),
        ("ppo-stepper", 49_152, {}, 0.1),
        ("placement-mlp", 49_152, {}, 0.1),
    ],
)
def test_a_policy_gradient_learner_leads_its_start_and_chance(
    kind, steps, options, least_lead, monkeypatch
):
    monkeypatch.setattr(catalogue.learner_class(kind), "steps_per_round", steps)
    learner = learner_of(kind, SMALL, 1)
    start = partial(learner.agent(), **options)
    agent = partial(trained(learner), **options)
    assert lead(agent, start).low > 0 and lead(agent, "random").low > least_lead


def test_ppo_learns_to_use_the_phases_of_a_known_channel(monkeypatch):
    monkeypatch.setattr(catalogue.learner_class("ppo-placement"), "steps_per_round", 16_384)
    planar = load_scenario("planar-array")
    agent = trained(learner_of("ppo-placement", planar, 1))
    assert lead(agent, "formula", planar, cells=60).low > 0.1


def test_ppo_tracking_leads_never_moving():
    agent = trained(learner_of("ppo-tracking", SMALL, 1))
    assert lead(agent, "parked", task="tracking").low > 0.02


def test_ppo_free_tracking_leads_its_start_and_never_moving(monkeypatch):
    monkeypatch.setattr(catalogue.learner_class("ppo-free-tracking"), "steps_per_round", 24_576)
    learner = learner_of("ppo-free-tracking", SMALL, 1)
    start = learner.agent()
    agent = trained(learner)
    for other in (start, "parked"):
        assert lead(agent, other, cells=12, task="free-tracking").low > 0.02


def test_the_example_trainers_lead_chance():
    cleanrl, dqn = (
        runpy.run_path(str(ROOT / f"scripts/examples/{name}.py"))
        for name in ("cleanrl_ppo", "sb3_dqn")
    )
    *_, (steps, network) = cleanrl["train"](SMALL, 24_576, 0)
    assert lead(cleanrl["as_method"](network, steps), "random").low > 0.1
    model = dqn["make_dqn"](SMALL, 0).learn(16_384)
    assert lead(sixdma_agents.from_sb3(model), "random").low > 0.1


def test_the_example_network_leads_its_start_and_chance():
    network = runpy.run_path(str(ROOT / "scripts/examples/attention.py"))["Attention"]
    env = sixdma_agents.make_vec_env("SixDMA/Placement-v0", 64, scenario=SMALL, drops=6)
    start = sixdma_agents.from_sb3(model := sixdma_agents.make_ppo(env, 0, network=network))
    agent = sixdma_agents.from_sb3(model.learn(24_576))
    assert lead(agent, start).low > 0 and lead(agent, "random").low > 0.1


def test_exploring_a_masked_pose_teaches_the_example_dqn_nothing():
    model = runpy.run_path(str(ROOT / "scripts/examples/sb3_dqn.py"))["make_dqn"](SMALL, 0)
    model.env.reset()
    observations, *_ = model.env.step(np.zeros(model.n_envs, int))
    worth = model.q_net(model.policy.obs_to_tensor(observations)[0])
    worth[:, 0].sum().backward()
    assert not any(one.grad.any() for one in model.q_net.parameters() if one.grad is not None)


def test_the_rate_model_of_placement_learns(monkeypatch):
    monkeypatch.setattr("sixdma_agents.planners.placement.learner._CELLS", 48)
    scenario = load_scenario("random-cells", surfaces=8, poses={"positions": 50}, mean_users=30)
    learner = learner_of("placement", scenario, 2)
    start = learner.agent()
    assert lead(trained(learner), start, scenario, 40).low > 0


def test_the_policy_of_placement_learns_to_keep_room(monkeypatch):
    monkeypatch.setattr("sixdma_agents.planners.placement.learner._CELLS", 96)
    crowded = load_scenario("random-cells", surfaces=12, poses=SMALL_GRID | {"shape": (5, 5, 4)})
    agent = trained(learner := learner_of("placement", crowded, 2))
    careless = learner.agent()
    careless.network.policy = Policy()
    assert lead(partial(agent, effort=0), partial(careless, effort=0), crowded, 60).low > 0


def test_steering_learns(monkeypatch):
    monkeypatch.setattr("sixdma_agents.planners.steering.learner._CELLS", 48)
    scenario = load_scenario("varied-cells", surfaces=8)
    learner = learner_of("steering", scenario, 2)
    start, errors = learner.agent(), [learner.train_round(index)["error"] for index in range(2)]
    assert errors[1] < errors[0] and lead(learner.agent(), start, scenario, 60).mean > 0


def test_measurement_learns_where_the_users_are_and_how_many(monkeypatch):
    monkeypatch.setattr("sixdma_agents.planners.measurement.learner._BUDGETS", (40,) * 4)
    monkeypatch.setattr("sixdma_agents.planners.measurement.learner._UPDATES", 200)
    scenario, rng = load_scenario("varied-cells"), np.random.default_rng(1)
    sampler, scorer = DropSampler(scenario), Scorer.of(scenario)
    cells = sampler.cells.draw([rng] * 32)
    truth = direction_map.ExpectedMaps(sampler).of(cells)

    def errors(agent):
        prober = Prober(agent.network.posterior, scorer.hardware, 32, 40, rng, growth=2)
        for _ in range(40):
            drops = sampler.draw([rng] * 32, cells)
            prober.record(scorer.score(drops, prober.next_layouts()).utilities)
        maps = prober.maps()
        totals, true_totals = (one.sum(axis=2, keepdims=True) for one in (maps, truth))
        cross_entropy = -(truth / true_totals * np.log(maps / totals + 1e-30)).sum(axis=2).mean()
        return cross_entropy, abs(np.log(totals / true_totals)).mean()

    learner = learner_of("measurement", scenario, 1)
    before, after = errors(learner.agent()), errors(trained(learner))
    assert after[0] < before[0] - 0.3 and after[1] < 0.7 * before[1]


def test_the_evolution_strategy_of_tracking_mends_a_poor_start():
    """Its usual start is so good that a short run could not show which way it goes."""
    learner = learner_of("tracking", SMALL, 3)
    learner.start_from_regression(np.random.default_rng(0))
    learner._weights[MOVE.start] = 0.8  # it feels only a fifth of a move's cost
    start = learner.agent()
    learner.train_round(1)
    assert lead(learner.agent(), start, task="tracking").low > 0
