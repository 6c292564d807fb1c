"""Teaching the rate model: it must predict how layouts differ in their mean reward."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from sixdma_agents.planners.rate_model.clusters import Clusters, find_clusters
from sixdma_agents.planners.rate_model.network import ClusterFeatures, RateModel, array_responses
from sixdma_agents.planners.rate_model.terms import Gains, Shape, value
from sixdma_env import Objective, Scenario
from sixdma_env.hardware import Hardware, split_rows
from sixdma_env.radio import Scorer
from sixdma_env.users import DropSampler, direction_map

_DROPS = 24
_CELLS_PER_UPDATE = 4
_PASSES = 5


class Example(NamedTuple):
    clusters: Clusters
    crowding: float
    rows: np.ndarray  # (layouts, B, 12)
    leads: np.ndarray  # (layouts,): each one's score above their mean, in % of that mean


def training_cells(
    scenario: Scenario, count: int, rng: np.random.Generator
) -> Iterator[tuple[Clusters, Objective]]:
    """What is observed of each new cell, and the drops that will pay for its layouts."""
    sampler = DropSampler(scenario)
    scorer = Scorer.of(scenario)
    cells = sampler.cells.draw([rng] * count)
    for cell, expected in enumerate(direction_map.ExpectedMaps(sampler).of(cells)):
        drops = sampler.draw([rng], cells.take([cell]), _DROPS)
        yield find_clusters(*direction_map.encode(expected)), Objective.on(scorer, drops)


def scored(clusters: Clusters, crowding: float, rows: np.ndarray, objective: Objective) -> Example:
    scores = objective.values(rows)
    return Example(
        clusters, crowding, rows, 100 * (scores - scores.mean()) / (abs(scores).mean() + 1e-30)
    )


def errors(model: RateModel, hardware: Hardware, examples: Sequence[Example]) -> torch.Tensor:
    """(cells, layouts), in %, for examples with equally many clusters and one `crowding`."""
    device = next(model.parameters()).device
    cells = [example.clusters for example in examples]
    positions, rotations = split_rows(np.array([example.rows for example in examples]))
    directions = np.array([cell.directions for cell in cells])
    responses = array_responses(
        hardware, directions, cells[0].hotspots, rotations.reshape(len(cells), -1, 3, 3)
    )
    described = ClusterFeatures.of(cells, hardware, examples[0].crowding)
    reading = model.read(ClusterFeatures(*(part.to(device) for part in described)))
    gains = model.gains(reading, *(part.to(device) for part in responses))
    estimates = 100 * value(
        Shape(*(part[:, None] for part in reading.shape)),
        Gains(*(part.unflatten(1, positions.shape[1:3]) for part in gains)),
        torch.tensor(positions, dtype=torch.float32, device=device),
    )
    leads = estimates.new_tensor(np.array([example.leads for example in examples]))
    return estimates - estimates.mean(dim=1, keepdim=True) - leads


def fit_rate_model(
    model: RateModel,
    optimiser: torch.optim.Optimizer,
    hardware: Hardware,
    examples: Sequence[Example],
    rng: np.random.Generator,
) -> float:
    """Returns the root mean square error, in %, on the first pass over the examples."""
    alike = defaultdict(list)
    squares = []
    for example in examples:
        alike[example.clusters.hotspots, example.crowding].append(example)
    for passes_done in range(_PASSES):
        batches = [
            [group[index] for index in part]
            for group in alike.values()
            for part in np.array_split(
                rng.permutation(len(group)), -(-len(group) // _CELLS_PER_UPDATE)
            )
        ]
        for index in rng.permutation(len(batches)):
            wrong = errors(model, hardware, batches[index])
            optimiser.zero_grad()
            loss = torch.nn.functional.smooth_l1_loss(wrong, 0 * wrong.detach(), beta=0.5)
            (loss * len(wrong) / _CELLS_PER_UPDATE).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 2.0)
            optimiser.step()
            if not passes_done:
                squares += wrong.detach().square().mean(dim=1).tolist()
    return float(np.sqrt(np.mean(squares)))
