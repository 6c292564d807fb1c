"""A user's own link, utility and paths."""

import gymnasium
import numpy as np
import pytest

import oracle
from helpers import TASKS, env_id, legal_action, short_episodes
from sixdma_env import (
    InputError,
    Objective,
    Paths,
    evaluate,
    load_scenario,
    physics,
    sample_users,
    sum_rate,
    user_rates,
)

CELL, LAYOUT = load_scenario("tiny", mean_users=5, link="mmse", utility="min"), [0, 8, 16]


def traced(rng):
    return physics.trace_paths(sample_users(CELL, rng), CELL.wavelength_m)


def fading(rng):
    """The number of paths changes from drop to drop."""
    shape = rng.poisson(4), rng.integers(1, 4)
    return Paths(rng.normal(size=(*shape, 3)), 1e-4 * rng.normal(size=(*shape, 2)) @ [1, 1j])


def test_own_functions_equal_the_built_in_ones_that_they_copy():
    poses = np.arange(2, 24, 5)
    for overrides in (
        {"link": physics.mmse},
        {"utility": np.min},
        {"link": physics.mmse, "utility": min},
    ):
        own = load_scenario(CELL, **overrides)
        assert evaluate(own, LAYOUT, 60).mean == pytest.approx(evaluate(CELL, LAYOUT, 60).mean)
        for held in ([], LAYOUT):
            assert Objective(own, 9).gains(held, poses) == pytest.approx(
                Objective(CELL, 9).gains(held, poses)
            )


def test_paths_score_as_the_positions_that_they_came_from():
    by_paths = load_scenario(CELL, users=traced)
    by_positions = load_scenario(CELL, users=lambda rng: sample_users(CELL, rng))
    assert evaluate(by_paths, LAYOUT, 60).mean == pytest.approx(
        evaluate(by_positions, LAYOUT, 60).mean
    )
    paths, users = (sample_users(cell, np.random.default_rng(0)) for cell in (by_paths, CELL))
    assert user_rates(by_paths, LAYOUT, paths) == pytest.approx(user_rates(CELL, LAYOUT, users))


def test_given_paths_match_the_oracle():
    cell, paths = load_scenario("tiny"), fading(np.random.default_rng(3))
    units = paths.directions / np.linalg.norm(paths.directions, axis=-1, keepdims=True)
    listed = [list(zip(*user, strict=True)) for user in zip(units, paths.gains, strict=True)]
    assert sum_rate(cell, LAYOUT, paths) == pytest.approx(
        oracle.rate_of_paths(cell, LAYOUT, listed)
    )


@pytest.mark.parametrize("link", ["joint", "mmse"])
@pytest.mark.parametrize("task", TASKS)
def test_batches_equal_single_copies_though_the_paths_vary(task, link):
    options = short_episodes(task, users=fading, link=link)
    native, looped = (
        gymnasium.make_vec(env_id(task), 3, mode, **options) for mode in (None, "sync")
    )
    (observation, _), rng = native.reset(seed=0), np.random.default_rng(0)
    looped.reset(seed=0)
    for _ in range(14):
        actions = legal_action(observation, rng)
        observation, rewards, *_ = native.step(actions)
        assert rewards == pytest.approx(looped.step(actions)[1], rel=1e-12)
    assert rewards.any()


def broken(answer):
    def mine(_given):
        return answer(_given)

    return mine


@pytest.mark.parametrize(
    ("field", "answer", "message"),
    [
        (
            "link",
            lambda h: 1.0,
            r"must return a rate for each of the \d+ users, .* not an array of shape \(\)",
        ),
        ("link", lambda h: abs(h), "must return a rate for each"),
        ("link", lambda h: h[0], "must return .* not complex numbers"),
        ("link", lambda h: None, "must return .* not None"),
        ("link", lambda h: np.nan * abs(h[0]), "returned NaN"),
        ("link", lambda h: -abs(h[0]), "returned a negative rate"),
        ("utility", lambda rates: rates, "must return one number"),
        ("utility", lambda rates: -np.inf, "returned infinity"),
        (
            "users",
            lambda rng: Paths([[1, 0, 0]], [1e-4]),
            r"Paths need directions of shape \(K, L, 3\)",
        ),
        ("users", lambda rng: Paths([[[1, 0, 0]]], [[np.nan]]), "path 0 of user 0 holds NaN"),
        ("users", lambda rng: Paths([[[0, 0, 0]]], [[1e-4]]), "has a gain but no direction"),
        ("users", lambda rng: Paths([[[1, 0, 0]]], [[-80]]), "gain above 1"),
    ],
)
def test_a_wrong_answer_names_the_function(field, answer, message):
    with pytest.raises(InputError, match=rf"^{field}.*broken\.<locals>\.mine.*{message}"):
        evaluate(load_scenario(CELL, **{field: broken(answer)}), LAYOUT, 5)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"wavefront": "spherical"}, "need the position"),
        ({"scatterers": load_scenario("multipath").scatterers}, "must be empty"),
    ],
)
def test_paths_are_refused_where_positions_are_needed(overrides, message):
    with pytest.raises(InputError, match=message):
        evaluate(load_scenario(CELL, users=traced, **overrides), LAYOUT, 5)
