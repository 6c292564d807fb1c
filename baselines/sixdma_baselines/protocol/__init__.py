"""The benchmark: jobs, scoring, and results."""
