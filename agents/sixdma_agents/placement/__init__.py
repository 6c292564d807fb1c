"""Agents for Placement-v0."""
