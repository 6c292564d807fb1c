"""Running independent jobs anywhere, and keeping their results in a folder."""

from sixdma_baselines.jobs.fingerprints import digest, fingerprint, source_digest
from sixdma_baselines.jobs.folders import FORMAT_VERSION, claim_folder, set_aside, stamped
from sixdma_baselines.jobs.running import Progress, run_jobs, stamp_for
from sixdma_baselines.jobs.workers import Job, Record
