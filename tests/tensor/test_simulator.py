"""The tensor simulator against the environments and the public scoring functions."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from scipy.stats import ks_2samp, poisson
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from helpers import run_python
from sixdma_baselines import solve
from sixdma_env import InputError, Poses, evaluate, load_scenario, physics, sum_rate
from sixdma_env.radio import Scorer
from sixdma_env.tensor import Simulator
from sixdma_env.tensor import simulator as module
from sixdma_env.users import Drops, DropSampler
from tensor_cases import GRID, LINKS, as_own_users, paths_of, random_scenario

MIXES = range(48)
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="it needs CUDA")


def random_layouts(scenario, cells, each=1):
    layouts = [solve("random", scenario.cell(0), seed).layout for seed in range(cells * each)]
    return torch.tensor(np.array(layouts)).view(cells, each, -1)


def test_the_mixes_have_every_field():
    scenarios = list(map(random_scenario, MIXES))
    assert {one.link for one in scenarios} == set(LINKS)
    assert {one.users.kind for one in scenarios} == {"hotspots", "positions", "paths"}
    for field in ("scatterers", "fading", "others", "neighbour_distance_m", "survey", "snr_db"):
        assert sum(bool(getattr(one, field)) for one in scenarios) >= 2, field
    assert any(one.wavefront == "spherical" for one in scenarios)


@pytest.mark.parametrize("seed", MIXES)
def test_maps_equal_the_environments(seed):
    scenario = random_scenario(seed)
    cells = [scenario.cell(index) for index in range(3)]
    simulator = Simulator(scenario)
    found = simulator.observe(simulator.cells(cells))
    for index, cell in enumerate(cells):
        seen = gymnasium.make("SixDMA/Placement-v0", scenario=cell).reset(seed=0)[0]
        assert set(found) == set(seen) - {"action_mask", "layout", "placed"}
        for key, values in found.items():
            assert values.dtype == torch.float32
            if cell.neighbour_distance_m and key.startswith("interferer"):
                # The environment has the mean of 32 drops there, and the simulator the exact mean.
                is_busy = seen["interferer_users"] > 0.5
                assert values[index][is_busy] == pytest.approx(seen[key][is_busy], abs=0.08)
            elif not (cell.neighbour_distance_m and cell.fading and "_" in key):
                assert values[index].numpy() == pytest.approx(seen[key], abs=2e-5), key


def test_a_familys_own_seed_decides_the_survey_of_every_cell():
    scenario = load_scenario("tiny", survey={"users": 5, "seed": 3, "snr_noise_db": 2})
    simulator = Simulator(scenario)
    seen = gymnasium.make("SixDMA/Placement-v0", scenario=scenario).reset(seed=0)[0]
    assert simulator.observe(simulator.cells(2))["snr"][1] == pytest.approx(seen["snr"], abs=1e-5)
    simulator = Simulator(load_scenario("tiny", survey={"users": 5}))
    first, again = (simulator.observe(cells)["users"] for cells in [simulator.cells(2)] * 2)
    assert first.equal(again) and not first[0].equal(first[1])


def defined_rate(cell, layout, drops, index, drop):
    """By `sum_rate` where it can be given the drop, and else by the scorer behind it."""
    own = drops[index, drop]
    if cell.has_interferers:
        parts = [Drops.of_paths([paths_of(one, index, drop)]) for one in (drops, drops.interferers)]
        whole = parts[0]._replace(others={"interferer": parts[1]})
        return Scorer.of(cell).score(whole, layout[None]).sum_rates[0]
    if cell.fading or cell.user_polarisation == "random" or cell.users.kind == "paths":
        plain, paths = as_own_users(cell, paths_of(drops, index, drop))
        return sum_rate(plain, layout, paths, seed=0)
    return sum_rate(
        cell, layout, own.positions[: own.counts].double().numpy(), 0, allow_infeasible=True
    )


@pytest.mark.parametrize("seed", MIXES)
def test_rates_equal_sum_rate_on_the_same_users(seed):
    scenario = random_scenario(seed)
    if scenario.has_interferers and scenario.wavefront == "spherical":  # paths alone lose that
        scenario = load_scenario(scenario, wavefront="plane")
    cells = [scenario.cell(index) for index in range(2)]
    simulator = Simulator(scenario, seed=seed)
    drops = simulator.drops(simulator.cells(cells), 2)
    layouts = random_layouts(scenario, 2, 2)
    layouts[1, 1, 1] = -1
    rates = simulator.scores(drops, layouts)[0]
    for index, group, drop in np.ndindex(rates.shape):
        layout = layouts[index, group][layouts[index, group] >= 0].numpy()
        defined = defined_rate(cells[index], layout, drops, index, drop)
        assert rates[index, group, drop].item() == pytest.approx(defined, rel=1e-4, abs=1e-9)
    prefixes = torch.stack([simulator.utility(drops, layouts[..., :n]) for n in (1, 2, 3)], dim=3)
    rises = simulator.rewards(drops, layouts).cumsum(3)
    assert rises.numpy() == pytest.approx(prefixes.numpy(), rel=1e-4, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", MIXES)
def test_the_mean_utility_agrees_with_evaluate(seed):
    scenario = random_scenario(seed)
    count = 300 if scenario.link == "downlink-wmmse" else 1500
    layout = random_layouts(scenario, 1)
    simulator = Simulator(scenario, seed=seed)
    drops = simulator.drops(simulator.cells([scenario.cell(1)]), count)
    utilities = simulator.utility(drops, layout)
    expected = evaluate(scenario.cell(1), layout[0, 0].numpy(), 4 * count)
    assert utilities.mean().item() == pytest.approx(
        expected.mean, abs=4 * expected.half_width + 1e-9
    )


FAMILIES = [
    {},
    {"users": {"in_front": True}, "user_count": "fixed"},
    {"scatterers": [{"distance_m": 30}], "others": [{"role": "target", "distance_m": 40}]},
    {"hotspots": [{"distance_m": 50, "radius_m": 5, "azimuth_deg": 30, "elevation_deg": 40}]},
]


@pytest.mark.parametrize("preset", ["random-cells", "ground-cells", "varied-cells"])
@pytest.mark.parametrize("fields", FAMILIES)
def test_new_cells_have_the_distribution_of_the_scenarios_own(preset, fields):
    if preset == "ground-cells" and "hotspots" in fields:  # On the ground it has no elevation.
        fields = {"hotspots": [{"distance_m": 50, "radius_m": 5, "azimuth_deg": 30}]}
    scenario = load_scenario(preset, **fields)
    rngs = np.random.default_rng(0).spawn(1500)
    host = DropSampler(scenario).cells.draw(rngs)
    drawn = Simulator(scenario, dtype=torch.float64).cells(1500)

    def numbers(regions, scatterers, others, users, power):
        regions = regions * (regions[..., physics.SHARE, None] > 0)  # the rest is padding
        return np.column_stack(
            [p.reshape(1500, -1) for p in (regions, scatterers, others, users, power)]
        )

    expected = numbers(host.regions, host.scatterers, host.others, *host.parameters.T[:2])
    found = numbers(*(part.numpy() for part in list(vars(drawn).values())[:5]))
    assert ks_2samp(found.round(8), expected.round(8)).pvalue.min() > 1e-5


@pytest.mark.parametrize("mean", [0.01, 1, 40, 80, 3000])
def test_no_user_is_cut_off(mean):
    simulator = Simulator(load_scenario("tiny", mean_users=mean))
    drops = simulator.drops(simulator.cells(1), 200)
    assert poisson.sf(drops.positions.shape[2], mean) < 1e-15
    assert drops.counts.double().mean() == pytest.approx(mean, abs=4 * (mean / 200) ** 0.5)
    assert drops.positions.any(dim=3).sum(2).equal(drops.counts)
    assert drops.gains.any(dim=3).sum(2).equal(drops.counts)


@pytest.mark.parametrize("link", LINKS)
def test_no_users_and_no_surfaces_score_zero(link):
    utility = "sum" if link == "joint" else "fair"
    for users, layout in ((0, [0, 9, 20]), (5, [-1, -1, -1])):
        simulator = Simulator(load_scenario("tiny", mean_users=users, link=link, utility=utility))
        drops = simulator.drops(simulator.cells(1), 2)
        assert simulator.utility(drops, [[layout]]).tolist() == [[[0, 0]]]


def crowded(noise_dbm, radius_m, users):
    """Every user is as strong as the scenario allows, and they are hard to tell apart."""
    hotspot = {"distance_m": 40, "radius_m": radius_m, "azimuth_deg": 0, "elevation_deg": 0}
    fields = {"hotspots": [hotspot], "background_fraction": 0, "mean_users": users}
    return load_scenario(noise_dbm=noise_dbm, **fields)


@pytest.mark.parametrize("users", [1, 10, 80])
@pytest.mark.parametrize("radius_m", [0, 1, 10])
def test_the_default_precision_keeps_a_rate_to_1e_4(radius_m, users):
    kinds = set()
    for noise_dbm in (0, *range(-40, -96, -4), -110):
        cell = crowded(noise_dbm, radius_m, users)
        facing = cell.codebook.normals[:, 0].argsort()
        simulator = Simulator(cell)
        kinds.add(simulator.dtype)
        drops = simulator.drops(simulator.cells(1), 4)
        layouts = np.stack([facing[-32::2], facing[:32:2]])
        found = simulator.utility(drops, layouts[None])[0]
        for group, drop in np.ndindex(found.shape):
            defined = defined_rate(cell, layouts[group], drops, 0, drop)
            assert found[group, drop].item() == pytest.approx(defined, rel=1e-4, abs=1e-14)
    assert kinds == {torch.float32, torch.float64}


def test_varied_cells_get_single_precision():
    assert Simulator("varied-cells").dtype == torch.float32


@pytest.mark.parametrize("is_tabulated", [True, False])
@pytest.mark.parametrize(
    "fields", [{}, {"poses": GRID, "surfaces": 4}, {"constraints": ["distance"]}]
)
def test_masks_are_exact(fields, is_tabulated, monkeypatch):
    if not is_tabulated:
        monkeypatch.setattr(module, "_LARGEST_TABLE", 0)
    scenario = load_scenario(**fields)
    book = scenario.codebook
    simulator = Simulator(scenario)
    singles = simulator.mask(torch.arange(len(book)).view(1, -1, 1))[0]
    assert np.array_equal(singles, [book.mask([pose]) for pose in range(len(book))])
    layouts = random_layouts(scenario, 2, 3)
    layouts[..., 1] = -1
    expected = [[book.mask(one[one >= 0]) for one in group] for group in layouts.numpy()]
    assert np.array_equal(simulator.mask(layouts), expected)
    assert np.array_equal(simulator.mask(layouts[..., :0])[1, 2], book.unblocked)


@pytest.mark.parametrize("seed", range(12))
def test_free_poses_have_the_right_gradients(seed):
    scenario = random_scenario(seed)
    simulator = Simulator(scenario, dtype=torch.float64)
    drops = simulator.drops(simulator.cells(1), 2)
    poses = scenario.codebook.take(random_layouts(scenario, 1)[0, 0].numpy())
    rng = torch.Generator().manual_seed(seed)
    nudges = [torch.randn(1, 1, 3, 3, generator=rng, dtype=torch.float64) for _ in range(2)]

    def utility(step):
        turn = physics.rotation_matrix(*(0.1 + step * nudges[1]).unbind(3))
        positions = torch.tensor(poses.positions) + step * nudges[0]
        return simulator.utility(drops, (positions, turn @ torch.tensor(poses.rotations))).sum()

    step = torch.zeros((), dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(utility(step), step)
    assert slope.item() == pytest.approx((utility(1e-7) - utility(-1e-7)).item() / 2e-7, 1e-3, 1e-5)


def test_free_poses_score_as_sum_rate_scores_them():
    simulator = Simulator("tiny")
    drops = simulator.drops(simulator.cells(1))
    poses = Poses(np.eye(3) / 3, physics.rotation_matrix(*np.diag([0.3, 1, 2])))
    found = simulator.utility(
        drops, (poses.positions.copy()[None, None], poses.rotations.copy()[None, None])
    )
    assert found.item() == pytest.approx(defined_rate(simulator.scenario, poses, drops, 0, 0), 1e-4)


def everything(simulator, layouts):
    cells = simulator.cells(2)
    drops = simulator.drops(cells, 2)
    scores = simulator.utility(drops, layouts), simulator.rewards(drops, layouts)
    return [*simulator.observe(cells).values(), drops.positions, simulator.mask(layouts), *scores]


@pytest.mark.parametrize("seed", range(8))
def test_a_seed_decides_all_and_global_state_neither_counts_nor_changes(seed):
    scenario = random_scenario(seed)
    layouts = random_layouts(scenario, 2)
    before = torch.get_rng_state()
    first = everything(Simulator(scenario, seed=1), layouts)
    assert torch.get_rng_state().equal(before)
    assert not everything(Simulator(scenario, seed=2), layouts)[-1].equal(first[-1])
    torch.set_float32_matmul_precision("medium")
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"), torch.random.fork_rng():
            torch.manual_seed(5)
            again = everything(Simulator(scenario, seed=1), layouts)
        assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_float32_matmul_precision("highest")
        torch.set_default_dtype(torch.float32)
    assert all(map(torch.equal, first, again))


class NothingFromTheHost(TorchDispatchMode):
    """A CUDA graph forbids copies from the host, and checks of a factorisation's success."""

    def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
        tensors = [one for one in tree_leaves(arguments) if isinstance(one, torch.Tensor)]
        assert all(one.is_meta or one.ndim == 0 for one in tensors), function
        assert "check_errors" not in str(function) and "lift_fresh" not in str(function)
        return function(*arguments, **keywords or {})


