"""The worked example of adding an environment."""

import gymnasium
import pytest
from sb3_contrib import MaskablePPO

from helpers import EXAMPLE
from sixdma_agents import from_sb3, make_ppo, make_vec_env
from sixdma_env import InputError, load_scenario
from sixdma_env.envs import PlacementEnv, PlacementRules

CELL = load_scenario("tiny")
ID = f"SixDMA/{EXAMPLE}-v0"


def test_its_model_plays_it_and_is_never_taken_for_another(example_environment):
    model = MaskablePPO("MultiInputPolicy", make_vec_env(ID, 2, scenario=CELL), n_steps=8, seed=0)
    env = gymnasium.make(ID, scenario=CELL)
    seen, info = env.reset(seed=3)
    for _ in range(3):
        action = model.predict(seen, deterministic=True, action_masks=info["action_mask"])[0]
        seen, _, terminated, _, info = env.step(action)
    assert terminated and from_sb3(model)(CELL, 3).layout.tolist() == info["layout"].tolist()
    model.save("mine.zip")
    with pytest.raises(InputError, match=f"Placement-v0 or env={ID}"):
        from_sb3("mine.zip", trust_code=True)(CELL)
    with pytest.raises(InputError, match="network=Mine"):
        make_ppo(make_vec_env(ID, 2, scenario=CELL))


def test_a_subclass_that_is_not_registered_is_not_played_as_its_parent():
    class Rules(PlacementRules):
        pass

    class Env(PlacementEnv):
        rules_class = Rules

    model = MaskablePPO("MultiInputPolicy", Env(CELL), n_steps=8, batch_size=8)
    with pytest.raises(InputError, match="its id or its class as `env`"):
        from_sb3(model)
    assert len(from_sb3(model, env=Env)(CELL).layout) == 3
