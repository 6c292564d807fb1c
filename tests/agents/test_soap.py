"""The optimiser on complex weights, and on gradients that it cannot use."""

import pytest
import torch

from sixdma_agents.ppo.soap import Soap
from sixdma_env import InputError


@pytest.mark.parametrize("shape", [(3, 4), (5,)])
def test_soap_minimises_over_complex_weights(shape):
    generator = torch.Generator().manual_seed(0)
    wanted = torch.randn(shape, dtype=torch.complex64, generator=generator)
    weights = torch.zeros_like(wanted, requires_grad=True)
    optimiser = Soap([weights])
    for step in range(300):
        optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 300)
        optimiser.zero_grad()
        (weights - wanted).abs().square().sum().backward()
        optimiser.step()
    assert (weights - wanted).abs().square().sum() < 1e-4


@pytest.mark.parametrize(
    ("value", "cause"), [(torch.nan, "NaN or infinite"), (torch.inf, "infinite"), (1e30, "large")]
)
def test_soap_names_a_gradient_that_it_cannot_use(value, cause):
    weights = torch.zeros(2, 2, requires_grad=True)
    weights.grad = torch.full((2, 2), value)
    with pytest.raises(InputError, match=cause):
        Soap([weights]).step()
    assert not weights.any()
