"""`Poses`, and the two tasks that move them."""

import pickle

import gymnasium
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import oracle
from helpers import FREE_TASKS, env_id, layout_in, legal_action, make, play
from random_steps import infeasible
from sixdma_baselines import solve
from sixdma_env import (
    InputError,
    NoLayoutError,
    Objective,
    Poses,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    repair,
    sample_users,
    sum_rate,
    violations,
)

EYE = np.eye(3)[None]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"link": "mmse", "utility": "fair", "wavefront": "spherical"},
        {"element_pattern": lambda local: local[:, 0] ** 2},
    ],
)
def test_poses_score_as_the_indices_that_they_came_from(overrides):
    cell, layout = load_scenario("multipath", **overrides), [3, 80, 150, 199]
    poses, users = cell.codebook.take(layout), sample_users(cell, np.random.default_rng(0))
    assert evaluate(cell, poses, 20) == evaluate(cell, layout, 20)
    assert np.array_equal(channel_matrix(cell, poses, users), channel_matrix(cell, layout, users))
    assert Objective(cell, 3).value(poses) == Objective(cell, 3).value(layout)


@pytest.mark.parametrize(
    ("positions", "rotations", "message"),
    [
        ([0.5, 0, 0], EYE, r"positions must be real numbers of shape \(B, 3\)"),
        ([[0.5, 0, 0]], np.eye(3), r"rotations must be real numbers of shape \(B, 3, 3\)"),
        ([[0.5, 0, 0]] * 2, EYE, "2 positions and 1 rotations"),
        ([[0.5, np.nan, 0]], EYE, r"positions\[0\] holds NaN"),
        ([[0.5, 0, 0]], np.nan * EYE, r"rotations\[0\] holds NaN"),
        ([[0.5, 0, 0]], 1.01 * EYE, "is not a rotation"),
        ([[0.5, 0, 0]], -EYE, "is a mirror"),
        ([[0.5, 0, 0]], 1j * EYE, "real numbers"),
        ([[0.5, 0, 0], [1]], EYE, "real numbers"),
    ],
)
def test_what_is_not_a_pose_is_refused(positions, rotations, message):
    with pytest.raises(InputError, match=message):
        Poses(positions, rotations)


def test_poses_keep_their_own_copy_and_must_stay_in_the_site():
    positions = np.array([[0.5, 0.5, 0], [0.5, 0, 0.51]])
    poses = Poses(positions, np.vstack([EYE, EYE]).astype(np.float32))
    positions[:] = 0
    assert violations(load_scenario(), poses) == [("site", (1,))]
    assert not violations(load_scenario(site_size_m=1.1), pickle.loads(pickle.dumps(poses)))


def proposal(info, action, mode="both"):
    moves = np.zeros((len(info["positions"]), 6))
    moves[:, {"both": slice(6), "positions": slice(3), "rotations": slice(3, 6)}[mode]] = (
        action.reshape(len(moves), -1)
    )
    turns = Rotation.from_rotvec(20 * moves[:, 3:], degrees=True).as_matrix()
    return Poses(info["positions"] + 0.1 * moves[:, :3], turns @ info["rotations"])


@pytest.mark.parametrize("mode", ["both", "rotations", "positions"])
def test_steering_takes_feasible_proposals_exactly_and_says_how_it_repairs_others(mode):
    env, rng = gymnasium.make(env_id("Steering"), mode=mode, horizon=80), np.random.default_rng(0)
    cell, (_, info), taken = env.unwrapped.scenario, env.reset(seed=0), []
    first = layout_in(info)
    for step in range(80):
        action = rng.uniform(-1, 1, env.action_space.shape) * (1 if step % 2 else 0.001)
        wanted = proposal(info, action, mode)
        info = env.step(action)[4]
        reached = layout_in(info)
        shifted = np.linalg.norm(reached.positions - wanted.positions, axis=1).max()
        turned = Rotation.from_matrix(reached.rotations @ wanted.rotations.mT).magnitude().max()
        assert [info["repair_m"], info["repair_rad"]] == pytest.approx([shifted, turned], abs=1e-9)
        taken.append(oracle.is_feasible(cell, wanted))
        assert oracle.is_feasible(cell, reached) and (shifted + turned < 1e-12) == taken[-1]
    assert 5 < sum(taken) < 75
    assert np.allclose(reached.positions, first.positions) == (mode == "rotations")
    assert np.allclose(reached.rotations, first.rotations) == (mode == "positions")


@pytest.mark.parametrize("goal", [{}, {"link": "downlink-rzf", "utility": "fair"}])
@pytest.mark.parametrize("task", FREE_TASKS)
def test_the_return_is_the_final_layouts_gain(task, goal):
    env = make(task, **goal)
    first, steps = layout_in(env.reset(seed=1)[1]), play(env, 1)
    users, info = env.unwrapped.rules.scene(0).users, steps[-1][4]
    fixed = load_scenario(env.unwrapped.scenario, users=lambda rng: users)
    start, end = (evaluate(fixed, one, 2).mean for one in (first, layout_in(info)))
    assert start != end and sum(step[1] for step in steps) == pytest.approx(end - start)
    assert [info["utility"], info["sum_rate"]] == pytest.approx(
        [end, sum_rate(fixed, layout_in(info), users)]
    )
    assert [step[2] for step in steps[-2:]] == [False, True] and steps[-1][0]["steps_left"] == 0
    shown = steps[-1][0]["poses"].reshape(3, 4, 3)
    assert np.allclose(shown[:, 0], 2 * info["positions"]) and np.allclose(
        shown[:, 1:], info["rotations"].mT
    )


