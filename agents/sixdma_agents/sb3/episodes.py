"""Running a step-by-step policy for one episode, to get a method's answer."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from sixdma_baselines import Solution
from sixdma_env import Codebook, InputError, NoLayoutError, Poses
from sixdma_env.envs import NO_POSE, Profile
from sixdma_env.hardware import best_allowed, mend


def mended(book: Codebook, layout: np.ndarray) -> np.ndarray:
    """A dead end is mended with the least crowding poses, which uses nothing about the users."""
    placed = layout[layout != NO_POSE].tolist()
    return mend(book, len(layout), placed, lambda _, mask: best_allowed(-book.crowding, mask))


def _last_layout(env: gymnasium.Env, info: dict[str, Any]) -> Any:
    if "layout" not in info:
        if {"positions", "rotations"} <= set(info):
            return Poses(info["positions"], info["rotations"])
        raise InputError('env: its last info must hold "layout", or "positions" and "rotations"')
    layout = info["layout"]
    if info.get("dead_end"):
        return mended(env.get_wrapper_attr("scenario").codebook, layout)
    if missing := np.count_nonzero(np.asarray(layout) == NO_POSE):
        raise NoLayoutError(
            f"the agent placed {len(layout) - missing} of {len(layout)} surfaces, then kept "
            "choosing masked poses"
        )
    return layout


def play(env: gymnasium.Env, act: Callable[[Any], Any], seed: int) -> Solution:
    """The answer is the layout that the episode ends with."""
    observation, info = env.reset(seed=seed)
    steps = 0
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(act(observation))
        steps += 1
        ended = terminated or truncated
    rules = getattr(env.unwrapped, "rules", None)
    profile = rules.profile if rules else Profile()
    measurements = steps if profile.is_blind else 0
    freedom = rules.freedom if rules else None
    return Solution(_last_layout(env, info), profile.knows, measurements, freedom=freedom)
