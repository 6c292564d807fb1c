"""The definitions of placing users and of the map: the kernels follow them, and torch does too."""

import json

import numpy as np
import pytest
import torch

from sixdma_baselines import benchmark, load_results
from sixdma_env import InputError, Paths, load_scenario, physics, sample_users
from sixdma_env._kernels import users as kernels
from sixdma_env.tensor import Simulator
from sixdma_env.users import DIRECTIONS, DropSampler, direction_map
from tensor_cases import positions_table


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_places_users_as_the_definition_does(seed):
    regions = DropSampler(load_scenario("varied-cells").cell(seed)).cells.fixed.regions
    uniforms = np.random.default_rng(seed).random((64, 4))
    defined = physics.place_users(regions[0], uniforms)
    fast = kernels.place_users(uniforms, np.array([64]), regions, 64)[0]
    assert fast == pytest.approx(defined, abs=1e-7)
    on_torch = physics.place_users(torch.tensor(regions[0]), torch.tensor(uniforms))
    assert on_torch.numpy() == pytest.approx(defined)


def test_a_region_without_users_gets_none_even_if_the_shares_fall_short_of_one():
    regions = [[50, 0, 0, 0, 0, 0.9999, 0], [0, 0, 0, 0, 0, 0, 0]]
    assert physics.place_users(regions, [[0.99999, 0.5, 0.5, 0.5]]).tolist() == [[50, 0, 0]]


@pytest.mark.parametrize("budget", [None, 7.0])
def test_the_kernels_make_the_map_as_the_definitions_do(budget):
    fields = {"element_polarisation": "cross", "user_polarisation": "random"}
    drops = DropSampler(load_scenario("multipath", **fields)).seeded(3, 0)
    paths = drops.unpacked(0.125)[0]
    weights = np.random.default_rng(0).random(drops.present.shape)
    fast = direction_map.map_of_paths(drops.paths, weights)
    weights = weights[:, : drops.counts.max()]
    defined = physics.map_by_direction(paths, weights, DIRECTIONS)
    assert fast == pytest.approx(defined, rel=1e-6, abs=1e-12)
    tensors = Paths(*map(torch.tensor, paths)), torch.tensor(weights), torch.tensor(DIRECTIONS)
    assert physics.map_by_direction(*tensors).numpy() == pytest.approx(defined)
    shown = np.array(physics.observed_map(defined, budget))
    assert np.array(direction_map.encode(fast, budget)) == pytest.approx(shown, abs=1e-6)


def table_cell(weights, users, **fields):
    """Row i stands at x = 50 + i."""
    zeros = np.zeros(len(weights))
    table = {"x_m": 50.0 + np.arange(len(weights)), "y_m": zeros, "z_m": zeros, "weight": weights}
    users = {"users": {"kind": "positions", "table": table}, "mean_users": users}
    return load_scenario("tiny", user_count="fixed", **users, **fields)


def rows_drawn(cell, drops, on_tensors):
    if on_tensors:
        simulator = Simulator(cell)
        positions = simulator.drops(simulator.cells(1), drops).positions[0].numpy()
    else:
        positions = DropSampler(cell).seeded(drops, 0).positions[:, : round(cell.mean_users)]
    return np.rint(positions[..., 0] - 50).astype(int)


@pytest.mark.parametrize("on_tensors", [False, True])
@pytest.mark.parametrize(("rows", "users"), [(1, 3), (7, 5), (7, 30), (3000, 900)])
def test_a_drop_holds_each_row_as_often_as_its_weight_says(rows, users, on_tensors):
    weights = np.random.default_rng(rows).random(rows) ** 4 * (np.arange(rows) != 2)
    expected = users * weights / weights.sum()
    drawn = rows_drawn(table_cell(weights, users), 400, on_tensors)
    counts = np.array([np.bincount(drop, minlength=rows) for drop in drawn])
    assert ((counts == np.floor(expected)) | (counts == np.ceil(expected))).all()
    assert counts.mean(axis=0) == pytest.approx(expected, abs=0.11)


@pytest.mark.parametrize("on_tensors", [False, True])
def test_the_rows_are_in_a_new_order_for_every_drop(on_tensors):
    pairs = np.sort(rows_drawn(table_cell(np.ones(6), 2), 3000, on_tensors), axis=1)
    counts = np.unique(pairs, axis=0, return_counts=True)[1]
    assert len(counts) == 15 and counts.min() > 150


def test_a_believed_cell_still_draws_with_replacement():
    believed = load_scenario("tiny", mean_users=8, survey={"users": 30}).cell(0).believed()
    rng = np.random.default_rng(0)
    drops = [sample_users(believed, rng) for _ in range(20)]
    assert any(len(np.unique(users, axis=0)) < len(users) for users in drops)
    simulator = Simulator(believed)
    drawn = simulator.drops(simulator.cells(1), 20)
    users = [
        places[:count] for places, count in zip(drawn.positions[0], drawn.counts[0], strict=True)
    ]
    assert any(len(own.unique(dim=0)) < len(own) for own in users)


def test_stored_results_hand_out_no_rates_that_disagree_with_their_scores(tmp_path):
    table = positions_table(np.random.default_rng(0))
    cell = load_scenario("tiny", link="mmse", users={"kind": "positions", "table": table})
    results = benchmark(["random"], cell, cells=2, drops=10, out="run")
    assert results.user_rates("random").sum() / 20 == pytest.approx(results.score("random").mean)
    stored = json.loads((file := tmp_path / "run/results.json").read_text())
    stored["scoring_seeds"][1] += 1  # It now meets other drops, as an earlier release's file does.
    file.write_text(json.dumps(stored))
    assert load_results("run").score("random") == results.score("random")
    with pytest.raises(InputError, match="cannot be recovered"):
        load_results("run").user_rates("random")
