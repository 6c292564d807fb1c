"""Scenarios: their fields, the presets, and the files and tables that they are read from."""
