"""Rewards for training: wrappers that take out the luck of the cell and of its users."""

from gymnasium.vector import VectorEnv, VectorWrapper

from sixdma_agents.shaping.hindsight import HindsightReward
from sixdma_agents.shaping.paired import PairedBaseline
from sixdma_env.envs import MeasurementRules, TrackingRules

__all__ = ["shape_rewards"]


def shape_rewards(envs: VectorEnv, group: int = 4) -> VectorWrapper:
    """Wrap a batch of environments so that its rewards are easier to learn from, by any trainer.

    Copies play in groups that share a seed, and so a cell and its users. Each is paid its lead over
    the rest of its group. In Tracking-v0 a move is paid what it would add to the rewards of the
    coming steps, less its cost. Either way rewards are scaled to about 1, and the environment's
    own are in `info["paid"]`. Observations and actions stay as they are. In Measurement-v0 the
    groups' first episodes are truncated at different steps, so that the groups are out of phase.

    Args:
        envs: from `gymnasium.make_vec`, with `autoreset_mode="SameStep"`.
        group: how many copies share a seed. It must divide the number of copies.

    Returns:
        A Gymnasium vector wrapper, for training alone: evaluate on the plain environment.
    """
    rules = getattr(getattr(envs, "unwrapped", None), "rules", None)
    if isinstance(rules, TrackingRules):
        return HindsightReward(envs)
    return PairedBaseline(envs, group, rules.budget if isinstance(rules, MeasurementRules) else 0)
