"""`make_vec(device=...)` against the environments on NumPy."""

import copy

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from scipy.stats import ks_2samp

from helpers import TASKS, env_id, legal_action
from sixdma_agents import make_vec_env
from sixdma_baselines import Solution, benchmark
from sixdma_env import FlatObservation, InputError, load_scenario
from sixdma_env.users import Drops
from tensor_cases import paths_of

ON_DEVICE = ["Placement", "Measurement"]
DEVICES = [
    "cpu",
    pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA")),
]
CRAMPED = {"poses": {"kind": "circle", "positions": 3, "rotations": 12}}  # it has dead ends
JAMMED = {
    "link": "mmse",
    "utility": "fair",
    "others": [{"role": "interferer", "distance_m": 70, "azimuth_deg": 9, "elevation_deg": 0}],
}


def make(task, copies=4, scenario="tiny", device="cpu", **options):
    return gymnasium.make_vec(env_id(task), copies, scenario=scenario, device=device, **options)


def on_host(value):
    if isinstance(value, dict):
        return {key: on_host(one) for key, one in value.items()}
    return value.cpu().numpy() if isinstance(value, torch.Tensor) else value


def assert_alike(found, expected, device):
    if isinstance(expected, dict):
        assert set(found) == set(expected)
        for key in expected:
            assert_alike(found[key], expected[key], device)
    elif isinstance(expected, tuple) or (expected is not None and expected.dtype == object):
        for pair in zip(found, expected, strict=True):
            assert_alike(*pair, device)
    elif expected is None:
        assert found is None
    else:
        assert found.device.type == device
        assert on_host(found).dtype == expected.dtype or expected.dtype == float
        np.testing.assert_allclose(on_host(found), expected, rtol=1e-4, atol=2e-5)


def share_drops(tensors, arrays):
    """The environment on NumPy is given each batch of drops that the one on tensors has drawn."""
    simulator = tensors.rules._simulator
    draw, waiting = simulator.drops, []

    def noted(*arguments):
        waiting.append(draw(*arguments))
        return waiting[-1]

    def as_arrays(drops):
        return Drops.of_paths([paths_of(drops, *at) for at in np.ndindex(drops.counts.shape)])

    def replayed(*_arguments):
        drops = waiting.pop(0)
        others = {"interferer": as_arrays(drops.interferers)} if drops.interferers else {}
        return as_arrays(drops)._replace(others=others)

    simulator.drops = noted
    arrays.rules.draw = replayed


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("fields", [{}, CRAMPED, JAMMED], ids=["plain", "cramped", "jammed"])
@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("Placement", {"drops": 2, "max_steps": 4}),
        ("Measurement", {"budget": 5, "history": 3}),
        ("Measurement", {"max_episode_steps": 3}),
    ],
)
def test_both_kinds_play_alike_on_the_same_cell_and_drops(task, options, fields, mode, device):
    cell = load_scenario("tiny", mean_users=6, **fields)
    tensors, arrays = (
        make(task, 6, cell, one, autoreset_mode=mode, **options) for one in (device, None)
    )
    assert tensors.observation_space == arrays.observation_space
    assert tensors.action_space == arrays.action_space
    share_drops(tensors, arrays)
    rng = np.random.default_rng(0)
    assert_alike(tensors.reset(seed=0), (expected := arrays.reset(seed=0)), device)
    met = set()
    for _ in range(30):
        actions = legal_action(expected[0], rng)
        if task == "Placement":
            assert_alike(tensors.action_masks(), arrays.action_masks(), device)
            anything = rng.integers(arrays.single_action_space.n, size=6)
            actions = np.where(rng.random(6) < 0.4, anything, actions)
        found = tensors.step(torch.tensor(actions, device=device))
        assert_alike(found, (expected := arrays.step(actions)), device)
        info = expected[4].get("final_info", expected[4])
        events = info | {"terminated": expected[2], "truncated": expected[3]}
        met |= {key for key in events if np.any(events[key])}
        if mode == AutoresetMode.DISABLED and (ended := found[2] | found[3]).any():
            found = tensors.reset(options={"reset_mask": ended})
            assert_alike(
                found, (expected := arrays.reset(options={"reset_mask": on_host(ended)})), device
            )
    assert ("truncated" if "max_episode_steps" in options else "terminated") in met
    if task == "Placement" and fields is CRAMPED:
        assert {"dead_end", "invalid_action", "truncated"} <= met


