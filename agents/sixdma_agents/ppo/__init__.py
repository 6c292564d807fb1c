"""The agents that learn from rewards alone: any network, trained by stock PPO."""

from sixdma_agents.ppo.actor import Actor, load_weights, network_for, uncompiled
from sixdma_agents.ppo.agent import PpoPlacementAgent, agent_of
from sixdma_agents.ppo.model import first_weights, make_ppo
from sixdma_agents.ppo.policy import NetworkPolicy
from sixdma_agents.ppo.probe import probe_observations, probe_of
from sixdma_agents.ppo.saved_model import rebuilt_model
from sixdma_agents.ppo.soap import Soap
