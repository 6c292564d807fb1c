import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from helpers import EXAMPLE, SMALL_GRID, TASKS, env_id, legal_action, short_episodes
from sixdma_env import use_threads
from sixdma_env.envs.vector import BatchedEnv

pytestmark = pytest.mark.usefixtures("example_environment")


def assert_same_info(ours, theirs):
    """Entries of copies that have no value are arbitrary."""
    assert set(ours) == set(theirs)
    for key in (key for key in ours if not key.startswith("_")):
        present = theirs[f"_{key}"]
        assert np.array_equal(ours[f"_{key}"], present)
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            assert data_equivalence(
                list(ours[key][present]), list(theirs[key][present]), exact=True
            )


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
@pytest.mark.parametrize(
    "goal", [{}, {"link": "mmse", "utility": "fair", "wavefront": "spherical"}]
)
def test_native_batches_equal_gymnasiums_own_loop(task, mode, goal):
    options = short_episodes(
        task, "random-cells", poses=SMALL_GRID, surfaces=6, mean_users=7, **goal
    )
    native = gymnasium.make_vec(env_id(task), 5, autoreset_mode=mode, **options)
    looped = gymnasium.make_vec(env_id(task), 5, "sync", {"autoreset_mode": mode}, **options)
    assert isinstance(native, BatchedEnv) and native.observation_space == looped.observation_space
    ours = native.reset(seed=3)
    theirs = looped.reset(seed=3)
    rng = np.random.default_rng(0)
    ends = 0
    for _ in range(30):
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        assert_same_info(ours[-1], theirs[-1])
        actions = legal_action(ours[0], rng)
        actions[rng.random(5) < 0.2] = 0  # a masked pose, so that episodes end at different times
        ours, theirs = native.step(actions), looped.step(actions)
        ends += (ended := ours[2] | ours[3]).sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            with pytest.raises(ResetNeeded):
                native.step(actions)
            ours, theirs = (env.reset(options={"reset_mask": ended}) for env in (native, looped))
    assert ends >= 10


@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_batches_do_not_depend_on_threads(task):
    def rewards(threads):
        with use_threads(threads):
            env = gymnasium.make_vec(env_id(task), 130, **short_episodes(task))
            return env.step(legal_action(env.reset(seed=0)[0], np.random.default_rng(0)))[1]

    assert np.array_equal(rewards(1), rewards(2))


@pytest.mark.slow
@pytest.mark.parametrize("task", [*TASKS, EXAMPLE])
def test_async_workers_match_native_batches(task):
    native = gymnasium.make_vec(env_id(task), 2, **short_episodes(task))
    workers = gymnasium.make_vec(env_id(task), 2, "async", **short_episodes(task))
    observation, rng = native.reset(seed=0)[0], np.random.default_rng(0)
    workers.reset(seed=0)
    for _ in range(8):
        actions = legal_action(observation, rng)
        ours, theirs = native.step(actions), workers.step(actions)
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        observation = ours[0]
    workers.close()
