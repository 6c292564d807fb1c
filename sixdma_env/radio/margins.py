"""What single poses would add to a partial layout, on fixed drops."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sixdma_env._kernels import KernelHardware, factored, is_spherical, joint, linear, new_matrix
from sixdma_env.hardware import Hardware
from sixdma_env.physics import joint as joint_rate
from sixdma_env.physics import rate, whiten
from sixdma_env.radio.scorer import Scorer, batches
from sixdma_env.support import limits, threads
from sixdma_env.users import Drops

_POSES_PER_CALL = 256  # bounds the memory of custom patterns and of per-drop results
_RATES_PER_CALL = 500_000


class _Grid(NamedTuple):
    """Poses as cells of a table of positions by shared rotations; see `_kernels.factored`."""

    compiled: KernelHardware  # each rotation, at the origin
    places: np.ndarray
    cells: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, hardware: Hardware, drops: Drops, poses: np.ndarray) -> Self | None:
        """It is None unless the channel factors so, and the poses fill enough of the table."""
        rotations = hardware.codebook.shared_rotations if len(poses) > 32 else 0
        if (
            not rotations
            or drops.paths.shape[1] > 1
            or is_spherical(drops.paths)
            or hardware.pattern.kind == "custom"
        ):
            return None
        positions, rows = np.unique(poses // rotations, return_inverse=True)
        if len(poses) < len(positions) * (1 + rotations / 4) + 2 * rotations:
            return None
        compiled = hardware.for_kernels(drops.paths, poses)
        at_origin = np.hstack([np.zeros((rotations, 3)), compiled.frames[:rotations, 3:]])
        places = np.ascontiguousarray(compiled.frames[positions * rotations, :3])
        return cls(compiled._replace(frames=at_origin), places, (rows, poses % rotations))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.places), len(self.compiled.frames)


class JointMargins:
    """The joint rate at one point, factorised so that each pose's margin is cheap.

    Attributes:
        value: the objective there.
    """

    def __init__(
        self, hardware: Hardware, drops: Drops, poses: np.ndarray, weights: np.ndarray
    ) -> None:
        self._hardware = hardware
        self._drops = drops
        counts = drops.counts
        width = drops.paths.shape[3]
        limits.check_memory(2.0 * len(counts) * width**2, "solving for these drops and users")
        matrices = new_matrix(len(counts) * width, width).reshape(-1, width, 2, width)
        if grid := _Grid.of(hardware, drops, poses):
            by_position = np.zeros(grid.shape)
            np.add.at(by_position, grid.cells, weights)
            inputs = drops.paths, counts, grid.compiled, grid.places, np.sqrt(by_position)
            threads.split(factored.add_weighted_grams, len(counts), *inputs, matrices, grain=4)
        else:
            for span, inputs in self._batches(poses):
                threads.split(
                    joint.add_weighted_grams,
                    len(counts),
                    *inputs,
                    weights[span],
                    matrices,
                    grain=16,
                )
        rates = np.empty(len(counts))
        threads.split(joint.whiten, len(counts), counts, matrices, rates, grain=16)
        self._whiteners = matrices
        self.value = float(rates.mean())

    def gains(self, poses: ArrayLike) -> np.ndarray:
        """How much the objective rises if each pose alone is added."""
        return self._margins(self._hardware.codebook.checked(poses), slopes=False)

    def slopes(self, poses: ArrayLike) -> np.ndarray:
        """The objective's derivative in each pose's weight: tr(H_p A^-1 H_p^H) / ln 2."""
        poses = self._hardware.codebook.checked(poses)
        if not (grid := _Grid.of(self._hardware, self._drops, poses)):
            return self._margins(poses, slopes=True)
        paths, counts, *_ = self._drops
        means = np.empty(grid.shape)
        together = max(1, _RATES_PER_CALL // (len(counts) * grid.shape[1]))
        for first in range(0, len(means), together):
            span = slice(first, first + together)
            slopes = np.empty((len(counts), *means[span].shape))
            inputs = paths, counts, grid.compiled, grid.places[span], self._whiteners
            threads.split(factored.slopes, len(counts), *inputs, slopes, grain=4)
            means[span] = slopes.mean(axis=0)
        return means[grid.cells]

    def _batches(self, poses: np.ndarray) -> Iterator[tuple[slice, tuple[Any, ...]]]:
        paths, counts, *_ = self._drops
        for first in range(0, len(poses), _POSES_PER_CALL):
            span = slice(first, first + _POSES_PER_CALL)
            yield (
                span,
                (paths, counts, self._hardware.for_kernels(paths, poses[None, span]), poses[span]),
            )

    def _margins(self, poses: np.ndarray, slopes: bool) -> np.ndarray:
        means = np.empty(len(poses))
        drops = len(self._whiteners)
        for span, inputs in self._batches(poses):
            margins = np.empty((drops, len(poses[span])))
            grain = max(1, 200 // margins.shape[1])
            threads.split(
                joint.pose_margins, drops, *inputs, self._whiteners, slopes, margins, grain=grain
            )
            means[span] = margins.mean(axis=0)
        return means


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one product, which is several times as fast as many small ones."""
    poses, rows, columns = stack.shape
    return (stack.reshape(poses * rows, columns) @ matrix).reshape(poses, rows, matrix.shape[1])


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().mT


