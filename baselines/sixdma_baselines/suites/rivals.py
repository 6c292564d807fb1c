"""Which rows a method is compared with: its rival of like speed, and its neighbours in rank."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

LIKE_SPEED = 2.0  # a rival may take this many times a method's CPU time
_NEIGHBOURS = 2  # on each side


class Timed(NamedTuple):
    score: float
    seconds: float


def best_within(seconds: float, rivals: Mapping[str, Timed]) -> str | None:
    """The best of the rivals that take at most so long. If none is that quick, the quickest."""
    in_time = [name for name in rivals if rivals[name].seconds <= seconds]
    if in_time:
        return max(in_time, key=lambda name: rivals[name].score)
    return min(rivals, key=lambda name: rivals[name].seconds, default=None)


def neighbours_in_rank(method: str, ranked: Sequence[str]) -> Sequence[str]:
    """The method itself, with the rows just above and below it."""
    place = ranked.index(method)
    return ranked[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS + 1]
