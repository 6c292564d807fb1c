"""Other people's learners and wrappers on our environments."""

from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common import env_util
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecVideoRecorder

from helpers import MASKED_TASKS, TASKS, env_id, legal_action, make, play, short_episodes
from sixdma_agents import from_sb3, make_vec_env
from sixdma_agents.methods import resolve
from sixdma_baselines import benchmark
from sixdma_env import FlatObservation, InputError, load_scenario

SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


class CountInvalid(BaseCallback):
    count = 0

    def _on_step(self):
        self.count += sum(info["invalid_action"] for info in self.locals["infos"])
        return True


def invalid_actions(model, steps=64):
    model.learn(steps, callback=(counter := CountInvalid()))
    assert all(parameter.isfinite().all() for parameter in model.policy.parameters())
    return counter.count


@pytest.mark.parametrize("task", MASKED_TASKS)
@pytest.mark.slow
def test_maskable_ppo_in_spawned_workers(task):
    maker = partial(gymnasium.make, env_id(task), **short_episodes(task))
    env = SubprocVecEnv([maker], start_method="spawn")
    assert invalid_actions(MaskablePPO("MultiInputPolicy", env, **SHORT)) == 0
    env.close()


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_masks_survive_wrappers(task):
    env = wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(make(task)))
    assert invalid_actions(MaskablePPO("MlpPolicy", env, **SHORT)) == 0


def test_masked_softmax_over_sixteen_thousand_poses():
    env = make_vec_env(env_id("Placement"), 2, scenario="paper-offline")
    assert invalid_actions(MaskablePPO("MultiInputPolicy", env, **SHORT), steps=96) == 0


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_unmasked_learners_run(task):
    make = partial(
        gymnasium.make, **short_episodes(task), **{"step_m": 0.5} if task == "Stepper" else {}
    )
    task = env_id(task)
    assert invalid_actions(PPO("MultiInputPolicy", make(task), **SHORT)) > 0
    assert (
        invalid_actions(
            DQN("MultiInputPolicy", make(task), buffer_size=99, learning_starts=9, seed=0)
        )
        > 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_episode_statistics_and_video(task):
    env = gymnasium.make(env_id(task), render_mode="rgb_array", **short_episodes(task))
    env = wrappers.RecordEpisodeStatistics(wrappers.RecordVideo(env, "videos"))
    steps = play(env, 0)
    env.close()
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))
    assert next(Path("videos").glob("*.mp4")).stat().st_size > 1000


@pytest.mark.parametrize("task", MASKED_TASKS)
def test_torchrl_learns_through_the_mask(task):
    from tensordict.nn import TensorDictModule, TensorDictSequential
    from torchrl.envs import GymWrapper
    from torchrl.modules import QValueActor
    from torchrl.objectives import DQNLoss, SoftUpdate

    torch.manual_seed(0)
    base = gymnasium.make(env_id(task), on_invalid="raise", **short_episodes(task))
    env = GymWrapper(base, categorical_action_encoding=True)
    network = TensorDictSequential(
        TensorDictModule(torch.nn.Linear(128, base.action_space.n), ["users"], ["action_value"]),
        TensorDictModule(lambda mask: mask.bool(), ["action_mask"], ["allowed"]),
    )
    policy = QValueActor(network, spec=env.action_spec, action_mask_key="allowed")
    loss = DQNLoss(policy, action_space="categorical")
    SoftUpdate(loss, eps=0.9)
    optimiser, losses = torch.optim.Adam(loss.parameters(), 0.002), []
    env.set_seed(0)
    steps = env.rollout(30, policy, break_when_any_done=False).detach()
    for _ in range(20):
        optimiser.zero_grad()
        losses.append(loss(steps)["loss"])
        losses[-1].backward()
        optimiser.step()
    assert losses[-1] < losses[0]