@pytest.mark.slow
def test_steering_reaches_the_gradient_layout_within_its_horizon():
    cell = load_scenario()
    target = solve("gradient", cell, starts=1, iterations=300).layout
    env = gymnasium.make(env_id("Steering"))
    info, ended = env.reset(seed=0)[1], False
    apart = cdist(info["positions"], target.positions) + cdist(
        info["rotations"][..., 0], target.normals
    )
    order = linear_sum_assignment(apart**2)[1]
    while not ended:
        turns = Rotation.from_matrix(target.rotations[order] @ info["rotations"].mT).as_rotvec(True)
        action = np.hstack([(target.positions[order] - info["positions"]) / 0.1, turns / 20])
        *_, ended, _, info = env.step(action.clip(-1, 1).astype(np.float32))
    best = capacity(cell, target, seed=1).mean
    assert best > 84 and capacity(cell, layout_in(info), seed=1).mean > 0.99 * best


@pytest.mark.parametrize(("step_m", "step_deg"), [(0.05, 7.5), (0.25, 45)])
def test_the_steppers_mask_is_exactly_the_constraints(step_m, step_deg):
    env = gymnasium.make(
        env_id("Stepper"), scenario=load_scenario(surfaces=6), step_m=step_m, step_deg=step_deg
    )
    cell = env.unwrapped.scenario
    seen, info = env.reset(seed=0)
    rng = np.random.default_rng(0)
    masked = 0
    angles = Rotation.from_matrix(info["rotations"]).as_euler("ZYX", degrees=True)
    state = np.hstack([info["positions"] / step_m, angles / step_deg])
    assert np.allclose(state, state.round())
    moves = [np.zeros(6), *(sign * axis for axis in np.eye(6) for sign in (1, -1))]

    def after(mover, move):
        moved = state.round() + np.outer(np.arange(6) == mover, move)
        return moved, Poses(
            step_m * moved[:, :3],
            Rotation.from_euler("ZYX", step_deg * moved[:, 3:], degrees=True).as_matrix(),
        )

    for step in range(90):
        mask, mover = seen["action_mask"], step % 6
        assert mask.tolist() == [oracle.is_feasible(cell, after(mover, move)[1]) for move in moves]
        assert seen["turn"].argmax() == mover and np.array_equal(
            seen["mover"], seen["poses"].reshape(6, 12)[mover]
        )
        state, expected = after(mover, moves[action := legal_action(seen, rng)])
        seen, *_, info = env.step(action)
        assert np.allclose(info["positions"], expected.positions) and np.allclose(
            info["rotations"], expected.rotations
        )
        masked += not mask.all()
    assert masked > 5


def test_the_check_of_random_steps_can_fail():
    positions = np.array([[[0.5, 0, 0], [0.5, y, 0]] for y in (0.3, 0.1, 0.6)])
    assert infeasible(load_scenario(), positions, np.tile(EYE, (3, 2, 1, 1))).tolist() == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("Steering", {"mode": "rotation"}, "Did you mean 'rotations'"),
        ("Steering", {"horizon": 0}, "horizon must be"),
        ("Stepper", {"step_deg": 7}, "must divide 180 evenly.* is 6.92"),
        ("Stepper", {"step_m": 0}, "step_m must be a number"),
        ("Stepper", {"step_cm": 5}, r"Did you mean step_m=0\.05\?"),
    ],
)
def test_bad_arguments_are_named(task, options, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(env_id(task), **options)


def test_bad_actions_and_a_site_with_no_room_are_named():
    env = make("Steering")
    env.reset(seed=0)
    for action, message in [(np.zeros(17), r"shape \(18,\)"), (np.full(18, np.nan), "NaN")]:
        with pytest.raises(InputError, match=message):
            env.step(action)
    with pytest.raises(NoLayoutError, match="no way to spread 12 surfaces"):
        make("Steering", surfaces=12, min_distance_m=1.2)


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario(),
        load_scenario(surfaces=40),
        load_scenario(site_size_m=(0.3, 1, 2), max_tilt_deg=40, surfaces=6),
        load_scenario("planar-array"),
        load_scenario("rotatable-array"),
    ],
)
def test_any_poses_are_repaired_and_feasible_ones_stay(scenario):
    rng, count = np.random.default_rng(0), scenario.surfaces
    for reach in (0, 0.5, 0.5, 50):
        given = Poses(
            rng.uniform(-reach, reach, (count, 3)), Rotation.random(count, rng).as_matrix()
        )
        repaired = repair(scenario, given)
        assert violations(scenario, given) and not violations(scenario, repaired)
        assert repair(scenario, given) == repaired == repair(scenario, repaired)
    with pytest.raises(InputError, match=f"poses must be a layout of the cell's own {count}"):
        repair(scenario, Poses(np.zeros((1, 3)), EYE))


def test_a_small_fault_gets_a_small_repair():
    cell, rng = load_scenario(), np.random.default_rng(0)
    good = solve("planes", cell).layout
    shaken = Poses(good.positions + rng.normal(0, 0.01, (16, 3)), good.rotations)
    repaired = repair(cell, shaken)
    assert violations(cell, shaken) and abs(repaired.positions - shaken.positions).max() < 0.06
    assert capacity(cell, repaired, 100).mean > 0.98 * capacity(cell, good, 100).mean
