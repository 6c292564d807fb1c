"""The agents that learn from rewards alone: any network, trained by stock PPO."""

from sixdma_agents.ppo.agent import agent_of
from sixdma_agents.ppo.model import first_weights, make_ppo
from sixdma_agents.ppo.policy import NetworkPolicy
