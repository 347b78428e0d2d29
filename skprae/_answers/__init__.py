"""Outcomes that a user tells: matching them to rows, and reading them from files."""
