"""The loss of one update of REINFORCE, on fresh episodes. It reads from top to bottom.

A group of layouts shares a cell and its drops, and each reward is taken less the group's mean. A
critic and generalised advantage estimation (GAE) then share the credit among the steps. There is
no discount, so a pose is also paid for the room that it leaves. Nothing here waits for the device.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn

from sixdma_agents.pointer import BlindNetwork, BlindSearch, PointerNetwork
from sixdma_agents.reinforce_trainer.settings import Settings
from sixdma_env.envs import NO_POSE
from sixdma_env.tensor import Cells, Simulator

_MASKED = -1e4
_VALUE_WEIGHT = 0.25
_BEAM_ENTROPY_SHARE = 1 / 6  # of the bonus that poses get
_SHORTEST_SEARCH = 12

# From (n, B) layouts and (n, usable poses) flags, to a logit for each of those and (n,) values.
Policy = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


class Update(NamedTuple):
    """All that an update reads, besides the network."""

    simulator: Simulator
    settings: Settings
    usable: Tensor  # the indices of the poses that break no constraint on their own
    entropy_weight: Tensor


def sampled(logits: Tensor, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """An action for each row, its log-probability, and the row's entropy."""
    log_probs = logits.float().log_softmax(-1)
    probs = log_probs.softmax(-1)  # which is much quicker than exp, where that underflows
    running = probs.detach().cumsum(-1)
    uniforms = torch.rand(len(logits), 1, generator=generator, device=logits.device)
    actions = torch.searchsorted(running, (1 - uniforms) * running[:, -1:])
    actions = actions.clamp(max=logits.shape[1] - 1)  # for a network that has diverged
    return actions[:, 0], log_probs.gather(1, actions)[:, 0], -(probs * log_probs).sum(-1)


def standardised(values: Tensor, spread_of: Tensor) -> Tensor:
    return values / (spread_of.std() + 1e-8)


def layout_loss(update: Update, policy: Policy, cells: Cells, groups: int) -> tuple[Tensor, ...]:
    """Build `groups` groups of layouts in each cell, and weigh each choice by what it earned.

    Returns the loss, each group's mean utility, and the mean entropy.
    """
    simulator, settings, usable, entropy_weight = update
    surfaces = simulator.scenario.surfaces
    episodes = len(cells) * groups * settings.group

    # Place the surfaces one by one. An episode at a dead end goes on, but places nothing.
    layouts = usable.new_full((episodes, surfaces), NO_POSE)
    allowed = usable.new_ones((episodes, len(usable)), dtype=torch.bool)
    steps = []
    for step in range(surfaces):
        is_live = allowed.any(1)
        shown = allowed | ~is_live[:, None]
        logits, value = policy(layouts, shown)
        choice, log_prob, entropy = sampled(logits.where(shown, _MASKED), simulator.generator)
        poses = usable[choice].where(is_live, NO_POSE)
        layouts = layouts.clone()
        layouts[:, step] = poses
        allowed = allowed & simulator.mask(poses[:, None, None])[:, 0].index_select(1, usable)
        steps.append((is_live, log_prob, entropy, value.float()))
    is_live, log_probs, entropies, values = (
        torch.stack(part, 1) for part in zip(*steps, strict=True)
    )

    # Pay each step what its surface adds, less what the group's others added at that step.
    drops = simulator.drops(cells, settings.drops)
    paid = simulator.rewards(drops, layouts.view(len(cells), -1, surfaces)).mean(2).float()
    paid = paid.view(-1, settings.group, surfaces)
    utilities = paid.sum(2).mean(1)
    # Strong cells would drown the weak ones, so they count by the root of their utility.
    rewards = (paid - paid.mean(1, keepdim=True)) / (1 + utilities).sqrt()[:, None, None]
    rewards = standardised(rewards, rewards.sum(2)).flatten(0, 1)

    # The lambda-returns of GAE. After a dead end all is known, so the critic is not asked.
    targets = rewards.clone()
    for step in range(surfaces - 1, 0, -1):
        trust = (1 - settings.gae_lambda) * is_live[:, step]
        targets[:, step - 1] += targets[:, step].lerp(values[:, step].detach(), trust)
    advantages = (targets - values.detach()) * is_live

    gain = standardised(advantages, advantages) * log_probs + entropy_weight * entropies
    loss = (_VALUE_WEIGHT * (values - targets).square() - gain) * is_live
    return loss.mean(), utilities, (entropies * is_live).sum() / is_live.sum()


