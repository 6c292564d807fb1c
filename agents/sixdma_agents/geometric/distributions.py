"""From a network's outputs to random actions.

They have the methods that Stable-Baselines3 and CleanRL's scripts call, and draw from a generator
if they are given one.
"""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

SCORE_UNIT = 0.02  # of a Measurement-v0 action for each logit, so that none is clipped at 1
REST = 0.5  # of a motor's limit: by so much each move in FreeTracking-v0 is shortened
_LEAST_LOG = -50.0  # the exponential of anything lower is slow, and adds nothing
_LARGEST_LOGIT = 20.0
_SPARE_PLACES = 1.2  # the ranking is read this far past B, as rounding skips conflicting poses


def scores_from_logits(logits: Tensor) -> Tensor:
    """An action of Measurement-v0 that ranks the poses as these do, and leaves room for noise."""
    centred = logits - logits.mean(dim=1, keepdim=True)
    return SCORE_UNIT * _LARGEST_LOGIT * (centred / _LARGEST_LOGIT).tanh()


def _entropy(log_chances: Tensor) -> Tensor:
    return -(log_chances.clamp(min=_LEAST_LOG).exp() * log_chances).sum(dim=1)


def _uniform(like: Tensor, generator: torch.Generator | None) -> Tensor:
    """Strictly between 0 and 1."""
    return torch.empty_like(like).uniform_(1e-7, 1 - 1e-7, generator=generator)


class Distribution(ABC):
    @abstractmethod
    def sample(self, generator: torch.Generator | None = None) -> Tensor: ...

    @abstractmethod
    def mode(self) -> Tensor: ...

    @abstractmethod
    def log_prob(self, actions: Tensor) -> Tensor: ...

    @abstractmethod
    def entropy(self) -> Tensor: ...

    def get_actions(self, deterministic: bool = False) -> Tensor:
        return self.mode() if deterministic else self.sample()


class Categorical(Distribution):
    """It draws one number for each sample. Torch's own draws one for each of the actions."""

    def __init__(self, logits: Tensor) -> None:
        self._log_chances = logits.log_softmax(dim=1)

    def sample(self, generator: torch.Generator | None = None) -> Tensor:
        totals = self._log_chances.detach().clamp(min=_LEAST_LOG).exp().cumsum(dim=1)
        whole = totals[:, -1:]
        return torch.searchsorted(totals, whole * _uniform(whole, generator))[:, 0]

    def mode(self) -> Tensor:
        return self._log_chances.argmax(dim=1)

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_chances.gather(1, actions.long().view(-1, 1))[:, 0]

    def entropy(self) -> Tensor:
        return _entropy(self._log_chances)


class Gaussian(Distribution):
    def __init__(self, means: Tensor, log_stds: Tensor) -> None:
        self._normal = torch.distributions.Normal(means, log_stds.exp(), validate_args=False)

    def sample(self, generator: torch.Generator | None = None) -> Tensor:
        return torch.normal(self._normal.mean, self._normal.stddev, generator=generator).detach()

    def mode(self) -> Tensor:
        return self._normal.mean

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._normal.log_prob(actions).sum(dim=1)

    def entropy(self) -> Tensor:
        return self._normal.entropy().sum(dim=1)


class GaussianWithRest(Gaussian):
    """Moves that can be none. Each shift or turn is a Gaussian vector, shortened by a fixed length.

    With plain noise every move costs something, so a policy never learns what standing still saves.
    """

    def __init__(self, means: Tensor, log_stds: Tensor) -> None:
        super().__init__(means.unflatten(1, (-1, 3)), log_stds.view(-1, 3))

    @staticmethod
    def _lengthened(moves: Tensor, by: float) -> Tensor:
        lengths = moves.norm(dim=2, keepdim=True).clamp(min=1e-12)
        return moves * (1 + by / lengths).clamp(min=0)

    def sample(self, generator: torch.Generator | None = None) -> Tensor:
        return self._lengthened(super().sample(generator), -REST).flatten(1)

    def mode(self) -> Tensor:
        return self._lengthened(super().mode(), -REST).flatten(1)

    def _log_chance_of_rest(self) -> Tensor:
        """A Gaussian vector's length has the noncentral chi distribution of 3 degrees."""
        spread = self._normal.stddev[..., 0]
        centre = (self._normal.mean.square().sum(dim=2) + 1e-4).sqrt() / spread
        near, far = REST / spread - centre, REST / spread + centre
        edges = ((-near.square() / 2).exp() - (-far.square() / 2).exp()) / math.sqrt(2 * math.pi)
        chance = torch.special.ndtr(near) - torch.special.ndtr(-far) - edges / centre
        return chance.clamp(min=1e-5).log()

    def log_prob(self, actions: Tensor) -> Tensor:
        """It leaves out a term in the action alone, which cancels in every ratio."""
        moves = actions.unflatten(1, (-1, 3))
        moving = self._normal.log_prob(self._lengthened(moves, REST)).sum(dim=2)
        return moving.where(moves.any(dim=2), self._log_chance_of_rest()).sum(dim=1)

    def entropy(self) -> Tensor:
        """The entropy of the vectors before they are shortened."""
        return self._normal.entropy().sum(dim=(1, 2))


class PlackettLuce(Distribution):
    """Scores with Gumbel noise, which rank the poses as draws without replacement would.

    Only the first places of that ranking reach a layout, so `log_prob` is that of those places.
    It leaves out the noise on all other poses, which would only add variance to the gradient.
    """

    def __init__(self, scores: Tensor, surfaces: int) -> None:
        self._scores = scores
        self._log_chances = (scores / SCORE_UNIT).log_softmax(dim=1)
        self._places = min(math.ceil(_SPARE_PLACES * surfaces), scores.shape[1])

    def sample(self, generator: torch.Generator | None = None) -> Tensor:
        gumbel = -(-_uniform(self._scores, generator).log()).log()
        return self._scores.detach() + SCORE_UNIT * gumbel

    def mode(self) -> Tensor:
        return self._scores

    def log_prob(self, actions: Tensor) -> Tensor:
        ranking = actions.topk(self._places).indices
        log_chances = self._log_chances.clamp(min=_LEAST_LOG)
        ranked = log_chances.gather(1, ranking)
        unranked = log_chances.exp().scatter(1, ranking, 0.0).sum(dim=1, keepdim=True)
        still_open = unranked + ranked.exp().flip(1).cumsum(dim=1).flip(1)
        return (ranked - still_open.log()).sum(dim=1)

    def entropy(self) -> Tensor:
        """The entropy of the ranking's first place stands for that of the whole."""
        return _entropy(self._log_chances)
