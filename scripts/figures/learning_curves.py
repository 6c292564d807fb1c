"""Train every reference learner on every task, and draw its score against environment steps.

python scripts/figures/learning_curves.py [TASK ...] [--learner NAME] [--seed N] [--jobs N]

The scores are on the suite's cells, which are used for nothing but this report. The whole takes
about eight hours of one core. A run that is in OUT/learning-curves.csv already is not repeated,
and the PPO agents resume from their checkpoints in RUNS/TASK/AGENT, where
scripts/build_suite.py finds them.
"""

import argparse
import csv
import math
import shutil
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import parser_for
from matplotlib.figure import Figure
from stable_baselines3.common.callbacks import BaseCallback

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import cleanrl_ppo
import sb3_dqn

import sixdma_agents
from sixdma_agents import catalogue
from sixdma_agents.core import seeded_globals, torch_defaults
from sixdma_agents.ppo.settings import falling_rate
from sixdma_agents.train.loop import BEST, round_count, train_one
from sixdma_baselines.jobs import Job, Record, run_jobs
from sixdma_baselines.suites import suite_task
from sixdma_baselines.suites.records import stored_answers
from sixdma_baselines.suites.tasks import BEST_KNOWN
from sixdma_env.files import write_csv
from sixdma_env.rendering import COLOURS, save_figure


class Plan(NamedTuple):
    agent: str
    rivals: tuple[str, ...]  # untrained methods with the same knowledge
    steps: int | None = None  # by default, those of `sixdma train`


PLANS = {
    "sphere": Plan("ppo-placement", ("greedy", "greedy,drops=16", "formula")),
    "mmse-fair": Plan("ppo-placement", ("greedy", "formula")),
    "grid": Plan("ppo-placement", ("local-search,effort=1,drops=16", "greedy"), 196_608),
    "free": Plan("ppo-steering", ("particle-swarm", "planes")),
    "polarised": Plan("ppo-steering", ("particle-swarm", "planes")),
    "planar": Plan("ppo-placement", ("local-search", "greedy", "formula"), 262_144),
    "steps": Plan("ppo-stepper", ("hill-climbing",)),
    "online": Plan("ppo-measurement", ("thompson",)),
    "tracking": Plan("ppo-tracking", ("predictive", "myopic")),
}
NAMES = {
    "ppo": "PPO, GeometricNetwork",
    "mlp": "PPO, stock MLP",
    "dqn": "DQN, GeometricNetwork",
    "cleanrl": "CleanRL-style PPO, GeometricNetwork",
}
ON_THE_SPHERE_ALONE = ("dqn", "cleanrl")
EXAMPLE_ROUNDS = 6  # as long as the examples train by default
SCORED_ROUNDS = (1, 3, 6, 12, 24)  # and the last
MLP_LEARNING_RATES = {"SixDMA/Steering-v0": 5e-4, "SixDMA/Measurement-v0": 5e-4}
USUAL_MLP_LEARNING_RATE = 2e-3
# Numbers are read back as numbers: `write_csv` would escape the text "-0.5" as a formula.
COLUMNS: dict[str, type] = {
    "task": str,
    "learner": str,
    "seed": int,
    "steps": int,
    "cpu_seconds": int,
    "score": float,
}

Row = dict[str, Any]
Snapshot = tuple[int, float, Any]  # the steps, the seconds of training, and the method


class Run(NamedTuple):
    task: str
    learner: str
    seed: int

    @property
    def trainer(self) -> Any:
        return catalogue.learner_class(PLANS[self.task].agent)

    def scored_steps(self, quick: bool) -> list[int]:
        plan = PLANS[self.task]
        rounds = round_count(plan.agent, 1 if quick else plan.steps)
        if self.learner in ON_THE_SPHERE_ALONE:
            rounds = min(rounds, EXAMPLE_ROUNDS)
        numbers = [*(number for number in SCORED_ROUNDS if number < rounds), rounds]
        return [number * self.trainer.steps_per_round for number in numbers]


