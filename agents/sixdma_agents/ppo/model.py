"""A stock PPO with our network and our settings."""

from functools import partial
from typing import Any

from gymnasium import spaces
from gymnasium.vector import VectorEnv
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

from sixdma_agents.adapters import BatchedVecEnv
from sixdma_agents.environments import describe, rules_of
from sixdma_agents.ppo.policy import BoxPolicy, MaskedPolicy, origin_of
from sixdma_agents.ppo.settings import SETTINGS
from sixdma_agents.ppo.soap import Soap
from sixdma_agents.shaping import shape_rewards
from sixdma_env import InputError
from sixdma_env.envs import TrackingRules
from sixdma_env.support import warn


def _shaped(env: Any, is_tracking: bool, group: int) -> Any:
    if isinstance(env, BatchedVecEnv):
        sizes = [size for size in range(2, group + 1) if env.num_envs % size == 0]
        if sizes or is_tracking:
            return env.through(partial(shape_rewards, group=max(sizes, default=group)))
    outcome = "is likely to learn never to move" if is_tracking else "learns slowly"
    warn(
        f"make_ppo cannot shape this environment's rewards, so PPO {outcome}. Give it an even "
        "number of copies straight from sixdma_agents.make_vec_env, with no wrapper"
    )
    return env


def make_ppo(env: Any, seed: int | None = None, **keywords: Any) -> PPO | MaskablePPO:
    """A stock MaskablePPO, or PPO for a `Box` action, with `GeometricNetwork` and our settings.

    It trains on the rewards of `shape_rewards`, and reports the environment's own returns. Its
    learning rate falls to zero over one call of `learn`.

    Args:
        env: from `make_vec_env`, with about 64 copies. A few `drops` steady its rewards.
        seed: for the first weights, the actions and the environment.
        **keywords: arguments of the algorithm, which override our settings. With
            `policy="MultiInputPolicy"` it trains the stock network on the same rewards.

    Returns:
        The model, untrained. `from_sb3` makes a method of it.
    """
    if isinstance(env, VectorEnv):
        raise InputError("env: Stable-Baselines3 needs a batch from sixdma_agents.make_vec_env")
    rules = rules_of(env)
    if (settings := SETTINGS.get(env_id := describe(rules)[0])) is None:
        raise InputError(f"env: make_ppo has no settings for {env_id}")
    is_masked = isinstance(rules.action_space, spaces.Discrete)
    copies = getattr(env, "num_envs", 1)
    steps = keywords.get("n_steps", max(2, settings.rollout // copies))
    arguments: dict[str, Any] = {
        "learning_rate": LinearSchedule(settings.learning_rate, 0.0, 1.0),
        "n_steps": steps,
        "batch_size": _divisor_near(steps * copies, settings.batch_size),
        "n_epochs": 1,  # new steps cost less than going over old ones again
        "gamma": settings.gamma,
        "gae_lambda": settings.gae_lambda,
        "ent_coef": sum(settings.ent_coefs) / 2,
        "vf_coef": (1 - settings.gamma**2) / 2,  # returns then weigh alike at any discount
        "max_grad_norm": 1.0,
        "device": "cpu",
    }
    if "policy" not in keywords:
        if env.observation_space != rules.observation_space:
            raise InputError("env: GeometricNetwork needs the observations as they are, unwrapped")
        arguments["policy"] = MaskedPolicy if is_masked else BoxPolicy
        ours = {"origin": origin_of(rules), "optimizer_class": Soap}
        keywords["policy_kwargs"] = ours | (keywords.get("policy_kwargs") or {})
    algorithm = MaskablePPO if is_masked else PPO
    shaped = _shaped(env, isinstance(rules, TrackingRules), settings.group)
    return algorithm(env=shaped, seed=seed, **arguments | keywords)


def _divisor_near(total: int, wanted: int) -> int:
    """A batch size that leaves no small last batch."""
    divisors = (size for size in range(2, total + 1) if total % size == 0)
    return min(divisors, key=lambda size: max(size / wanted, wanted / size), default=2)
