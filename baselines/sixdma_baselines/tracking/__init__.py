"""The rivals for Tracking-v0, and how an episode is run and scored."""
