"""From scores to a feasible layout of exactly B poses, backing out of dead ends."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env._kernels import constraints
from sixdma_env.hardware.codebook import Codebook
from sixdma_env.support import InputError, NoLayoutError, limits, whole_number

# From the poses placed so far and the mask that they leave, to the next pose.
Chooser = Callable[[list[int], np.ndarray], int]

_SPARE_NODES = 24  # for asking whether one partial layout can be finished
_LAST_RESORT_NODES = 30_000
_CHOICES_TRIED = 4


def best_allowed(scores: np.ndarray, mask: np.ndarray) -> int:
    """The allowed pose with the highest score; the lowest index among equals."""
    allowed = np.flatnonzero(mask)
    return int(allowed[scores[allowed].argmax()])


def _walk(
    book: Codebook, scores: np.ndarray, order: np.ndarray, most: int, compatible: bool = True
) -> tuple[np.ndarray, bool]:
    rules = book.unblocked, book.geometry, book.min_distance_m
    return constraints.take_in_order(order, scores, *rules, most, compatible)


def best_clique(book: Codebook, scores: np.ndarray) -> np.ndarray:
    """Unblocked poses, taken in order of score, that all conflict with each other."""
    return _walk(book, scores, (-scores).argsort(kind="stable"), len(book), compatible=False)[0]


def round_scores(
    book: Codebook, scores: ArrayLike, surfaces: int, rng: np.random.Generator | None = None
) -> np.ndarray:
    """The best `surfaces` poses that the mask allows, in order of score.

    Where all poses at different positions are compatible, as on the paper's sphere, this is the
    paper's top-B rule. If the best poses leave no room for the rest, later ones are changed.

    Args:
        book: a cell's `codebook`.
        scores: (P,) finite numbers, one for each pose.
        surfaces: how many poses to choose.
        rng: breaks ties between scores. Without it, the lowest index wins.

    Returns:
        (surfaces,) pose indices that form a feasible layout.

    Examples:
        >>> round_scores(load_scenario("tiny").codebook, np.arange(24), 3).tolist()
        [23, 21, 19]
    """
    if not isinstance(book, Codebook):
        raise InputError(f"book must be a cell's codebook, not a {type(book).__name__}")
    surfaces = whole_number("surfaces", surfaces, 1, limits.SURFACES)
    try:
        values = np.asarray(scores, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"scores must be {len(book)} numbers, one for each pose") from None
    if values.shape != (len(book),):
        raise InputError(f"scores must have shape ({len(book)},), not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("scores must be finite, with no NaN")
    layout, tied = _walk(book, values, (-values).argsort(), surfaces)
    if tied or len(layout) < surfaces:
        # The fast sort orders ties differently on different processors.
        among_equals = np.arange(len(book)) if rng is None else rng.random(len(book))
        order = np.lexsort((among_equals, -values))
        values = -order.argsort().astype(float)
        layout, _ = _walk(book, values, order, surfaces)
    if len(layout) == surfaces:
        return layout
    return mend(book, surfaces, layout.tolist(), lambda _, mask: best_allowed(values, mask))


def build_layout(
    book: Codebook, surfaces: int, choose: Chooser, start: Sequence[int] = ()
) -> np.ndarray:
    """Let `choose` add poses to `start` until there are `surfaces`, mending any dead end."""
    layout = list(start)
    mask = book.mask(start)
    while len(layout) < surfaces:
        if not mask.any():
            return mend(book, surfaces, layout, choose)
        layout.append(choose(layout, mask))
        mask = book.narrowed(mask, layout[-1:])
    return np.array(layout)


def mend(book: Codebook, surfaces: int, stuck: Sequence[int], choose: Chooser) -> np.ndarray:
    """Turn a dead end into a full layout, or raise `NoLayoutError`.

    Keeps the longest start of `stuck` that can still be finished. From there it follows `choose`,
    but takes a pose only once a way to finish after it has been found.
    """
    layout = list(stuck)
    way_out = None
    while way_out is None:
        layout = layout[:-1]
        mask = book.mask(layout)
        spare = _SPARE_NODES if layout else _LAST_RESORT_NODES
        way_out, proven = _find_completion(book, mask, surfaces - len(layout), spare)
        if way_out is None and not layout:
            verdict = "there is no" if proven else "the search found no"
            raise NoLayoutError(
                f"surfaces: {verdict} feasible layout of {surfaces} surfaces in this codebook. "
                "Use fewer surfaces, more poses or a smaller min_distance_m"
            )
    while way_out:
        untried = mask.copy()
        for _ in range(_CHOICES_TRIED):
            pose = choose(layout, untried)
            if pose in way_out:
                break
            room = book.narrowed(mask, [pose])
            rest, _ = _find_completion(book, room, len(way_out) - 1, _SPARE_NODES)
            if rest is not None:
                way_out = [pose, *rest]
                break
            untried[pose] = False
        else:
            pose = choose(layout, np.isin(np.arange(len(book)), way_out))
        way_out.remove(pose)
        layout.append(pose)
        mask = book.narrowed(mask, [pose])
    return np.array(layout)


def _find_completion(
    book: Codebook, mask: np.ndarray, needed: int, spare_nodes: int
) -> tuple[list[int] | None, bool]:
    """Depth-first search for `needed` compatible poses, the least crowding first.

    Also returns whether the search ran to its end. A level that fails tries one other pose, then
    two, and so on, so that a bad early pick cannot use up the nodes.
    """
    nodes_left = needed + spare_nodes
    width = 1
    while True:
        chosen: list[int] = []
        masks = [mask.copy()]
        tried = [0]
        cut_short = False
        while masks:
            if len(chosen) == needed:
                return chosen, True
            allowed = np.flatnonzero(masks[-1])
            has_room = len(np.unique(book.position_index[allowed])) >= needed - len(chosen)
            if not has_room or sum(tried) - len(chosen) >= width:
                cut_short |= has_room
                del masks[-1], tried[-1], chosen[-1:]
                continue
            if nodes_left == 0:
                return None, False
            nodes_left -= 1
            chosen.append(int(allowed[book.crowding[allowed].argmin()]))
            masks[-1][chosen[-1]] = False
            tried[-1] += 1
            masks.append(book.narrowed(masks[-1], chosen[-1:]))
            tried.append(0)
        if not cut_short:
            return None, True
        width *= 2