def any_network(update: Update, network: nn.Module, maps: Mapping[str, Tensor]) -> Policy:
    """A network that takes the observations of Placement-v0, as those of `make_ppo` do."""
    simulator, settings, usable, _ = update
    maps = {key: values.repeat_interleave(settings.group, 0) for key, values in maps.items()}
    poses = len(simulator.scenario.codebook)

    def policy(layouts: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
        mask = maps["users"].new_zeros((len(layouts), poses)).index_copy(1, usable, allowed.float())
        logits, values = network(
            {"action_mask": mask, **simulator.observe_layouts(layouts), **maps}
        )
        return logits.index_select(1, usable).clamp(min=_MASKED / 2), values.flatten()

    return policy


def placement_loss(update: Update, network: nn.Module) -> tuple[Tensor, ...]:
    """Choosing poses from the statistics."""
    cells = update.simulator.cells(update.settings.cells)
    maps = update.simulator.observe(cells)
    if type(network) is PointerNetwork:  # It reads each map, and makes its tables, only once.
        context = network.read(maps).repeat_interleave(update.settings.group, 0)
        return layout_loss(
            update, partial(network.placer, network.placer.tables(), context), cells, 1
        )
    return layout_loss(update, any_network(update, network, maps), cells, 1)


def measurement_loss(update: Update, network: BlindNetwork, budget: int) -> tuple[Tensor, ...]:
    """Choosing poses from measured rates. A search is paid for the layouts that it leads to."""
    simulator, settings, _, entropy_weight = update
    cells = simulator.cells(settings.cells)
    count = len(cells) * settings.searches

    # The searches of one cell meet the same drops, so that only their choices tell them apart.
    drops = simulator.drops(cells, budget)
    search = BlindSearch(network, count)
    summaries, choices = [search.summaries()], []
    for step in range(budget):
        beams, log_prob, entropy = sampled(network.beam_logits(summaries[-1]), simulator.generator)
        layouts = network.beams[beams].view(len(cells), settings.searches, -1)
        search.record(beams, simulator.utility(drops[:, step : step + 1], layouts).flatten())
        summaries.append(search.summaries())
        choices.append((log_prob, entropy))
    log_probs, entropies = (torch.stack(part, 1) for part in zip(*choices, strict=True))

    # Half of the cells stop early, at a step that is uniform in the logarithm.
    uniforms = torch.rand(len(cells), generator=simulator.generator, device=simulator.device)
    shortest = min(_SHORTEST_SEARCH, budget)
    stops = (shortest * (budget / shortest) ** (2 * uniforms)).round().clamp(max=budget).long()
    stops = stops.repeat_interleave(settings.searches)
    known = torch.stack(summaries, 1).take_along_dim(stops[:, None, None], 1)[:, 0]

    context = network.reader(known).repeat_interleave(settings.group, 0)
    policy = partial(network.placer, network.placer.tables(), context)
    loss, utilities, entropy = layout_loss(update, policy, cells, settings.searches)

    found = utilities.view(len(cells), -1)
    usual = found.mean(1, keepdim=True)
    leads = ((found - usual) / (1 + usual).sqrt()).view(count, 1)
    gain = standardised(leads, leads) * log_probs + _BEAM_ENTROPY_SHARE * entropy_weight * entropies
    is_used = torch.arange(budget, device=simulator.device) < stops[:, None]
    return loss - (gain * is_used).sum() / is_used.sum(), utilities, entropy
