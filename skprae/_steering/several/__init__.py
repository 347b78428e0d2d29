"""Searches for several distributions, which take turns and share their runs."""
