"""A stock PPO with our settings, and with our network or a user's own."""

import inspect
import os
from pathlib import Path
from typing import Any

from gymnasium.vector import VectorEnv
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy

from sixdma_agents.catalogue import read_agent
from sixdma_agents.environments import rules_of
from sixdma_agents.ppo.actor import MakeNetwork, load_weights, network_for
from sixdma_agents.ppo.agent import agent_of
from sixdma_agents.ppo.algorithms import (
    BoxPpo,
    MaskedPpo,
    RecordsItsTraining,
    check_observations,
    shaped,
    warn_if_unshaped,
)
from sixdma_agents.ppo.policy import BoxPolicy, MaskedPolicy, origin_of
from sixdma_agents.ppo.probe import probe_observations
from sixdma_agents.ppo.saved_model import origin_in, read_model
from sixdma_agents.ppo.settings import falling_rate, settings_for
from sixdma_agents.ppo.soap import Soap
from sixdma_agents.storage import Tensors, files, seeded_globals
from sixdma_env import InputError
from sixdma_env.envs import MaskedRules
from sixdma_env.support import unknown, warn

_STOCK_NETWORK = 'train the stock network, with policy="MultiInputPolicy"'
_FOR_THE_OPTIMISER = ("optimizer_class", "optimizer_kwargs")


def first_weights(init: str | os.PathLike[str]) -> tuple[Tensors, int]:
    """A network's weights, and the steps that they were trained for."""
    if not isinstance(init, str | os.PathLike):
        raise InputError(f"init must be an agent's name, a .safetensors or a .zip, not {init!r}")
    if Path(init).suffix.lower() == ".zip":
        data, weights = read_model(Path(init).expanduser())
        if not weights:
            raise InputError(f"init: {init} is not a saved model from make_ppo")
        return weights, int(origin_in(data)["steps"])
    _, header, weights = read_agent(init)
    if not str(header.get("kind")).startswith("ppo-"):
        raise InputError(f"init: {init} is a {header.get('kind')} agent, and not one from PPO")
    return weights, header["training"].get("steps", 0)


def _checked_policy_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """All but the optimiser's describe the stock network, so here they would do nothing."""
    if others := [name for name in given if name not in _FOR_THE_OPTIMISER]:
        raise InputError(
            f"policy_kwargs: only the optimiser can be set here, and not {', '.join(others)}. "
            f"Pass a network of your own, as network=Mine, or {_STOCK_NETWORK}"
        )
    chosen = {"optimizer_class": Soap} | given
    if chosen["optimizer_class"] is Soap:
        allowed = list(inspect.signature(Soap).parameters)[2:]
        for name in set(given.get("optimizer_kwargs") or ()) - set(allowed):
            raise unknown("keyword of optimizer_kwargs", name, allowed)
    return chosen


def _check_keywords(keywords: dict[str, Any], algorithm: type) -> None:
    if keywords.get("use_sde") or keywords.get("sde_sample_freq", -1) != -1:
        if algorithm is MaskablePPO:
            raise InputError("use_sde: it is noise for a Box action, and this one is Discrete")
        if "policy" not in keywords:
            raise InputError(
                f"use_sde: it needs the stock network's last layer, so {_STOCK_NETWORK}"
            )
    elif algorithm is MaskablePPO:  # which does not know these even when they are off
        keywords.pop("use_sde", None)
        keywords.pop("sde_sample_freq", None)
    of_the_policy = set(inspect.signature(ActorCriticPolicy).parameters)
    for name in of_the_policy & set(keywords) - set(inspect.signature(algorithm).parameters):
        raise InputError(f"{name}: it belongs in policy_kwargs")


def make_ppo(
    env: Any,
    seed: int | None = None,
    *,
    network: MakeNetwork | str | None = None,
    init: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> PPO | MaskablePPO:
    """A MaskablePPO, or a PPO where there is no mask, with our settings.

    It trains on the rewards of `shape_rewards`, and reports the environment's own returns. Over one
    call of `learn`, its learning rate falls in a line to a twentieth. It warns at once if the
    network could not be saved or played after training.

    Args:
        env: from `make_vec_env`, with about 64 copies. A few `drops` steady its rewards.
        seed: for the first weights, the actions and the environment.
        network: a class of torch module, or its "module:Class". By default it is
            `GeometricNetwork`, or that of `init`. It is made as `network(env)`, from an environment
            that has the hardware alone. From a dict of n observations it returns (n, actions)
            logits, or the means of a `Box` action, and (n,) values. The mask and the noise are
            added for it.
        init: the weights to start from: a shipped agent's name, a .safetensors or a .zip.
        **keywords: arguments of the algorithm, which override our settings. `policy_kwargs` may set
            the optimiser. With `policy="MultiInputPolicy"` it trains the stock network on the same
            rewards, and takes all of that network's keywords.

    Returns:
        The model, untrained. `from_sb3` makes a method of it.

    Examples:
        >>> envs = make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny")
        >>> model = make_ppo(envs, seed=0, n_epochs=2).learn(100)
    """
    if isinstance(env, VectorEnv):
        raise InputError("env: Stable-Baselines3 needs a batch from sixdma_agents.make_vec_env")
    rules = rules_of(env)
    settings = settings_for(rules.profile)
    is_masked = isinstance(rules, MaskedRules)
    algorithm: Any = MaskablePPO if is_masked else PPO
    _check_keywords(keywords, algorithm)
    copies = getattr(env, "num_envs", 1)
    steps = keywords.get("n_steps", max(2, settings.rollout // copies))
    arguments: dict[str, Any] = {
        "learning_rate": falling_rate(settings.learning_rate),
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
    weights, earlier_steps = ({}, 0) if init is None else first_weights(init)
    if "policy" not in keywords:
        check_observations(env)
        algorithm = MaskedPpo if is_masked else BoxPpo
        arguments["policy"] = MaskedPolicy if is_masked else BoxPolicy
        keywords["policy_kwargs"] = _checked_policy_keywords(
            keywords.get("policy_kwargs") or {}
        ) | {
            "origin": origin_of(rules) | {"steps": earlier_steps},
            "make_network": network_for(network, weights),
        }
    elif network is not None or init is not None:
        raise InputError(
            "policy: a stock policy has its own network, so it takes no network or init"
        )
    warn_if_unshaped(env := shaped(env))
    model = algorithm(env=env, seed=seed, **arguments | keywords)
    if weights:
        load_weights(model.policy.network, weights, f"init={init}")
    if isinstance(model, RecordsItsTraining):
        model.probe_observations = probe_observations(rules)
        model.obstacle_to_saving = obstacle = _obstacle_to_saving(model)
        if obstacle:
            warn(f"this model can be trained, but not saved as an agent or benchmarked: {obstacle}")
    return model


def _obstacle_to_saving(model: RecordsItsTraining) -> str | None:
    """Rehearse what follows training: build the network again, save it, and act on one state."""
    try:
        with seeded_globals(0):
            agent = agent_of(model)
            files.encoded(agent.header(), agent.network.state_dict())
            agent.rehearse()
    except InputError as error:
        return str(error)
    except Exception as error:  # from the user's network, or from what it holds
        return f"{type(error).__name__}: {error}"
    return None


def _divisor_near(total: int, wanted: int) -> int:
    """A batch size that leaves no small last batch."""
    divisors = (size for size in range(2, total + 1) if total % size == 0)
    return min(divisors, key=lambda size: max(size / wanted, wanted / size), default=2)
