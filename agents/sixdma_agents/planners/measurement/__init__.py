"""The agent for Measurement-v0."""
