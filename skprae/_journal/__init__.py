"""Runs by id, what a study knows beside them, and how both are stored."""
