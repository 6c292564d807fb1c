"""Gradient ascent on free poses. Torch is imported when it first runs."""
