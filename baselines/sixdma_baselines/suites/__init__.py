"""The suite: fixed tasks and cells, every baseline's stored answers, and scores from 0 to 100."""

from sixdma_baselines.suites.board import Leaderboard
from sixdma_baselines.suites.running import suite
from sixdma_baselines.suites.tasks import suite_task
