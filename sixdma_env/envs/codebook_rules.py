"""What the environments on a codebook have in common."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from sixdma_env.envs.masking import MaskedRules
from sixdma_env.envs.rules import Arrays, Rules, box
from sixdma_env.hardware import Codebook, Hardware, Poses
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import limits

NO_POSE = -1


def layout_spaces(hardware: Hardware) -> dict[str, spaces.Space]:
    return {
        "action_mask": spaces.MultiBinary(len(hardware.codebook)),
        "layout": box(0, 1, hardware.surfaces),
        "placed": box(-1, 1, 6 * hardware.surfaces),
    }


def pose_encodings(book: Codebook) -> Arrays:
    """Each pose's part of `layout` and of `placed`. NO_POSE picks a last row of zeros."""
    codes = np.arange(1, len(book) + 1)[:, None] / len(book)
    scaled = book.positions / (abs(book.positions).max() or 1.0)
    tables = {"layout": codes, "placed": np.hstack([scaled, book.normals]).clip(-1, 1)}
    return {key: np.pad(rows, [(0, 1), (0, 0)]).astype(np.float32) for key, rows in tables.items()}


def decode_layout(observed: np.ndarray, poses: int) -> np.ndarray:
    """Turn `obs["layout"]` back into pose indices, with -1 for a surface that is not placed."""
    return np.rint(observed.astype(float) * poses).astype(np.int64) - 1


class CodebookRules(Rules):
    """Rules whose layouts are pose indices."""

    def __init__(self, copies: int, scenario: ScenarioSource) -> None:
        super().__init__(copies, scenario)
        self.book = self.hardware.codebook
        limits.check_memory(3.0 * copies * len(self.book), "these copies and poses")
        self.layouts = np.full((copies, self.scenario.surfaces), NO_POSE)

    def reset(self, env_ids: np.ndarray, rngs: Sequence[np.random.Generator]) -> None:
        super().reset(env_ids, rngs)
        self.layouts[env_ids] = NO_POSE

    def poses(self, copy: int) -> Poses:
        return self.book.take(self.layouts[copy][self.layouts[copy] != NO_POSE])


class PoseChoiceRules(MaskedRules, CodebookRules):
    """Rules whose action is one pose of the codebook."""

    def __init__(self, copies: int, scenario: ScenarioSource, on_invalid: str) -> None:
        super().__init__(copies, scenario)
        book = self.book
        self.set_up_masks(book.unblocked, on_invalid)
        self.dead_end = np.zeros(copies, bool)
        self._encodings = pose_encodings(book)

    def observation(self) -> Arrays:
        seen = {"action_mask": self.masks.astype(np.int8)}
        for key, table in self._encodings.items():
            seen[key] = table.take(self.layouts, axis=0).reshape(self.copies, -1)
        return seen

    def info(self) -> Arrays:
        info = super().info()
        info["layout"] = self.layouts
        info["dead_end"] = self.dead_end
        return info
