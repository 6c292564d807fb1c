"""Learned agents for six-dimensional movable antennas. They need the `agents` extra.

The names below are the public interface; the submodules are not. Their examples assume the public
names of sixdma_env too.
"""

import importlib
from functools import partial
from typing import TYPE_CHECKING, Any

from sixdma_agents import catalogue
from sixdma_agents.catalogue import load
from sixdma_agents.methods import from_sb3
from sixdma_agents.search import with_search
from sixdma_agents.shaping import shape_rewards
from sixdma_agents.training import reinforce
from sixdma_env import FlatObservation, InputError

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from sixdma_agents.geometric import GeometricNetwork
    from sixdma_agents.pointer import PointerNetwork
    from sixdma_agents.ppo import make_ppo
    from sixdma_agents.tokens import Tokens
    from sixdma_agents.validation import Validation, plot_training

__all__ = [
    "GeometricNetwork",
    "PointerNetwork",
    "Tokens",
    "Validation",
    "from_sb3",
    "load",
    "make_ppo",
    "make_vec_env",
    "plot_training",
    "reinforce",
    "shape_rewards",
    "with_search",
]

_NEED_TORCH = {
    "GeometricNetwork": "geometric",
    "PointerNetwork": "pointer",
    "Tokens": "tokens",
    "make_ppo": "ppo",
    "Validation": "validation",
    "plot_training": "validation",
}


def __getattr__(name: str) -> Any:
    """Torch is imported on first use. Without it these names exist, and say what to install."""
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not catalogue.extra_is_installed():
        return lambda *_arguments, **_keywords: catalogue.require_extra()
    return getattr(importlib.import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_NEED_TORCH]


def make_vec_env(
    env_id: Any,
    n_envs: int | None = None,
    seed: int | None = None,
    start_index: int = 0,
    monitor_dir: str | None = None,
    wrapper_class: Any = None,
    env_kwargs: dict[str, Any] | None = None,
    vec_env_cls: Any = None,
    vec_env_kwargs: dict[str, Any] | None = None,
    monitor_kwargs: dict[str, Any] | None = None,
    wrapper_kwargs: dict[str, Any] | None = None,
    *,
    num_envs: int | None = None,
    **options: Any,
) -> "VecEnv":
    """Stable-Baselines3's function of this name, but natively batched, and so much faster.

    It is monitored and serves masks. A wrapper other than `FlatObservation`, a `vec_env_cls`,
    `monitor_kwargs` or a function in place of the id need separate copies, so with those it is
    Stable-Baselines3's own. Either way, `set_attr("scenario", ...)` holds from the next reset on.

    Args:
        env_id: such as "sixdma_env:SixDMA/Placement-v0".
        n_envs: how many copies; by default 1.
        seed: copy i gets `seed + i` at the first reset.
        start_index: the number of the first copy's monitor file.
        monitor_dir: a folder for a monitor file of each copy.
        wrapper_class: wraps each copy.
        env_kwargs: the environment's arguments.
        vec_env_cls: such as `SubprocVecEnv`.
        vec_env_kwargs: its arguments.
        monitor_kwargs: the `Monitor`'s arguments.
        wrapper_kwargs: the wrapper's arguments.
        num_envs: another name for `n_envs`.
        **options: more of the environment's arguments, such as `scenario`.

    Returns:
        A `VecEnv` of Stable-Baselines3.

    Examples:
        >>> make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny").num_envs
        8
    """
    catalogue.require_extra()
    from stable_baselines3.common import env_util

    from sixdma_agents.sb3 import BatchedVecEnv, set_through_wrappers

    if None not in (n_envs, num_envs):
        raise InputError("give n_envs or num_envs, not both")
    copies = next(count for count in (n_envs, num_envs, 1) if count is not None)
    options = (env_kwargs or {}) | options
    if wrapper_kwargs and not wrapper_class:
        raise InputError("wrapper_kwargs: give the wrapper_class that they are for")
    flatten = None
    if getattr(wrapper_class, "func", wrapper_class) is FlatObservation:  # or a partial of it
        flatten = partial(wrapper_class, **wrapper_kwargs or {})
    needs_copies = vec_env_cls or vec_env_kwargs or monitor_kwargs or callable(env_id)
    if needs_copies or (wrapper_class and not flatten):
        venv = env_util.make_vec_env(
            env_id,
            copies,
            seed,
            start_index,
            monitor_dir,
            wrapper_class,
            options,
            vec_env_cls,
            vec_env_kwargs,
            monitor_kwargs,
            wrapper_kwargs,
        )
        vars(venv)["set_attr"] = partial(set_through_wrappers, venv)
        return venv
    env = BatchedVecEnv(env_id, copies, flatten, **{"render_mode": "rgb_array"} | options)
    if monitor_dir is not None:
        env.log_episodes(monitor_dir, start_index)
    if seed is not None:
        env.seed(seed)
        env.action_space.seed(seed + start_index)
    return env
