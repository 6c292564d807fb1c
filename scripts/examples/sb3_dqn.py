"""An off-policy learner: Stable-Baselines3's DQN, with `GeometricNetwork` as its Q-function.

python scripts/examples/sb3_dqn.py [--steps N] [--seed N]

It then enters the trained model in the suite's task `sphere`.
"""

import argparse
from typing import Any

import torch
from stable_baselines3 import DQN
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

from sixdma_agents import GeometricNetwork, from_sb3, make_vec_env
from sixdma_baselines import suite

ENV_ID = "SixDMA/Placement-v0"
MASKED_WORTH = -1e4


class DuelingQNetwork(QNetwork):
    """A pose's worth is the state's value plus its logit."""

    def __init__(self, scenario: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.q_net = GeometricNetwork(make_vec_env(ENV_ID, scenario=scenario))  # type: ignore[assignment]

    def forward(self, obs: Any) -> torch.Tensor:
        logits, values = self.q_net(obs)
        worth = values[:, None] + logits / 10
        # DQN explores masked poses too. A constant keeps their huge errors out of the gradient.
        return worth.masked_fill(obs["action_mask"] == 0, MASKED_WORTH)


class GeometricDqnPolicy(DQNPolicy):
    def __init__(self, *arguments: Any, scenario: Any, **keywords: Any) -> None:
        self.scenario = scenario
        super().__init__(*arguments, **keywords)

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args)
        return DuelingQNetwork(self.scenario, **arguments)


def make_dqn(scenario: Any, seed: int) -> DQN:
    """A replay buffer outlives a pair of copies, so its rewards are scaled and not paired."""
    env = make_vec_env(ENV_ID, 64, scenario=scenario, drops=6)
    return DQN(
        GeometricDqnPolicy,
        VecNormalize(env, norm_obs=False, gamma=0),
        policy_kwargs={"scenario": scenario},
        learning_rate=LinearSchedule(0.01, 0, 1),
        buffer_size=50_000,
        learning_starts=1024,
        batch_size=256,
        gamma=0.3,
        train_freq=2,
        target_update_interval=4096,
        exploration_final_eps=0.1,
        seed=seed,
        device="cpu",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="a check that it runs; not for use")
    options = parser.parse_args()
    model = make_dqn("varied-cells", options.seed).learn(1280 if options.quick else options.steps)
    print(suite({"my DQN": from_sb3(model)}, ["sphere"]))


if __name__ == "__main__":
    main()
