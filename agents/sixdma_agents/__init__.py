"""Learned agents for six-dimensional movable antennas. They need the `agents` extra.

The names below are the public interface; the submodules are not.
"""

from typing import TYPE_CHECKING, Any

from sixdma_agents import catalogue
from sixdma_agents.catalogue import load
from sixdma_agents.methods import from_sb3

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["from_sb3", "load", "make_vec_env"]


def make_vec_env(env_id: str, num_envs: int, **options: Any) -> "VecEnv":
    """Natively batched copies as a Stable-Baselines3 `VecEnv` that serves masks."""
    catalogue.require_extra()
    from sixdma_agents.adapters import BatchedVecEnv

    return BatchedVecEnv(env_id, num_envs, **options)
