"""What the learners that use Stable-Baselines3 share. The others need not import it."""

from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger

from sixdma_agents.storage import Tensors, prefixed, under
from sixdma_agents.train import Learner, optimiser_state, restore_optimiser


class Sb3Learner(Learner):
    """A learner whose state is the policy of a Stable-Baselines3 PPO, and its optimiser."""

    model: Any

    def set_up(self, model: Any) -> None:
        self.model = model
        model.set_logger(Logger(None, []))

    def learn_round(self, index: int, callback: Any = None) -> dict[str, float]:
        """Learn from new episodes, under the schedules that the caller has set."""
        self.model.get_env().seed(self.round_seed(index))
        self.model.learn(self.steps_per_round, callback, log_interval=10**9)
        returns = [episode["r"] for episode in self.model.ep_info_buffer]
        logged = self.model.logger.name_to_value
        return {
            "return": float(np.mean(returns or 0)),
            "entropy": -float(logged["train/entropy_loss"]),
            "value_loss": float(logged["train/value_loss"]),
        }

    def state(self) -> Tensors:
        policy = self.model.policy
        return prefixed("policy", policy.state_dict()) | optimiser_state(policy.optimizer)

    def restore(self, state: Tensors) -> None:
        self.model.policy.load_state_dict(under("policy", state))
        restore_optimiser(self.model.policy.optimizer, state)
