"""Loads that could exhaust or stall a server. Started by tests/load/run."""
