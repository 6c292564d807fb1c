"""Where the classes in pickles of sixdma 0.2 are now."""

from sixdma_baselines.benchmarks import Results, Sweep, problem_named
from sixdma_baselines.suites import Leaderboard
from sixdma_env.support import keep_old_names

_LAYOUT, _TRACKING = (type(problem_named(name)) for name in ("layout", "tracking"))

keep_old_names("sixdma_baselines.benchmarking")
keep_old_names("sixdma_baselines.benchmarking.layout_task", LayoutTask=_LAYOUT)
keep_old_names("sixdma_baselines.benchmarking.tracking_task", TrackingTask=_TRACKING)
keep_old_names("sixdma_baselines.benchmarking.results", Results=Results)
keep_old_names("sixdma_baselines.benchmarking.sweeps", Sweep=Sweep)
keep_old_names("sixdma_baselines.leaderboard")
keep_old_names("sixdma_baselines.leaderboard.board", Leaderboard=Leaderboard)
