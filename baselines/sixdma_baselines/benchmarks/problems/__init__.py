"""The kinds of problem that the benchmark poses. Its argument `task` names one."""

from sixdma_baselines.benchmarks.problems.base import Problem
from sixdma_baselines.benchmarks.problems.layout import LayoutProblem
from sixdma_baselines.benchmarks.problems.online import OnlineProblem
from sixdma_baselines.benchmarks.problems.tracking import FreeTrackingProblem, TrackingProblem
from sixdma_env.support import unknown

_ALL = LayoutProblem(), OnlineProblem(), TrackingProblem(), FreeTrackingProblem()
PROBLEMS: dict[str, Problem] = {problem.name: problem for problem in _ALL}


def problem_named(name: object, budget: int | None = None) -> Problem:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise unknown("task", name, PROBLEMS)
    return PROBLEMS[name] if budget is None else PROBLEMS[name].with_budget(budget)