@pytest.mark.slow
def test_saved_models_enter_the_benchmark_or_say_why_not():
    scenario = load_scenario("tiny", tracking={"horizon": 5})
    MaskablePPO("MultiInputPolicy", make("Placement"), **SHORT).save("placer.zip")
    flat = PPO("MlpPolicy", wrappers.FlattenObservation(make("Measurement")), **SHORT)
    mover = from_sb3(MaskablePPO("MultiInputPolicy", make("Tracking"), **SHORT))
    methods = {
        "placer": from_sb3("placer.zip", trust_code=True),
        "prober": from_sb3(flat),
        "mover": mover,
    }
    results = benchmark(methods, scenario, drops=10, bound=False)
    assert (
        list(results.failures) == ["mover"] and "observations of size" in results.failures["mover"]
    )
    assert results.data["records"]["prober"][0]["measurements"] == 4
    assert benchmark({"mover": mover}, scenario, task="tracking", cells=1).failures == {}
    other = benchmark({"placer": methods["placer"]}, "paper-online", bound=False)
    assert "actions of size 24, and here they have size 200" in other.failures["placer"]


@pytest.mark.parametrize("task", TASKS)
def test_make_vec_env_keeps_to_stable_baselines_own(task):
    options = {"n_envs": 3, "seed": 7, "start_index": 2, "env_kwargs": short_episodes(task)}
    ours = make_vec_env(env_id(task), monitor_dir="ours", **options)
    theirs = env_util.make_vec_env(env_id(task), monitor_dir="theirs", **options)
    for name in ("action_space", "observation_space", "render_mode", "scenario"):
        assert ours.get_attr(name, [0, 2]) == theirs.get_attr(name, [0, 2])
    assert (
        ours.has_attr("action_masks") == theirs.has_attr("action_masks") == (task in MASKED_TASKS)
    )
    assert ours.env_is_wrapped(Monitor) == theirs.env_is_wrapped(Monitor) == [True] * 3
    assert np.array_equal(ours.action_space.sample(), theirs.action_space.sample())
    recorders = (VecVideoRecorder(env, "videos", lambda _: False) for env in (ours, theirs))
    assert [one.frames_per_sec for one in recorders] == [8, 8]
    observation, rng, episodes = ours.reset(), np.random.default_rng(0), 0
    assert data_equivalence(observation, dict(theirs.reset()), exact=True)
    for _ in range(24):
        actions = legal_action(observation, rng)
        observation, *rest, infos = ours.step(actions)
        expected, *others, other_infos = theirs.step(actions)
        assert data_equivalence([observation, rest], [dict(expected), others], exact=True)
        episodes += sum(
            info["episode"].pop("t") > 0 for info in infos + other_infos if "episode" in info
        )
        np.testing.assert_equal(infos, other_infos)
        if task in MASKED_TASKS:
            assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
            assert np.array_equal(ours.get_attr("action_masks")[1](), get_action_masks(theirs)[1])
    ours.close(), theirs.close()
    logs = [
        [
            line.rsplit(",", 1)[0]
            for line in Path(folder, "4.monitor.csv").read_text().splitlines()[1:]
        ]
        for folder in ("ours", "theirs")
    ]
    assert episodes >= 12 and logs[0] == logs[1] and len(logs[0]) > 2


def test_the_docs_recipe_prints_the_mean_return(capsys):
    env = make_vec_env(env_id("Placement"), num_envs=2, scenario="tiny")
    MaskablePPO("MultiInputPolicy", env, verbose=1, **SHORT).learn(32)
    assert "ep_rew_mean" in capsys.readouterr().out


@pytest.mark.parametrize("task", TASKS)
def test_torchrl_makes_an_environment_from_its_id(task):
    from torchrl.envs import GymEnv

    assert len(GymEnv(env_id(task), **short_episodes(task)).rollout(2)) == 2


@pytest.mark.parametrize("keys", [(), ("obs", "mask"), ("observations", "action_mask")])
def test_models_trained_on_flat_observations_enter_the_benchmark(keys):
    env = FlatObservation(make("Placement"), *keys)
    model = MaskablePPO("MultiInputPolicy" if keys else "MlpPolicy", env, **SHORT)
    assert invalid_actions(model) == 0
    (seen, _), answer = env.reset(seed=0), from_sb3(model)(load_scenario("tiny")).layout
    assert answer[0] == model.predict(seen, deterministic=True, action_masks=env.action_masks())[0]


