"""Rewards for training: wrappers that take out the luck of the cell and of its users."""

import sys
from contextlib import suppress
from functools import partial
from typing import Any

from gymnasium.vector import VectorEnv

from sixdma_agents.environments import rules_of
from sixdma_agents.shaping.hindsight import HindsightReward
from sixdma_agents.shaping.look_ahead import LookAheadReward
from sixdma_agents.shaping.paired import PairedBaseline
from sixdma_env import InputError


def shape_rewards(envs: Any, group: int = 4, look_ahead: bool = True) -> Any:
    """Wrap a batch of environments so that its rewards are easier to learn from, by any trainer.

    Copies play in groups that share a seed, and so a cell and its users. Each is paid its lead over
    the rest of its group. In Tracking-v0 a move is paid what it would add to the rewards of the
    coming steps, less its cost, and in FreeTracking-v0 it gets its lead in that. Either way rewards
    are scaled to about 1, and the environment's own are in `info["paid"]`. Observations and actions
    stay as they are. In Measurement-v0 and FreeTracking-v0 the groups' first episodes are truncated
    at different steps, so that the groups are out of phase.

    Args:
        envs: from `gymnasium.make_vec`, with `autoreset_mode="SameStep"`. For Stable-Baselines3, a
            batch from `make_vec_env`, or a `DummyVecEnv`.
        group: how many copies share a seed. It must divide the number of copies.
        look_ahead: whether tracking pays a move for the coming steps. That replaces the reward, so
            a reward that you have changed is refused. Without it, train with a long discount.

    Returns:
        A batch of the same kind, for training alone: evaluate on the plain environment.

    Examples:
        >>> envs = shape_rewards(make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny"))
    """
    sb3 = sys.modules.get("stable_baselines3.common.vec_env")  # other trainers need not import it
    if sb3 and isinstance(envs, sb3.VecEnv):
        from sixdma_agents.sb3 import ShapedVecEnv

        return ShapedVecEnv(envs, partial(shape_rewards, group=group, look_ahead=look_ahead))
    if not isinstance(envs, VectorEnv):
        raise InputError(
            f"envs must be a batch from gymnasium.make_vec or make_vec_env, not {envs!r}"
        )
    rules = None
    with suppress(InputError):  # a paired baseline suits any environment
        rules = rules_of(envs)
    if rules is None:
        return PairedBaseline(envs, group)
    if look_ahead and rules.profile.task == "tracking":
        return HindsightReward(envs, rules)
    if look_ahead and rules.profile.task == "free-tracking":
        envs = LookAheadReward(envs, rules)
    is_long = rules.profile.is_blind or rules.profile.follows_users
    return PairedBaseline(envs, group, rules.horizon * is_long)
