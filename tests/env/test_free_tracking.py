"""FreeTracking-v0: the users of Tracking-v0, met with the poses of Steering-v0."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from helpers import env_id, layout_in, make, play
from sixdma_baselines import solve
from sixdma_env import InputError, load_scenario, user_rates, violations
from sixdma_env.physics import fair_rate

SITES = [
    {},
    {"site_size_m": 0.4},  # where the surfaces press on each other
    {"site_size_m": (0, 1, 1), "max_tilt_deg": 0},
    {"max_tilt_deg": 30, "surfaces": 6},
]


@pytest.mark.parametrize(
    "fields", [{}, {"fading": {"k_factor_db": 3}, "neighbour_distance_m": 346}]
)
def test_with_one_seed_it_meets_the_users_of_tracking_whatever_the_actions(fields):
    fields = fields | {"surfaces": 4, "poses": {"positions": 20}}
    envs = [make(task, "varied-cells", **fields) for task in ("Tracking", "FreeTracking")]
    on_codebook, free = (play(env, 3, number) for number, env in enumerate(envs))
    for (theirs, *_), (ours, *_) in zip(on_codebook, free, strict=True):
        assert all(np.array_equal(ours[key], theirs[key]) for key in set(ours) - {"poses"})
    assert np.array_equal(*(env.unwrapped.rules.scene(0).users for env in envs))
    assert free[-1][2:4] == (False, True)


@given(st.sampled_from(SITES), st.sampled_from([0.2, 1, 5]), st.booleans(), st.integers(0, 2**32))
def test_layouts_are_feasible_moves_are_priced_and_none_passes_close(site, size, is_steady, seed):
    cell = load_scenario(
        link="mmse", utility="fair", mean_users=5, tracking={"horizon": 24}, **site
    )
    env, rng = gymnasium.make(env_id("FreeTracking"), scenario=cell), np.random.default_rng(seed)
    before = layout_in(env.reset(seed=seed)[1])
    action = size * rng.uniform(-1, 1, env.action_space.shape)
    for _ in range(24):
        action = action if is_steady else rng.permutation(action)
        _, reward, *_, info = env.step(action)
        after = layout_in(info)
        assert not violations(cell, after)

        metres = np.linalg.norm(after.positions - before.positions, axis=1).sum()
        radians = Rotation.from_matrix(after.rotations @ before.rotations.mT).magnitude().sum()
        rates = user_rates(cell, after, env.unwrapped.rules.scene(0).users)
        utility = fair_rate(rates) if len(rates) else 0
        assert (info["moved_m"], info["turned_rad"]) == pytest.approx((metres, radians), abs=1e-6)
        assert reward == pytest.approx(utility - 20 * metres - 10 * radians, abs=1e-5)

        shares = np.linspace(0, 1, 21)[:, None, None]
        way = (1 - shares) * before.positions + shares * after.positions
        gaps = np.linalg.norm(way[:, :, None] - way[:, None], axis=3)
        assert gaps[:, ~np.eye(len(after), dtype=bool)].min() > 0.95 * cell.min_distance_m
        before = after


def test_an_action_of_1_is_the_motors_limit_and_standing_still_is_free():
    motors = {"motor_m_per_step": 0.01, "motor_deg_per_step": 2}
    scenario = load_scenario(surfaces=1, tracking=motors)
    env = gymnasium.make(env_id("FreeTracking"), scenario=scenario)
    inward = -np.sign(env.reset(seed=0)[1]["positions"][0, 0])
    info = env.step(np.array([7 * inward, 0, 0, 0, 0, 1]))[4]
    assert (info["moved_m"], info["turned_rad"]) == pytest.approx((0.01, np.radians(2)))
    _, reward, *_, info = env.step(np.zeros(6))
    assert reward == info["utility"] and info["move_cost"] == 0
    with pytest.raises(InputError, match=r"motor_(m|deg)_per_step: it is for FreeTracking-v0"):
        gymnasium.make(env_id("Tracking"), scenario=scenario)


@pytest.mark.parametrize(("mode", "still"), [("rotations", "moved_m"), ("positions", "turned_rad")])
def test_it_keeps_to_its_mode_and_its_start(mode, still):
    start = solve("planes", cell := load_scenario("tiny")).layout
    env = gymnasium.make(env_id("FreeTracking"), scenario=cell, mode=mode, start=start)
    assert env.reset(seed=0)[1]["positions"] == pytest.approx(start.positions)
    info = env.step(np.full(9, 0.5))[4]
    assert info[still] == pytest.approx(0, abs=1e-7) and info["move_cost"] > 0


@pytest.mark.parametrize("fields", [{"csi": "instantaneous"}, {"survey": {}}])
def test_what_cannot_be_followed_is_refused_by_name(fields):
    with pytest.raises(InputError, match=f"^{next(iter(fields))}: tracking"):
        make("FreeTracking", **fields)