def points(task: str, utility: float) -> float:
    """On the suite's scale."""
    answers = stored_answers(task)
    cells = len(suite_task(task).seeds)
    zero, best = (
        np.mean([record["score"] for record in answers[name][:cells]])
        for name in (suite_task(task).zero, BEST_KNOWN)
    )
    return float(100 * (utility - zero) / (best - zero))


def train_agent(run: Run, marks: list[int], runs: Path) -> Iterator[Snapshot]:
    """As `sixdma train` does. Each snapshot is the agent that it would hand over by then."""
    agent = PLANS[run.task].agent
    folder = runs / run.task / agent / f"seed-{run.seed}"
    clock = folder / "cpu-seconds.txt"
    last = time.process_time()

    def keep(row: dict[str, float]) -> None:
        nonlocal last
        with clock.open("a") as log:
            print(time.process_time() - last, file=log)
        last = time.process_time()
        if row["steps"] in marks:
            shutil.copy(folder / BEST, folder / f"after-{row['steps']}.safetensors")

    rounds = marks[-1] // run.trainer.steps_per_round
    train_one(agent, suite_task(run.task).scenario, run.seed, rounds, folder, on_round=keep)
    seconds = np.loadtxt(clock, ndmin=1).cumsum()
    for steps in marks:
        method = sixdma_agents.load(folder / f"after-{steps}.safetensors")
        yield steps, seconds[steps // run.trainer.steps_per_round - 1], method


class Snapshots(BaseCallback):
    def __init__(self, marks: list[int]) -> None:
        super().__init__()
        self.taken: list[Snapshot] = []
        self._marks = list(marks)
        self._started = time.process_time()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self._marks and self.model.num_timesteps >= self._marks[0]:
            seconds = time.process_time() - self._started
            self.taken.append((self._marks.pop(0), seconds, sixdma_agents.from_sb3(self.model)))

    _on_training_end = _on_rollout_start


def stock_mlp(run: Run) -> Any:
    """The agent's algorithm, rewards and settings, with the stock network and its optimiser."""
    env_id = run.trainer.env_id
    settings = run.trainer.settings
    env = sixdma_agents.make_vec_env(
        env_id,
        settings.copies,
        scenario=suite_task(run.task).scenario,
        env_kwargs={"drops": settings.drops} if settings.drops else {},
    )
    rate = MLP_LEARNING_RATES.get(env_id, USUAL_MLP_LEARNING_RATE)
    return sixdma_agents.make_ppo(
        env, run.seed, policy="MultiInputPolicy", learning_rate=falling_rate(rate)
    )


def snapshots(run: Run, options: argparse.Namespace) -> Iterator[Snapshot]:
    marks = run.scored_steps(options.quick)
    scenario = suite_task(run.task).scenario
    if run.learner == "ppo":
        yield from train_agent(run, marks, options.runs)
    elif run.learner == "cleanrl":
        seconds = 0.0
        last = time.process_time()
        for steps, network in cleanrl_ppo.train(scenario, marks[-1], run.seed):
            if steps >= marks[0]:
                seconds += time.process_time() - last
                yield marks.pop(0), seconds, cleanrl_ppo.as_method(network, steps)
                last = time.process_time()
    else:
        is_dqn = run.learner == "dqn"
        model = sb3_dqn.make_dqn("varied-cells", run.seed) if is_dqn else stock_mlp(run)
        model.learn(marks[-1], callback := Snapshots(marks))
        if run.task == "online":  # it has learned to serve by drawing its actions
            for steps, seconds, method in callback.taken:
                yield steps, seconds, partial(method, deterministic=False)
        else:
            yield from callback.taken


def curve(run: Run, options: argparse.Namespace) -> Record:
    task = suite_task(run.task)
    rows = []
    with torch_defaults(), seeded_globals(run.seed):
        for steps, seconds, method in snapshots(run, options):
            utility = np.mean([task.run(method, seed)["score"] for seed in task.seeds]).item()
            figures = {"cpu_seconds": round(seconds), "score": round(points(run.task, utility), 2)}
            rows.append(run._asdict() | {"steps": steps} | figures)
    write_csv(options.out / "runs" / f"{run.task}-{run.learner}-{run.seed}.csv", rows)
    return {}


def finished(out: Path) -> dict[Run, list[Row]]:
    curves: dict[Run, dict[int, Row]] = defaultdict(dict)
    for file in [*out.glob("learning-curves.csv"), *out.glob("runs/*.csv")]:
        for texts in csv.DictReader(file.read_text().splitlines()):
            row = {column: kind(texts[column]) for column, kind in COLUMNS.items()}
            curves[Run(row["task"], row["learner"], row["seed"])][row["steps"]] = row
    return {run: list(curves[run].values()) for run in sorted(curves)}


def by_seed(curves: dict[Run, list[Row]], task: str, learner: str, column: str) -> np.ndarray:
    """(seeds, points of the curve)."""
    own = [rows for run, rows in curves.items() if run[:2] == (task, learner)]
    return np.array([[row[column] for row in rows] for rows in own])


def rival_scores(task: str) -> dict[str, float]:
    answers = stored_answers(task)
    return {
        name: points(task, np.mean([record["score"] for record in answers[name]]).item())
        for name in PLANS[task].rivals
    }


def draw(curves: dict[Run, list[Row]], tasks: list[str]) -> Figure:
    rows = math.ceil(len(tasks) / 3)
    figure = Figure((10, 0.3 + 2.7 * rows), dpi=110, layout="constrained")
    panels = list(figure.subplots(rows, 3, sharey=True).flat)
    handles = {}
    for task, axes in zip(tasks, panels, strict=False):
        for (learner, name), colour, marker in zip(NAMES.items(), COLOURS, "os^v", strict=False):
            if len(scores := by_seed(curves, task, learner, "score")):
                steps = by_seed(curves, task, learner, "steps")[0]
                (handles[name],) = axes.plot(steps, scores.mean(axis=0), c=colour, marker=marker)
                axes.fill_between(steps, *np.percentile(scores, [0, 100], 0), fc=colour, alpha=0.2)
        rivals = rival_scores(task)
        for (name, score), dashes in zip(rivals.items(), ["--", ":", "-."], strict=False):
            axes.axhline(score, c="0.35", lw=1, ls=dashes, label=f"{name}: {score:.0f}")
        axes.legend(fontsize=7, loc="lower right")
        axes.set(title=task, xscale="log", xlabel="environment steps")
        axes.set_xlim(2e4, 3e6)
        axes.grid(alpha=0.25)
    for axes in panels[::3]:
        axes.set_ylabel("score on unseen cells")
    for axes in panels[len(tasks) :]:
        axes.axis("off")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def main() -> None:
    parser = parser_for(__doc__, "learning-curves")
    parser.add_argument("tasks", nargs="*", default=list(PLANS), help=", ".join(PLANS))
    parser.add_argument("--learner", action="append", choices=list(NAMES))
    parser.add_argument("--seed", action="append", type=int)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    options = parser.parse_args()
    if options.quick:
        options.tasks = ["sphere"]
        options.seed = [0]
    if strangers := set(options.tasks) - set(PLANS):
        parser.error(f"no such task: {', '.join(strangers)}")
    known = finished(options.out)
    wanted = [
        Run(task, learner, seed)
        for learner in options.learner or NAMES
        for task in options.tasks
        for seed in options.seed or range(3)
        if task == "sphere" or learner not in ON_THE_SPHERE_ALONE
    ]
    work = {str(run): Job(partial(curve, run, options)) for run in wanted if run not in known}
    for run, record in run_jobs(work, None, options.jobs).items():
        if "error" in record:
            sys.exit(f"{run}: {record['error']}")
    curves = finished(options.out)
    tasks = [task for task in PLANS if any(run.task == task for run in curves)]
    write_csv(options.out / "learning-curves.csv", [row for one in curves.values() for row in one])
    save_figure(draw(curves, tasks), options.out / "learning-curves.png")


if __name__ == "__main__":
    main()
