"""Running a step-by-step policy for one episode, to get a method's answer."""

from collections.abc import Callable
from typing import Any

import gymnasium

from sixdma_baselines import Solution
from sixdma_baselines.solution import MEASUREMENTS, STATISTICS
from sixdma_env import InputError, NoLayoutError, Poses
from sixdma_env.envs import NO_POSE, MeasurementRules, PlacementRules, SteeringRules, StepperRules
from sixdma_env.hardware import best_allowed, mend


def _last_info(env: gymnasium.Env, act: Callable[[Any], Any], seed: int) -> tuple[dict, int]:
    observation, info = env.reset(seed=seed)
    steps = 0
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(act(observation))
        steps += 1
        ended = terminated or truncated
    return info, steps


def _play_placement(env: gymnasium.Env, act: Callable[[Any], Any], seed: int) -> Solution:
    """A dead end is mended with the least crowding poses, which uses nothing about the users."""
    info, _ = _last_info(env, act, seed)
    book = env.get_wrapper_attr("scenario").codebook
    layout = info["layout"]
    placed = layout[layout != NO_POSE].tolist()
    if info["dead_end"]:
        layout = mend(book, len(layout), placed, lambda _, mask: best_allowed(-book.crowding, mask))
    elif len(placed) < len(layout):
        raise NoLayoutError(
            f"the agent placed {len(placed)} of {len(layout)} surfaces, then kept choosing "
            "masked poses"
        )
    return Solution(layout, STATISTICS)


def _play_measurement(env: gymnasium.Env, act: Callable[[Any], Any], seed: int) -> Solution:
    """The answer is the last layout that the policy measured."""
    info, steps = _last_info(env, act, seed)
    return Solution(info["layout"], MEASUREMENTS, steps)


def _play_free(env: gymnasium.Env, act: Callable[[Any], Any], seed: int) -> Solution:
    """The answer is where the policy has taken the surfaces by the end of its episode."""
    info = _last_info(env, act, seed)[0]
    rules = env.get_wrapper_attr("rules")
    freedom = getattr(rules, "motors", rules.space).in_words()
    return Solution(Poses(info["positions"], info["rotations"]), STATISTICS, freedom=freedom)


def play(env: gymnasium.Env, act: Callable[[Any], Any], seed: int) -> Solution:
    """A new environment must end with "layout", or "positions" and "rotations", in `info`."""
    match getattr(env.unwrapped, "rules", None):
        case PlacementRules():
            return _play_placement(env, act, seed)
        case MeasurementRules():
            return _play_measurement(env, act, seed)
        case SteeringRules() | StepperRules():
            return _play_free(env, act, seed)
    info, _ = _last_info(env, act, seed)
    if "layout" in info:
        return Solution(info["layout"])
    if not {"positions", "rotations"} <= set(info):
        raise InputError('env: its last info must hold "layout", or "positions" and "rotations"')
    return Solution(Poses(info["positions"], info["rotations"]))