def returns(env, seed):
    rng = np.random.default_rng(0)
    seen, total = env.reset(seed=seed)[0], 0
    for _ in range(3):
        seen, rewards, *_ = env.step(legal_action(on_host(seen), rng))
        total = total + on_host(rewards)
    return total


@pytest.mark.parametrize("task", ON_DEVICE)
def test_episodes_have_the_same_distribution_and_follow_their_seed(task):
    family = load_scenario("varied-cells", surfaces=3, poses={"positions": 12})
    tensors, arrays = (make(task, 1500, family, device) for device in ("cpu", None))
    before = torch.get_rng_state()
    first = returns(tensors, 0)
    assert ks_2samp(first, returns(arrays, 0)).pvalue > 1e-3
    assert (returns(tensors, 1) != first).mean() > 0.99
    assert np.array_equal(returns(tensors, 0), first)
    assert torch.get_rng_state().equal(before)


def test_ties_are_broken_at_random():
    env = make("Measurement", 400)
    env.reset(seed=0)
    uses = env.step(torch.zeros(400, 24))[0]["layout"].sum(0)
    assert uses.sum() == 1200 and uses.min() > 20


@pytest.mark.parametrize("task", ON_DEVICE)
def test_what_was_returned_never_changes_and_a_copy_plays_on_alike(task):
    env, rng = make(task), np.random.default_rng(0)
    first = env.reset(seed=0)
    second = env.step(legal_action(on_host(first[0]), rng))
    kept = copy.deepcopy((first, second, env))
    actions = legal_action(on_host(second[0]), rng)
    torch.testing.assert_close(env.step(actions), kept[2].step(actions), rtol=0, atol=0)
    torch.testing.assert_close((first, second), kept[:2], rtol=0, atol=0)


def test_a_curriculum_takes_hold_at_each_copys_next_reset():
    env = make("Measurement", 2, budget=9, autoreset_mode="Disabled")
    env.reset(seed=0)
    env.set_attr("scenario", load_scenario("tiny", mean_users=0, link="mmse"))
    env.reset(options={"reset_mask": torch.tensor([False, True])})
    rewards = env.step(torch.zeros(2, 24))[1]
    assert rewards[0] > 0 and rewards[1] == 0


def test_flat_observations_and_pictures_work_on_tensors():
    env = make("Placement", 2, render_mode="rgb_array", autoreset_mode="SameStep")
    flat = FlatObservation(env, "obs", "mask")
    seen, _ = flat.reset(seed=0)
    for _ in range(3):
        assert flat.action_masks().equal(seen["mask"] > 0)
        seen, *_, info = flat.step(seen["mask"].argmax(1))
    assert info["final_obs"][1]["obs"].shape == seen["obs"].shape[1:] == (277,)
    first, second = env.render()
    assert first.ndim == 3 and (first != second).any()


def test_a_blind_methods_measurements_are_counted_on_tensors_too():
    def method(cell, seed):
        env = make("Measurement", 5, cell)
        env.reset(seed=seed)
        return Solution(env.step(torch.zeros(5, 24))[4]["layout"][0].numpy())

    results = benchmark({"mine": method}, "tiny", task="online", budget=10, cells=2, drops=5)
    assert [record["measurements"] for record in results.data["records"]["mine"]] == [5, 5]


@pytest.mark.parametrize("task", sorted(set(TASKS) - set(ON_DEVICE)))
def test_the_other_environments_refuse_a_device(task):
    with pytest.raises(InputError, match="device: only Placement-v0 and Measurement-v0"):
        make(task)


def test_bad_input_is_refused_by_name():
    placing, measuring = make("Placement", on_invalid="raise"), make("Measurement")
    placing.reset(seed=0)
    measuring.reset(seed=0)
    placing.step([0] * 4)
    calls = [
        ("is masked", lambda: placing.step([0] * 4)),
        ("pose index from 0 to 23", lambda: placing.step([24] * 4)),
        ("pose index", lambda: placing.step(torch.ones(4))),
        ("finite score", lambda: measuring.step(torch.full((4, 24), torch.nan))),
        ("drops must", lambda: make("Placement", drops=0)),
        ("budgit", lambda: make("Measurement", budgit=3)),
        ("csi", lambda: make("Placement", scenario="planar-array")),
        ("would need", lambda: make("Measurement", 60_000, "paper-offline")),
        ("device: Stable", lambda: make_vec_env(env_id("Placement"), device="cpu")),
    ]
    for cause, call in calls:
        with pytest.raises(InputError, match=cause):
            call()
