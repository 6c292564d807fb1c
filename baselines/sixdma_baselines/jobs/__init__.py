"""Running independent jobs anywhere, and keeping their results in a folder."""

from sixdma_baselines.jobs.fingerprints import digest, fingerprint
from sixdma_baselines.jobs.folders import FORMAT_VERSION, claim_folder, scenario_settings, stamped
from sixdma_baselines.jobs.running import Job, Progress, Record, run_jobs

__all__ = [
    "FORMAT_VERSION",
    "Job",
    "Progress",
    "Record",
    "claim_folder",
    "digest",
    "fingerprint",
    "run_jobs",
    "scenario_settings",
    "stamped",
]
