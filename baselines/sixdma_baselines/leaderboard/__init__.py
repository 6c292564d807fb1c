"""The suite: fixed tasks and cells, every baseline's stored answers, and scores from 0 to 100."""

from sixdma_baselines.leaderboard.board import Leaderboard
from sixdma_baselines.leaderboard.running import suite
from sixdma_baselines.leaderboard.tasks import suite_task

__all__ = ["Leaderboard", "suite", "suite_task"]
