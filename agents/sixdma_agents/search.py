"""A policy for Placement-v0 as a search: it proposes layouts, and the simulator judges them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sixdma_agents import catalogue
from sixdma_baselines import Solution
from sixdma_baselines.solution import STATISTICS, declared
from sixdma_env import Codebook, InputError, Objective, Scenario
from sixdma_env.envs import NO_POSE, PlacementVectorEnv
from sixdma_env.scenario import require_cell, with_joint_rate
from sixdma_env.support import Stream, generator, limits, whole_number

_PLACEMENT = "SixDMA/Placement-v0"
_RACE = ((4, 6), (16, 3), (64, 3))  # each stage's drops, and the layouts that go on from it
_PARENTS = 2
_MOST_TAKEN_OUT = 1 / 3  # of the surfaces
_JITTER = 0.3  # on how alike two normals are, so that it is not always the same group


def _completed(
    agent: Any, env: PlacementVectorEnv, starts: Sequence[np.ndarray], seed: int, draws: bool
) -> list[np.ndarray]:
    """The whole layouts that the policy makes from these partial ones."""
    from sixdma_agents.sb3 import mended

    rules: Any = env.rules
    act = agent.batch_policy(env, seed, deterministic=not draws)
    env.reset(seed=seed)
    running = np.arange(env.num_envs) < len(starts)
    given = np.full(rules.layouts.shape, NO_POSE)
    for copy, start in enumerate(starts):
        given[copy, : len(start)] = start
    for poses in given.T:
        running &= ~rules.advance(poses.clip(0), poses != NO_POSE, [])[1]
    while running.any():
        _, terminated, truncated = rules.advance(act(rules.observation()), running, [])
        running &= ~(terminated | truncated)
    layouts = rules.layouts[: len(starts)].copy()
    return [mended(rules.book, layout) if NO_POSE in layout else layout for layout in layouts]


def _without_a_group(book: Codebook, layout: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The layout less some surfaces that face about the same way."""
    count = rng.integers(1, max(1, round(_MOST_TAKEN_OUT * len(layout))) + 1)
    normals = book.normals[layout]
    alike = normals @ rng.choice(normals) + _JITTER * rng.standard_normal(len(layout))
    return layout[np.argsort(alike)[: len(layout) - count]]


def _raced(
    objective: Objective, layouts: list[np.ndarray], rng: np.random.Generator
) -> list[tuple[float, np.ndarray]]:
    """The best few with their values. Most are ruled out on a few drops."""
    for drops, places in _RACE:
        first = int(rng.integers(max(1, len(objective) - drops + 1)))
        values = objective.part(first, drops).values(np.array(layouts))
        best = np.argsort(-values, kind="stable")[:places]
        layouts = [layouts[index] for index in best]
    return list(zip(values[best].tolist(), layouts, strict=True))


class Search:
    """What `with_search` returns. A call may override `samples` and `rounds`."""

    searches = True

    def __init__(self, agent: Any, samples: int, rounds: int) -> None:
        self._agent = agent
        self._samples = samples
        self._rounds = rounds
        self.learned_from = declared(agent).learned_from
        self.training_steps = declared(agent).training_steps

    @property
    def fingerprint(self) -> str:
        own = self._agent.fingerprint
        return own and f"{own} with search {self._samples} {self._rounds}"

    def warm_up(self) -> None:
        self._agent.warm_up()

    def __call__(
        self, cell: Scenario, seed: int = 0, samples: int | None = None, rounds: int | None = None
    ) -> Solution:
        samples, rounds = _checked(
            self._samples if samples is None else samples,
            self._rounds if rounds is None else rounds,
        )
        cell = require_cell(cell).believed()
        objective = Objective(cell, _RACE[-1][0], seed)
        if check_fit := declared(self._agent).check_fit:
            check_fit(cell)
        env = PlacementVectorEnv(samples, with_joint_rate(cell))
        rng = generator(seed, Stream.METHOD)
        tried: set[frozenset[int]] = set()
        leaders: list[tuple[float, np.ndarray]] = []
        starts = [np.zeros(0, int)] * samples
        for _ in range(1 + rounds):
            built = _completed(self._agent, env, starts, int(rng.integers(2**53)), draws=True)
            new = {
                key: layout for layout in built if (key := frozenset(layout.tolist())) not in tried
            }
            tried.update(new)
            if new:
                leaders += _raced(objective, list(new.values()), rng)
                leaders = sorted(leaders, key=lambda scored: -scored[0])[:_PARENTS]
            parents = [leaders[copy % len(leaders)][1] for copy in range(samples)]
            starts = [_without_a_group(objective.book, parent, rng) for parent in parents]
        return Solution(leaders[0][1], STATISTICS)


def _checked(samples: int, rounds: int) -> tuple[int, int]:
    samples = whole_number("samples", samples, 1, limits.COPIES)
    return samples, whole_number("rounds", rounds, 0, 10**6)


def with_search(agent: Any, samples: int = 16, rounds: int = 8) -> Callable[..., Solution]:
    """Turn an agent of Placement-v0 into a search that uses the simulator.

    It draws layouts from the agent's policy, and scores them on the cell's own link and utility.
    Then, in each round, it takes some surfaces that face alike out of the best two, and lets the
    policy put them back. This is a large neighbourhood search with a learned repair.

    Args:
        agent: from `load` or `from_sb3`, with any network; or a name that `load` takes.
        samples: how many layouts are drawn at first, and in each round.
        rounds: how often it rebuilds. With 0 it returns the best of the first samples.

    Returns:
        A method, whose rows say that it searches.

    Examples:
        >>> with_search("ppo-sphere", rounds=1)(load_scenario("tiny"), 0).layout.shape
        (3,)
    """
    if isinstance(agent, str):
        agent = catalogue.load(agent)
    env_id = getattr(agent, "env_id", "")
    if not (env_id is None or str(env_id).endswith(_PLACEMENT)):
        name = getattr(agent, "kind", None) or env_id or type(agent).__name__
        raise InputError(f"agent: with_search needs a policy that plays {_PLACEMENT}, not {name}")
    return Search(agent, *_checked(samples, rounds))
