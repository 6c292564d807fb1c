"""`GeometricNetwork`, and the distributions of its actions."""

from itertools import permutations

import gymnasium
import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from helpers import MASKED_TASKS, SMALL_GRID, TASKS, env_id, legal_action, make, short_episodes
from sixdma_agents import GeometricNetwork, make_vec_env
from sixdma_agents.geometric.distributions import SCORE_UNIT, Categorical, PlackettLuce
from sixdma_agents.storage import seeded_globals
from sixdma_env import FlatObservation, InputError, load_scenario


def stirred(env):
    """A network whose last layers are not near zero, as a new one's are."""
    with seeded_globals(0):
        network = GeometricNetwork(env)
        for parameter in network.parameters():
            parameter.data += 0.1 * torch.randn_like(parameter)
    return network


def batch_in_play(task, steps=2, copies=5, **overrides):
    options = short_episodes(task, "random-cells", **{"surfaces": 4} | overrides)
    envs = gymnasium.make_vec(env_id(task), copies, **options)
    seen, rng = envs.reset(seed=0)[0], np.random.default_rng(0)
    for _ in range(steps):
        seen = envs.step(legal_action(seen, rng))[0]
    return envs, seen


@pytest.mark.parametrize("task", TASKS)
def test_it_gives_legal_actions_and_every_weight_gets_a_gradient(task):
    envs, seen = batch_in_play(task, poses=SMALL_GRID)
    network = stirred(envs)
    outputs, values = network(seen)
    actions = (choice := network.distribution(outputs)).sample(torch.Generator().manual_seed(0))
    assert values.shape == (5,)
    if task in MASKED_TASKS:
        assert seen["action_mask"][range(5), actions].all()
        assert np.array_equal(outputs > -1e3, seen["action_mask"])
    else:
        assert outputs.shape == envs.action_space.shape and outputs.abs().max() < 1.25
    (choice.log_prob(actions) + values).sum().backward()
    for name, parameter in network.named_parameters():
        assert parameter.grad.isfinite().all(), name
        # A number that is added to all the logits changes nothing.
        assert parameter.grad.any() or parameter.numel() == 1, name


@pytest.mark.parametrize("task", TASKS)
def test_its_weights_fit_any_number_of_poses_and_surfaces(task):
    small = GeometricNetwork(make(task))
    envs, seen = batch_in_play(task, surfaces=7, poses=SMALL_GRID)
    (large := GeometricNetwork(envs)).load_state_dict(small.state_dict())
    assert large(seen)[0].isfinite().all()


@pytest.mark.parametrize("task", TASKS)
def test_it_knows_nothing_of_the_cell_but_the_observations(task):
    envs, seen = batch_in_play(task)
    elsewhere = make(task, "multipath", surfaces=4, link="mmse", noise_dbm=-70, mean_users=3)
    assert torch.equal(stirred(envs)(seen)[0], stirred(elsewhere)(seen)[0])


@pytest.mark.parametrize("task", TASKS)
def test_a_sample_does_not_depend_on_its_batch(task, monkeypatch):
    monkeypatch.setattr("sixdma_agents.geometric.pose_choice._POSES_IN_A_CHUNK", 500)
    envs, late = batch_in_play(task, poses=SMALL_GRID)
    early, network = batch_in_play(task, 0, poses=SMALL_GRID)[1], stirred(envs)
    seen = {key: np.concatenate([late[key], early[key]]) for key in late}
    alone = [network({key: part[[row]] for key, part in seen.items()}) for row in range(10)]
    for together, apart in zip(network(seen), zip(*alone, strict=True), strict=True):
        assert torch.allclose(together, torch.cat(apart), atol=1e-3)


def test_steering_treats_all_surfaces_alike():
    envs, seen = batch_in_play("Steering")
    order, network = [2, 0, 3, 1], stirred(envs)
    swapped = seen | {"poses": seen["poses"].reshape(5, 4, 12)[:, order].reshape(5, -1)}
    moves, others = (network(one)[0].view(5, 4, 6) for one in (seen, swapped))
    assert torch.allclose(moves[:, order], others, atol=1e-5)