@pytest.mark.parametrize("seed", range(24))
def test_nothing_waits_for_a_value(seed):
    scenario = random_scenario(seed)
    simulator = Simulator(scenario, "meta")
    layouts = torch.zeros((2, 3, 3), dtype=torch.int64, device="meta")
    simulator.mask(layouts)  # which copies its table once
    with NothingFromTheHost():
        found = everything(simulator, layouts)
    assert all(one.is_meta for one in found) and found[-1].shape == (2, 3, 2, 3)


@pytest.mark.parametrize("seed", range(16))
def test_work_in_parts_gives_the_same_scores_and_maps(seed):
    scenario = random_scenario(seed)
    whole, in_parts = Simulator(scenario), Simulator(scenario)
    in_parts.backend.entries = 2000
    layouts = random_layouts(scenario, 2, 3)
    for pair in zip(everything(whole, layouts), everything(in_parts, layouts), strict=True):
        torch.testing.assert_close(*pair, rtol=1e-4, atol=1e-6)


TRACE = {
    "time_s": [0, 1, 2],
    "id": [0, 0, 0],
    "x_m": [50, 51, 52],
    "y_m": [0, 0, 0],
    "z_m": [0] * 3,
}


@pytest.mark.parametrize(
    ("field", "fields"),
    [
        ("users", {"users": lambda rng: np.full((1, 3), 30.0)}),
        ("users", {"users": {"kind": "trace", "table": TRACE}}),
        ("element_pattern", {"element_pattern": lambda local: np.ones(len(local))}),
        ("link", {"link": physics.mmse}),
        ("utility", {"link": "mmse", "utility": np.median}),
        ("csi", {"csi": "instantaneous"}),
        ("pool", {"pool": True}),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(field, fields):
    with pytest.raises(InputError, match=f"^{field}: the tensor simulator cannot"):
        Simulator(load_scenario("tiny", **fields))


def test_bad_arguments_are_refused_by_name():
    family = load_scenario("varied-cells")
    simulator = Simulator(family)
    drops = simulator.drops(simulator.cells(2))
    calls = {
        "device": lambda: Simulator(device="abacus"),
        "dtype": lambda: Simulator(dtype=torch.float16),
        "cells must": lambda: simulator.cells(0),
        "not one cell": lambda: simulator.cells([family]),
        "noise_dbm": lambda: simulator.cells([load_scenario(family.cell(0), noise_dbm=-90)]),
        "mean_users": lambda: simulator.cells([load_scenario(family.cell(0), mean_users=200)]),
        "whole pose indices": lambda: simulator.utility(drops, torch.zeros(2, 1, 3)),
        "shape": lambda: simulator.mask([[0, 1]]),
        "from 0 to 199": lambda: simulator.mask([[[-2]]]),
        "each of the 2 cells": lambda: simulator.utility(drops, [[[0]]]),
        "free poses": lambda: simulator.utility(drops, (torch.zeros(2, 1, 3, 3),) * 2),
        "these cells, drops and users would need": lambda: simulator.drops(
            simulator.cells(99), 10**6
        ),
        "layouts and drops would need": lambda: simulator.utility(
            replace(drops, positions=drops.positions.expand(-1, 10**6, -1, -1)),
            torch.zeros(2, 1000, 16, dtype=int),
        ),
    }
    for cause, call in calls.items():
        with pytest.raises(InputError, match=cause):
            call()


def test_importing_the_environments_needs_no_torch():
    run_python("import sys, sixdma_env; assert 'torch' not in sys.modules")


@needs_cuda
@pytest.mark.parametrize("seed", range(12))
def test_cuda_gives_the_cpus_maps_and_rates(seed):
    scenario = random_scenario(seed)
    cpu, gpu = Simulator(scenario), Simulator(scenario, "cuda")
    cells = gpu.cells(3)
    drops = gpu.drops(cells, 2)
    layouts = random_layouts(scenario, 3, 2)
    found = gpu.observe(cells), gpu.rewards(drops, layouts), gpu.mask(layouts)
    cells, drops = (batch.apply(torch.Tensor.cpu) for batch in (cells, drops))
    expected = cpu.observe(cells), cpu.rewards(drops, layouts), cpu.mask(layouts)
    torch.testing.assert_close(found, expected, check_device=False, rtol=1e-3, atol=1e-3)


@needs_cuda
def test_a_cuda_graph_captures_a_whole_round_and_draws_afresh():
    simulator = Simulator("varied-cells", "cuda")
    layouts = random_layouts(simulator.scenario, 2).cuda()
    everything(simulator, layouts)
    graph = torch.cuda.CUDAGraph()
    graph.register_generator_state(simulator.generator)
    with torch.cuda.graph(graph):
        rewards = everything(simulator, layouts)[-1]
    graph.replay()
    first = rewards.clone()
    graph.replay()
    assert first.sum() > 0 and not first.equal(rewards)
