"""The agent for Tracking-v0."""
