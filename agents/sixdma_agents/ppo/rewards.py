"""The batch that `make_ppo` trains on: its rewards shaped, and its observations as they are."""

from contextlib import suppress
from typing import Any

from stable_baselines3.common.vec_env import VecEnv, is_vecenv_wrapped, unwrap_vec_normalize

from sixdma_agents.adapters import ShapedVecEnv
from sixdma_agents.environments import rules_of
from sixdma_agents.ppo.settings import settings_for
from sixdma_agents.shaping import shape_rewards
from sixdma_env import InputError
from sixdma_env.support import warn


def shaped(env: Any) -> Any:
    """Shape the rewards in groups as large as the settings and the copies allow."""
    with suppress(InputError):
        if isinstance(env, VecEnv):
            most = settings_for(rules_of(env).profile).group
            sizes = [size for size in range(2, most + 1) if env.num_envs % size == 0]
            return shape_rewards(env, max(sizes, default=most))
    return env


def warn_if_unshaped(env: Any) -> None:
    if not is_vecenv_wrapped(env, ShapedVecEnv):
        is_tracking = rules_of(env).profile.follows_users
        outcome = "is likely to learn never to move" if is_tracking else "learns slowly"
        warn(
            f"this environment's rewards are not shaped, so PPO {outcome}. Use an even number of "
            "copies from sixdma_agents.make_vec_env. For set_env, or inside a vector wrapper, "
            "put shape_rewards around them yourself"
        )


def check_observations(env: Any) -> None:
    normaliser = unwrap_vec_normalize(env)
    if normaliser and normaliser.norm_obs:
        raise InputError(
            "env: the network needs the observations as they are, and they are scaled already. "
            "Leave VecNormalize out, or use VecNormalize(shape_rewards(env), norm_obs=False)"
        )
    if env.observation_space != rules_of(env).observation_space:
        raise InputError(
            "env: the network needs the observations as they are, unwrapped. Change them inside a "
            'network of your own, or train the stock one with policy="MlpPolicy"'
        )