@pytest.mark.parametrize("task", ["Steering", "Stepper"])
def test_free_poses_are_read_with_their_roll(task):
    envs, seen = batch_in_play(task)
    rolled, roll = dict(seen), Rotation.from_euler("x", 40, degrees=True).as_matrix()
    for key in {"poses", "mover"} & set(seen):
        rows = seen[key].reshape(5, -1, 4, 3).copy()
        rows[:, :, 1:] = roll @ rows[:, :, 1:]
        assert np.allclose(rows[:, :, 1], seen[key].reshape(5, -1, 4, 3)[:, :, 1])
        rolled[key] = rows.reshape(5, -1)
    network = stirred(envs)
    assert (network(seen)[0] - network(rolled)[0]).abs().max() > 1e-3


@pytest.mark.parametrize("task", ["Placement", "Measurement"])
def test_poses_that_differ_in_roll_alone_get_different_outputs(task):
    rolls = [[0.5, 0, 0, 0, roll, 0] for roll in (0, 60)]
    env = make(task, surfaces=1, poses={"kind": "table", "table": rolls})
    assert np.allclose(*env.unwrapped.scenario.codebook.normals)
    seen, _ = env.reset(seed=0)
    if task == "Measurement":  # past the beam sweep, with both poses used alike
        seen["counts"][:] = 0.5
    outputs, _ = stirred(env)({key: part[None] for key, part in seen.items()})
    assert abs(outputs[0, 0] - outputs[0, 1]) > 1e-5


def test_measurement_opens_with_a_beam_sweep_that_no_weight_changes():
    env = gymnasium.make(env_id("Measurement"), scenario="varied-cells")
    new, other = GeometricNetwork(env), stirred(env)
    normals = env.unwrapped.scenario.codebook.normals
    seen, _ = env.reset(seed=0)
    beams = []
    for step in range(13):
        batch = {key: part[None] for key, part in seen.items()}
        scores = new(batch)[0].detach()
        assert torch.equal(scores, other(batch)[0]) == (step < 12)
        seen = env.step(scores[0].numpy())[0]
        beams.append(normals[seen["layout"] > 0].mean(axis=0))
    beams = np.array(beams[:12])
    assert np.linalg.norm(beams, axis=1).min() > 0.7  # each faces one way
    assert (normals @ beams.T).max(axis=1).min() > 0.5  # and together they face every way


@pytest.mark.parametrize("mode", ["rotations", "positions"])
def test_steering_in_one_mode(mode):
    env = make_vec_env(env_id("Steering"), 2, scenario="tiny", mode=mode)
    network = GeometricNetwork(env)
    assert network.distribution(network(env.reset())[0]).sample().shape == (2, 9)


def test_a_cell_with_no_users_gives_finite_outputs():
    for task in TASKS:
        envs, seen = batch_in_play(task, mean_users=0, surfaces=1)
        assert all(part.isfinite().all() for part in stirred(envs)(seen)), task


def test_wrong_input_is_named():
    env = make("Placement")
    network, (seen, _) = GeometricNetwork(env), env.reset(seed=0)
    with pytest.raises(InputError, match=r"must have the shape \(batch, 24\), not \(24,\)"):
        network(seen)
    with pytest.raises(InputError, match="the environment's own dict"):
        network(FlatObservation(env).reset(seed=0)[0][None])
    for stranger in (gymnasium.make("CartPole-v1"), load_scenario("tiny")):
        with pytest.raises(InputError, match="must be a SixDMA environment"):
            GeometricNetwork(stranger)


def test_categorical_draws_follow_the_logits():
    logits = torch.tensor([[0.0, -1e4, 1.0, -0.5]]).repeat(20_000, 1)
    ours, reference = Categorical(logits), torch.distributions.Categorical(logits=logits)
    draws = ours.sample(torch.Generator().manual_seed(0))
    assert torch.allclose(draws.bincount() / 20_000, reference.probs[0], atol=0.01)
    assert 1 not in draws and torch.allclose(ours.entropy(), reference.entropy())


def test_rankings_come_as_often_as_their_log_prob_says():
    scores = SCORE_UNIT * torch.tensor([[0.0, 1.0, -0.5, 0.3]])
    surfaces = 1  # so that, with the spare places, two are read
    draws = PlackettLuce(scores.repeat(20_000, 1), surfaces).sample(
        torch.Generator().manual_seed(0)
    )
    rankings, total = draws.topk(2).indices, 0.0
    for pair in permutations(range(4), 2):
        drawn = (rankings == torch.tensor(pair)).all(dim=1)
        chance = PlackettLuce(scores, surfaces).log_prob(draws[drawn][:1]).exp().item()
        assert drawn.float().mean().item() == pytest.approx(chance, abs=0.01)
        total += chance
    assert total == pytest.approx(1, abs=1e-5)