@pytest.mark.parametrize(
    ("learner", "task"),
    [(SAC, "Steering"), (TD3, "Steering"), (PPO, "Steering"), (MaskablePPO, "Stepper")],
)
def test_saved_models_for_free_poses_train_and_enter_the_benchmark(learner, task):
    settings = (
        SHORT
        if learner in (PPO, MaskablePPO)
        else {"buffer_size": 99, "learning_starts": 8, "batch_size": 4, "seed": 0}
    )
    model = learner(
        "MultiInputPolicy", make_vec_env(env_id(task), 2, **short_episodes(task)), **settings
    )
    model.learn(16).save("mine.zip")
    results = benchmark(
        {"mine": resolve("mine.zip,horizon=4,trust_code=true")}, "tiny", drops=5, bound=False
    )
    env = gymnasium.make(env_id(task), scenario="tiny", horizon=4)
    seen, _ = env.reset(seed=0)
    for _ in range(4):
        mask = {"action_masks": seen["action_mask"]} if task == "Stepper" else {}
        seen, *_, info = env.step(model.predict(seen, deterministic=True, **mask)[0])
    record = results.data["records"]["mine"][0]
    assert np.allclose(record["layout"]["positions"], info["positions"])
    assert record["freedom"] == {"Steering": "free poses", "Stepper": "steps of 5 cm, 7.5°"}[task]


def test_a_saved_model_for_one_mode_must_be_told_which():
    env = FlatObservation(gymnasium.make(env_id("Steering"), scenario="tiny", mode="rotations"))
    model, cell = PPO("MlpPolicy", env, **SHORT), load_scenario("tiny")
    assert from_sb3(model)(cell).freedom == "free rotations"
    model.save("mine.zip")
    with pytest.raises(InputError, match="add mode=rotations or mode=positions"):
        from_sb3("mine.zip", trust_code=True)(cell)
    assert from_sb3("mine.zip", trust_code=True)(cell, mode="rotations").freedom == "free rotations"


@pytest.mark.parametrize("keys", [{}, {"obs_key": "obs", "mask_key": "mask"}])
def test_flat_observations_stay_one_batch(keys):
    options = {"seed": 3, "wrapper_class": FlatObservation, "wrapper_kwargs": keys}
    options["env_kwargs"] = short_episodes("Placement")
    ours, theirs = (
        one(env_id("Placement"), 3, **options) for one in (make_vec_env, env_util.make_vec_env)
    )
    assert ours.batched.num_envs == 3 and ours.env_is_wrapped(FlatObservation) == [True] * 3
    assert ours.get_attr("observation_space") == theirs.get_attr("observation_space")
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()) if keys else theirs.reset())
    assert ours.get_attr("np_random_seed") == theirs.get_attr("np_random_seed") == [3, 4, 5]
    for _ in range(4):
        actions = get_action_masks(ours).argmax(axis=1)
        steps = ours.step(actions), theirs.step(actions)
        ends = [[info.get("terminal_observation") for info in step[3]] for step in steps]
        np.testing.assert_equal(*ends)
        np.testing.assert_equal(*(step[:3] for step in steps))


@pytest.mark.parametrize("task", TASKS)
def test_skrl_recognises_a_batch(task):
    from skrl.envs.wrappers.torch import wrap_env

    env = wrap_env(gymnasium.make_vec(env_id(task), 3, **short_episodes(task)), verbose=False)
    assert env.num_envs == 3 and type(env).__name__ == "GymnasiumWrapper"


def test_skrl_sees_the_mask_behind_the_wrapper_that_the_docs_give():
    from skrl.envs.wrappers.torch import wrap_env
    from skrl.utils.spaces.torch import unflatten_tensorized_space

    batch = gymnasium.make_vec(env_id("Placement"), 3, scenario="tiny", on_invalid="raise")
    env = wrap_env(FlatObservation(batch, "obs", "mask"), verbose=False)
    seen, _ = env.reset()
    for _ in range(5):
        masks = unflatten_tensorized_space(env.observation_space, seen)["mask"]
        assert np.array_equal(masks, batch.action_masks())
        seen, *_ = env.step(masks.argmax(dim=1, keepdim=True))
