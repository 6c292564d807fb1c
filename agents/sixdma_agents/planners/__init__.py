"""The planners, which are partly made by hand. They are finished, and get no new features."""
