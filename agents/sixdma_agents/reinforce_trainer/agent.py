"""The blind agent as a method. It measures through Measurement-v0, so every measurement counts."""

from typing import Any, Self

import numpy as np
import torch

from sixdma_agents.pointer import BlindNetwork, BlindSearch, sizes_of
from sixdma_agents.reinforce_trainer.update import sampled
from sixdma_agents.storage import Agent, Tensors, seeded_globals, torch_defaults
from sixdma_baselines import Solution
from sixdma_baselines.estimates import meter_for
from sixdma_baselines.solution import MEASUREMENTS
from sixdma_env import InputError, Scenario
from sixdma_env.envs import NO_POSE
from sixdma_env.hardware import build_layout
from sixdma_env.scenario import require_cell, stored_hardware
from sixdma_env.support import Stream, derived_seed


class BlindAgent(Agent):
    """Its beams are poses of one codebook, so it plays on that hardware alone."""

    kind = "reinforce-measurement"
    network: BlindNetwork

    @classmethod
    def restore(cls, header: dict[str, Any], tensors: Tensors) -> Self:
        hardware = stored_hardware(header["scenario"])
        with torch_defaults(), seeded_globals(0):
            beams = tensors["beams"].cpu().clone()
            network = BlindNetwork(hardware, beams, int(tensors["budget"]), **sizes_of(tensors))
            network.load_state_dict(tensors)
        return cls(network.eval(), header["scenario"], header["training"])

    def check_hardware(self, cell: Scenario) -> None:
        own = stored_hardware(self.scenario)
        fields = "poses", "surfaces", "site_size_m", "min_distance_m", "constraints", "max_tilt_deg"
        for field in fields:
            if getattr(cell, field) != getattr(own, field):
                raise InputError(
                    f"{field}: the beams of {self.name} were made for other hardware. Train one "
                    "for this, with sixdma train reinforce-measurement"
                )

    def __call__(self, cell: Scenario, seed: int = 0, budget: int | None = None) -> Solution:
        """It takes `budget` measurements; by default the most that it was trained on."""
        self.check_hardware(require_cell(cell))
        self.check_fit(cell)
        network, book = self.network, cell.codebook
        budget = int(network.budget) if budget is None else budget
        measure = meter_for(cell, seed, budget)
        generator = torch.Generator().manual_seed(derived_seed(seed, Stream.METHOD))
        with torch_defaults(), torch.inference_mode():
            search = BlindSearch(network, 1)
            for _ in range(budget):
                beam = sampled(network.beam_logits(search.summaries()), generator)[0]
                scores = np.zeros(len(book), np.float32)
                scores[network.beams[beam].numpy()] = 1
                search.record(beam, torch.tensor([measure(scores)[1]]))
            context = network.reader(search.summaries())
            tables = network.placer.tables()
            usable = network.placer.usable.numpy()

            def likeliest(layout: list[int], mask: np.ndarray) -> int:
                placed = torch.tensor([layout + [NO_POSE] * (cell.surfaces - len(layout))])
                allowed = torch.from_numpy(mask[None, usable])
                logits = network.placer(tables, context, placed, allowed)[0]
                return int(usable[int(logits.where(allowed, -torch.inf).argmax())])

            layout = build_layout(book, cell.surfaces, likeliest)
        return Solution(layout, MEASUREMENTS, budget, aims_at=self.aims_at)
