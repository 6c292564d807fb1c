"""Scoring an agent on the validation cells, which are the same for every run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sixdma_agents.environments import make_env, with_mask
from sixdma_baselines.tracking import play_episode
from sixdma_env import Scenario, evaluate
from sixdma_env.envs import Rules
from sixdma_env.scenario import Meter
from sixdma_env.support import Stream, derived_seed

_DROPS = 200


def validation_seed(index: int) -> int:
    """It is the same for every run, and far from the seeds of the benchmark's cells."""
    return derived_seed(0, Stream.VALIDATION, index)


def validation_cells(scenario: Scenario, count: int) -> dict[int, Scenario]:
    """Each cell under its seed."""
    return {seed: scenario.cell(seed) for seed in map(validation_seed, range(count))}


def utilities(cells: dict[int, Scenario], layouts: Sequence[Any]) -> list[float]:
    cases = zip(cells.items(), layouts, strict=True)
    return [evaluate(cell, layout, _DROPS, seed).mean for (seed, cell), layout in cases]


def _side_by_side(agent: Any, cells: dict[int, Scenario]) -> list[float]:
    """The cells are played together, so that the network gets whole batches."""
    options = agent.training.get("options", {})
    envs = [make_env(agent.env_id, cell, **options) for cell in cells.values()]
    act = agent.batch_policy(envs[0], 0)
    seen = [env.reset(seed=seed)[0] for env, seed in zip(envs, cells, strict=True)]
    running = set(range(len(envs)))
    rewards: list[list[float]] = [[] for _ in envs]
    while running:
        seen = list(map(with_mask, envs, seen))
        actions = act(
            {key: np.array([observation[key] for observation in seen]) for key in seen[0]}
        )
        for index in sorted(running):
            seen[index], reward, terminated, truncated, _ = envs[index].step(actions[index])
            rewards[index].append(reward)
            if terminated or truncated:
                running.remove(index)
    if envs[0].rules.profile.is_paid_each_step:
        return [float(np.mean(own)) for own in rewards]
    return utilities(cells, [env.rules.poses(0) for env in envs])


def _alone(agent: Any, rules: Rules, cell: Scenario, seed: int) -> float:
    if rules.profile.follows_users:
        env = make_env(type(rules), cell, **rules.options())
        return play_episode(agent, env, seed, 0).figures()["score"]
    with Meter(cell, seed, rules.profile.is_blind) as meter:
        solution = agent(meter.handed, seed)
    return float(np.mean(meter.rewards or utilities({seed: cell}, [solution])))


def validation_scores(agent: Any, rules: Rules, scenario: Scenario, count: int) -> list[float]:
    """Each cell's score: its layout's utility, or its mean reward if every step counts."""
    cells = validation_cells(scenario, count)
    if hasattr(agent, "make_network"):
        return _side_by_side(agent, cells)
    return [_alone(agent, rules, cell, seed) for seed, cell in cells.items()]
