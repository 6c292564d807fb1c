import numpy as np
import pytest
import torch

import sixdma_agents
from sixdma_agents.planners.rate_model import CellModel, Gains, find_clusters, slopes, value
from sixdma_agents.planners.rate_model.fitting import errors, scored
from sixdma_baselines import solve
from sixdma_baselines.estimates import observed_map
from sixdma_env import Objective, load_scenario
from sixdma_env.hardware import as_rows
from sixdma_env.scenario import hardware_of
from sixdma_env.support import direction

CELL = load_scenario()


def model_of(cell):
    network = sixdma_agents.load("placement").network.rate_model
    return CellModel(network, find_clusters(*observed_map(cell)), hardware_of(cell), 0.0)


def test_the_map_shows_each_hotspots_place_size_and_users():
    clusters = find_clusters(*observed_map(CELL))
    assert clusters.hotspots == 3 and clusters.users[3:] == pytest.approx([0, 8], abs=0.1)
    for spot in CELL.hotspots:
        closeness = clusters.directions[:3] @ direction(spot.azimuth_deg, spot.elevation_deg)
        found = closeness.argmax()
        assert closeness[found] > np.cos(np.radians(0.2))
        assert clusters.users[found] == pytest.approx(32 * spot.weight / 6, rel=0.02)
        width = spot.radius_m / spot.distance_m / 5**0.5  # of a ball, along one axis
        assert clusters.variances[found, :2] ** 0.5 == pytest.approx([width] * 2, rel=0.05)


def test_hotspots_on_the_ground_look_flat_and_the_background_is_a_ring():
    clusters = find_clusters(*observed_map(load_scenario(CELL, mast_m=10)))
    assert clusters.users[-2:] == pytest.approx([8, 0], abs=0.2)
    assert (clusters.variances[:-2, 0] > 5 * clusters.variances[:-2, 1]).all()
    assert (abs(clusters.axes[:-2, 2, 0]) < 0.1).all()


@pytest.mark.parametrize("preset", ["paper-online", "paper-offline"])
def test_the_compiled_estimate_is_the_definition(preset):
    cell = load_scenario(preset)
    model, book, layout = model_of(cell), cell.codebook, solve("random", cell).layout
    listed = model.listed(book)

    def defined(poses):
        return value(model.shape, model.gains(book.rotations[poses]), book.positions[poses])

    assert listed.value(layout) == pytest.approx(defined(layout), rel=1e-4)
    rises = [defined([*layout[:9], pose]) - defined(layout[:9]) for pose in layout[9:]]
    assert listed.rises(layout[:9], layout[9:]) == pytest.approx(rises, abs=1e-5)


def test_slopes_are_the_estimates_derivatives():
    model, poses = model_of(CELL), CELL.codebook.take(solve("random", CELL).layout)
    gains = model.gains(poses.rotations)
    shape = type(model.shape)(*(torch.tensor(part).double() for part in model.shape))
    given = [torch.tensor(part).double().requires_grad_() for part in (poses.positions, *gains)]
    value(shape, Gains(*given[1:]), given[0]).backward()
    in_positions, in_gains = slopes(model.shape, gains, poses.positions)
    for found, tensor in zip((in_positions, *in_gains), given, strict=True):
        assert np.allclose(
            found, tensor.grad, rtol=1e-3, atol=1e-5 * float(tensor.grad.abs().max())
        )


def test_the_trained_estimate_predicts_how_good_layouts_differ():
    cell = load_scenario("varied-cells").cell(3)
    trained = sixdma_agents.load("placement").network.rate_model
    layouts = [solve("greedy", cell, seed, drops=1).layout for seed in range(12)]
    rows = np.array([as_rows(cell.codebook.take(layout)) for layout in layouts])
    example = scored(find_clusters(*observed_map(cell)), 0.0, rows, Objective(cell, 400, 99))
    with torch.no_grad():
        learned, blank = (
            errors(one, hardware_of(cell), [example]).std() for one in (trained, type(trained)())
        )
    assert learned < min(0.7 * blank, 0.4 * example.leads.std())
