"""The task `free-tracking`: its rivals, its shipped agent and its stored rows."""

from functools import partial

import gymnasium
import numpy as np
import pytest

from helpers import env_id, relative_lead
from sixdma_agents import from_sb3, load, make_ppo, make_vec_env, shape_rewards
from sixdma_agents.geometric import GaussianWithRest
from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark, solve, suite, sweep
from sixdma_baselines.benchmarks import runs_in
from sixdma_baselines.solvers import slopes_for
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import TASKS
from sixdma_env import Objective, load_scenario
from sixdma_env.hardware import FreeSpace, as_poses, as_rows
from sixdma_env.scenario import constraints_of, free_space_of

SMALL = load_scenario("random-cells", surfaces=4, mean_users=8, tracking={"horizon": 90})


@pytest.mark.parametrize(
    "fields", [{}, {"link": "mmse", "utility": "fair"}, {"element_polarisation": "vertical"}]
)
def test_the_trackers_slopes_are_those_of_the_cells_own_utility(fields):
    cell = load_scenario("tiny", **fields)
    objective = Objective(cell, 3)
    free = FreeSpace(
        constraints_of(load_scenario(cell, constraints=[], site_size_m=9, wavefront="plane")), 3
    )
    rows = as_rows(free_space_of(cell).spread())
    slopes = slopes_for(objective.scorer)(objective.drops, rows)
    for nudge in 1e-6 * np.random.default_rng(0).normal(size=(4, 1, 3, 6)):
        moved = rows[None].copy()
        free.steer(moved, nudge, np.zeros(1, np.int64), np.zeros((2, 1)))
        rise = objective.value(as_poses(moved[0])) - objective.value(as_poses(rows))
        assert rise == pytest.approx((slopes * nudge).sum(), rel=0.01, abs=1e-9)


@pytest.mark.slow
def test_the_trackers_gain_by_moving_and_stop_when_it_costs_too_much():
    methods = ["parked", "gradient", "oracle"]
    vary = {"tracking.cost_per_rad": [3]}
    swept = sweep(methods, SMALL, vary=vary, task="free-tracking", cells=3)
    for name in methods[1:]:
        assert swept.lead(name, "parked", 3).mean > 0.15 * swept.score("parked", 3).mean
    costly = load_scenario(SMALL, tracking={"cost_per_m": 1e5, "cost_per_rad": 1e5, "horizon": 9})
    assert (
        benchmark(methods[:2], costly, task="free-tracking", cells=1).difference(*methods[:2]).mean
        == 0
    )


def test_a_method_plays_in_its_own_mode_and_from_its_own_start_but_not_in_the_suite(short_suite):
    scenario = load_scenario("varied-cells", tracking={"horizon": 2})
    start = solve("planes", scenario.cell(0)).layout
    env = make_vec_env(env_id("FreeTracking"), 2, scenario=scenario, mode="rotations", start=start)
    methods = {
        "ours": from_sb3(make_ppo(env, 0)),
        "stock": from_sb3(make_ppo(env, 0, policy="MultiInputPolicy")),
        "gradient": resolve("gradient", "free-tracking", {"mode": "rotations", "start": start}),
    }
    for (record,) in (
        benchmark(methods, scenario, task="free-tracking", cells=1).data["records"].values()
    ):
        assert record["freedom"] == "free rotations, own start" and record["moved_m"] == 0
    failures = suite({"mine": methods["ours"]}, "free-tracking").failures
    assert "evenly spread layout" in failures["mine on free-tracking"]


def test_a_move_is_paid_for_the_users_to_come_and_its_group_meets_the_same():
    scenario = load_scenario(SMALL, tracking={"horizon": 6})
    batch = gymnasium.make_vec(
        env_id("FreeTracking"), 8, scenario=scenario, autoreset_mode="SameStep"
    )
    shaped = shape_rewards(batch, 4)
    shaped.reset(seed=0)
    actions = np.zeros((8, 24), np.float32)
    for _ in range(14):
        seen, rewards, *_, info = shaped.step(actions)
        assert abs(rewards).max() < 1e-6 and info["paid"].min() > 0
        assert (seen["users"][:4] == seen["users"][0]).all() and (
            seen["users"][4] != seen["users"][0]
        ).any()
    ahead = batch.rules.with_scenario(scenario)
    rngs = [np.random.default_rng(seed) for seed in batch.call("np_random_seed")]
    ahead.reset(copies := np.arange(8), rngs)
    for _ in range(batch.rules.steps[0] + 8):
        ahead.next_drops(copies, rngs)
    assert np.array_equal(ahead.cells.regions[0], shaped.env._newest.cells.regions[0])


def test_the_chance_of_standing_still_is_what_is_drawn():
    import torch

    means = torch.tensor([[0.0, 0, 0], [0.3, 0.2, 0], [0, 0, 1]]).repeat_interleave(20_000, dim=0)
    noise = GaussianWithRest(means, torch.full((3,), -1.0))
    stood = ~noise.sample(torch.Generator().manual_seed(0)).any(dim=1)
    chances = noise.log_prob(0 * means).exp()[::20_000]
    assert chances.tolist() == pytest.approx(
        stood.view(3, -1).float().mean(dim=1).tolist(), abs=0.01
    )
    assert noise.mode()[::20_000].flatten().tolist() == pytest.approx([0] * 8 + [0.5])


@pytest.mark.slow
def test_the_shipped_agent_beats_standing_still_and_an_untrained_one():
    scenario = load_scenario("random-cells", tracking={"horizon": 100})
    untrained = from_sb3(make_ppo(make_vec_env(env_id("FreeTracking"), 2, scenario=scenario), 0))
    methods = {"ppo": load("ppo-free-tracking"), "untrained": untrained, "parked": "parked"}
    results = benchmark(methods, scenario, task="free-tracking", cells=4)
    assert all(relative_lead(results, "ppo", other).low > 0.05 for other in ("untrained", "parked"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["parked", "gradient", "oracle", "ppo-free-tracking"])
def test_stored_rows_score_what_they_do_when_played_again(name):
    task, method = TASKS["free-tracking"], resolve(name, "free-tracking")
    stored = [runs_in(record)[0]["score"] for record in stored_answers("free-tracking")[name][:3]]
    again = [task.run(method, seed)["score"] for seed in task.seeds[:3]]
    # Another processor's rounding grows along an episode.
    assert again == pytest.approx(stored, rel=1e-5 if name == "parked" else 0.02)


def test_what_a_partial_says_of_itself_is_not_ignored():
    start = solve("planes", SMALL.cell(0)).layout
    built = partial(resolve("parked", "free-tracking"))
    built.environment_options = {"start": start}
    results = benchmark({"built": built, "parked": "parked"}, SMALL, task="free-tracking", cells=1)
    assert results.difference("built", "parked").mean != 0 and "own start" in str(results)
