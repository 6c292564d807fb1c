"""The benchmark's tasks by name."""

from sixdma_baselines.benchmarking.layout_task import LayoutTask
from sixdma_baselines.benchmarking.task import Task
from sixdma_baselines.benchmarking.tracking_task import TrackingTask
from sixdma_env.support import unknown

TASKS: dict[str, Task] = {task.name: task for task in (LayoutTask(), TrackingTask())}


def task_named(name: object) -> Task:
    if not isinstance(name, str) or name not in TASKS:
        raise unknown("task", name, TASKS)
    return TASKS[name]
