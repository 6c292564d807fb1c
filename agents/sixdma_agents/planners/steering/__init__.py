"""The agent for Steering-v0."""