class Margins:
    """What poses add to a layout under any other link and any utility, and among interferers.

    Attributes:
        value: the objective at the partial layout.
    """

    def __init__(self, scorer: Scorer, drops: Drops, layout: np.ndarray) -> None:
        self._scorer = scorer
        self._drops = drops
        self._layout = layout
        scorer.check_room_for_pairs(drops)
        self.value = float(scorer.score(drops, layout[None]).utilities.mean())

    def gains(self, poses: ArrayLike) -> np.ndarray:
        """How much the objective rises if each pose alone is added. It may fall."""
        poses = self._scorer.hardware.codebook.checked(poses)
        drops = self._drops
        scores = np.empty((len(drops.counts), len(poses)))
        for first in range(0, len(poses), _POSES_PER_CALL):
            span = slice(first, first + _POSES_PER_CALL)
            grain = max(1, 100 // len(poses[span]))
            threads.split(self._score, len(scores), poses[span], scores[:, span], grain=grain)
        return scores.mean(axis=0) - self.value

    def _score(self, start: int, stop: int, poses: np.ndarray, scores: np.ndarray) -> None:
        together = max(1, _RATES_PER_CALL // (len(poses) * self._drops.paths.shape[3]))
        for first in range(start, stop, together):
            drops = self._drops.part(span := slice(first, min(first + together, stop)))
            if drops.interferers is None and not self._scorer.takes_drop:
                rates = self._rates(drops, np.concatenate([self._layout, poses]))
                scores[span] = self._scorer.utilities(rates, drops.counts[:, None])
                continue
            score = self._joint_among_interferers if self._scorer.is_joint else self._afresh
            for drop in range(span.start, span.stop):
                scores[drop] = score(self._drops.part(slice(drop, drop + 1)), poses)

    def _afresh(self, drop: Drops, poses: np.ndarray) -> np.ndarray:
        """One drop's score with each of `poses` added, with no shortcut."""
        layouts = np.column_stack([np.tile(self._layout, (len(poses), 1)), poses])
        copies = drop.part(np.zeros(len(poses), int))
        return self._scorer.score(copies, layouts, grain=len(poses)).utilities

    def _kept_and_added(self, drop: Drops, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One drop's channel at the layout, and (poses, rows, sources) at each of `poses`."""
        rows = self._scorer.hardware.surface_rows
        channel = self._scorer.channels(drop, np.concatenate([self._layout, poses])[None])[0]
        kept, added = np.split(channel, [len(self._layout) * rows])
        return kept, added.reshape(len(poses), rows, channel.shape[1])

    def _joint_among_interferers(self, drop: Drops, poses: np.ndarray) -> np.ndarray:
        """Whitening leaves the layout's rows as they are, so only a pose's own are worked out."""
        assert drop.interferers is not None
        users, new_users = self._kept_and_added(drop, poses)
        jamming, new_jamming = self._kept_and_added(drop.interferers, poses)
        whitened = whiten(np.hstack([users, jamming]), jamming)
        users, jamming = np.hsplit(whitened, [users.shape[1]])
        # The part of the interference at a new pose that the layout's antennas predict.
        shared = _times(new_jamming, jamming.conj().T)
        covariance = _gram(new_jamming) - _gram(shared) + np.eye(shared.shape[1])
        new_users = np.linalg.inv(np.linalg.cholesky(covariance)) @ (
            new_users - _times(shared, users)
        )
        known = np.linalg.cholesky(np.eye(users.shape[1]) + _gram(users.conj().T))
        novel = _times(new_users, np.linalg.inv(known).conj().T)
        return 2 * np.log2(known.diagonal().real).sum() + joint_rate(novel.conj().mT)

    def _rates(self, drops: Drops, poses: np.ndarray) -> np.ndarray:
        """(drops, candidates, width), where `poses` are the layout's and then the candidates."""
        scorer = self._scorer
        held = len(self._layout)
        count = len(drops.counts)
        values = np.zeros((count, len(poses) - held, drops.paths.shape[3]))
        if (link := scorer.link_kernel) is not None:
            compiled = scorer.hardware.for_kernels(drops.paths, poses[None])
            linear.joined_sinrs(drops.paths, drops.counts, compiled, poses, held, *link, values)
            return rate(values)
        for drop in np.flatnonzero(drops.counts).tolist():
            users = drops.counts[drop]
            kept, added = self._kept_and_added(drops.part(slice(drop, drop + 1)), poses[held:])
            for span in batches(len(added), len(kept) + added.shape[1], users):
                all_kept = np.broadcast_to(kept, (len(added[span]), *kept.shape))
                channels = np.concatenate([all_kept, added[span]], axis=1)
                values[drop, span, :users] = scorer.rates_of(channels)
        return values
