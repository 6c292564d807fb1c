"""Ways of probing a cell. Training learns which of them reveals the most."""

from typing import NamedTuple

import numpy as np

from sixdma_env import Codebook
from sixdma_env.support import fibonacci_sphere, unit


class Design(NamedTuple):
    lobes: int  # directions that the surfaces gather around
    scatter: float  # noise on each pose's score, which loosens the lobes


DESIGNS = (
    Design(1, 0.02),
    Design(1, 0.3),
    Design(2, 0.02),
    Design(2, 0.2),
    Design(3, 0.02),
    Design(1, 100.0),  # as good as random, which is how CSM probes
)


def probe_aims(design: Design, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, lobes, 3). The first lobes cover the sphere evenly, and the others fall anywhere."""
    aims = unit(rng.standard_normal((count, design.lobes, 3)))
    turn = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    aims[:, 0] = rng.permutation(fibonacci_sphere(count)) @ turn
    return aims


def probe_scores(
    book: Codebook, design: Design, aim: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An action of Measurement-v0 that gathers the surfaces around (lobes, 3) directions."""
    facing = (aim @ book.normals.T).max(axis=0) - book.crowding
    return (facing + design.scatter * rng.uniform(-1, 1, len(book))) / (2 + design.scatter)
