"""The convergence figure: an agent's score on fixed cells, against its training steps."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from sixdma_agents.environments import rules_of
from sixdma_agents.methods import from_sb3
from sixdma_agents.storage import files, seeded_globals
from sixdma_agents.train import BEST, CHECKPOINT, Curve, curve_in, validation_scores
from sixdma_baselines.benchmarks import label_axes, panels_figure, styles_for
from sixdma_env import InputError, Scenario, SixdmaWarning, load_scenario
from sixdma_env.rendering import Figure, shown_in_notebooks
from sixdma_env.scenario import About, ScenarioSource, fields_about, migrated, scenario_record
from sixdma_env.support import limits, whole_number


class Validation(BaseCallback):
    """A callback that scores the agent on fixed cells, before training and all through it.

    It changes nothing that training draws. Its cells are those that `sixdma train` validates on,
    and not the benchmark's. A score is the utility of the agent's layout; or its mean reward, in an
    environment where every step counts.

    Args:
        every: how many steps lie between two scores, at least. Each follows an update.
        cells: how many validation cells there are.
        scenario: where they come from. By default it is that of the first training step.
        **keywords: for `from_sb3`, such as a `wrapper`.

    Attributes:
        steps: the training steps so far at each score, over all calls of `learn`.
        scores: at each of those, a list with the score on each cell.

    Examples:
        >>> model = make_ppo(make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny"), seed=0)
        >>> _ = model.learn(1, callback=(watch := Validation(cells=2)))
        >>> watch.steps[0], len(watch.scores[0])
        (0, 2)
    """

    def __init__(
        self,
        every: int = 5_000,
        cells: int = 16,
        scenario: ScenarioSource | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__()
        self._every = whole_number("every", every, 1, 10**12)
        self._cells = whole_number("cells", cells, 1, limits.COPIES)
        self._scenario: Scenario | None = None if scenario is None else load_scenario(scenario)
        self._keywords = keywords
        self._offset = 0  # from the model's own count, which `learn` may set back
        self._watched: Any = None
        self.steps: list[int] = []
        self.scores: list[list[float]] = []

    def _score_if_due(self, gap: int) -> None:
        steps = self.model.num_timesteps + self._offset
        if self.steps and steps < self.steps[-1] + gap:
            return
        rules = rules_of(self.training_env)
        self._scenario = self._scenario or rules.scenario
        with seeded_globals(0), warnings.catch_warnings():
            if self.steps:  # what there is to say was said at the first score
                warnings.simplefilter("ignore", SixdmaWarning)
            agent = from_sb3(self.model, **self._keywords)
            self.scores.append(validation_scores(agent, rules, self._scenario, self._cells))
        self.steps.append(steps)

    def _on_training_start(self) -> None:
        is_resumed = self.model.num_timesteps + self._offset == (self.steps or [0])[-1] > 0
        if self._watched not in (None, self.model) and not is_resumed:
            raise InputError(
                "callback: this Validation has watched another model, and their curves would be "
                "joined. Give each model its own"
            )
        self._watched = self.model
        if self.steps:
            self._offset = self.steps[-1] - self.model.num_timesteps

    def _on_rollout_start(self) -> None:
        self._score_if_due(self._every)

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._score_if_due(1)


def _curve(run: Any) -> Curve:
    if isinstance(run, Validation):
        curve = Curve(run.steps, run.scores)
    elif isinstance(run, str | os.PathLike):
        curve = curve_in(files.short_header(Path(run, CHECKPOINT).expanduser()))
    else:
        raise InputError(
            f"runs: give a Validation or a folder such as runs/mine/seed-0, not {run!r}"
        )
    if not curve.steps:
        raise InputError(
            f"runs: {run} holds no scores. Give a Validation that has watched training, or a "
            "folder that holds a checkpoint.safetensors"
        )
    return curve


def _cells_of(run: Any) -> dict[str, Any]:
    """The fields that decide a run's validation cells and their score, whatever its hardware."""
    if isinstance(run, Validation):
        stored = scenario_record(load_scenario(run._scenario or {}))
    else:
        stored = files.read(Path(run, BEST).expanduser())[0]["scenario"]
    fields = scenario_record(load_scenario()) | migrated(stored)
    names = fields_about(About.OBJECTIVE, About.USERS, About.SURROUNDINGS, About.SETTING)
    return {name: fields.get(name) for name in names}


def _check_share_their_cells(runs: list[Any]) -> None:
    first, *others = map(_cells_of, runs)
    if differing := [name for name in first if any(other[name] != first[name] for other in others)]:
        raise InputError(
            f"runs: they were validated on different scenarios ({', '.join(differing)}), so their "
            "scores cannot share an axis. Give each the same Validation(scenario=...), or draw "
            "them apart"
        )


def _draw(curves: Mapping[str, Sequence[Curve]], axes: Any) -> dict[str, Any]:
    counts = {len(curve.scores[0]) for runs in curves.values() for curve in runs}
    if any(not run.is_by_cell for runs in curves.values() for run in runs) and len(counts) > 1:
        raise InputError(
            "runs: those of sixdma 0.4 hold means alone, so draw them apart from others"
        )
    handles = {}
    for name, style in styles_for(curves).items():
        runs = curves[name]
        steps = np.unique(np.concatenate([run.steps for run in runs]))
        steps = steps[
            (steps >= max(r.steps[0] for r in runs)) & (steps <= min(r.steps[-1] for r in runs))
        ]
        # Cells differ far more than runs do, so only the cells that all runs have are counted.
        means = [np.array(run.scores)[:, : min(counts)].mean(axis=1) for run in runs]
        lines = [np.interp(steps, run.steps, mean) for run, mean in zip(runs, means, strict=True)]
        (handles[name],) = axes.plot(steps, np.mean(lines, axis=0), markevery=0.15, **style)
        axes.fill_between(steps, np.min(lines, 0), np.max(lines, 0), fc=style["color"], alpha=0.2)
    axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1000:g}")
    label_axes(axes, "training steps (thousands)", "validation score")
    return handles


def plot_training(runs: Mapping[str, Any], ax: Any = None) -> Figure:
    """Draw each learner's mean validation score against its steps, with the range of its runs.

    Args:
        runs: a dict from labels to a run, or a list of runs. A run is a `Validation`, or a folder
            such as "runs/mine/seed-0" from `sixdma train`. A label's curve ends with its shortest.
        ax: axes to draw on, in place of a new figure.

    Returns:
        A Matplotlib figure that is one column of a paper wide. All its curves are means over the
        same validation cells.

    Examples:
        >>> model = make_ppo(make_vec_env("SixDMA/Placement-v0", 8, scenario="tiny"), seed=0)
        >>> _ = model.learn(1, callback=(watch := Validation(cells=2)))
        >>> plot_training({"mine": watch}).savefig("convergence.pdf")
    """
    if not isinstance(runs, Mapping) or not runs or [] in runs.values():
        raise InputError("runs: give them in a dict, as in {'mine': [watch, 'runs/mine/seed-1']}")
    listed = {name: run if isinstance(run, list | tuple) else [run] for name, run in runs.items()}
    curves = {name: list(map(_curve, own)) for name, own in listed.items()}
    _check_share_their_cells([run for own in listed.values() for run in own])
    return shown_in_notebooks(panels_figure([partial(_draw, curves)], ax=ax))
