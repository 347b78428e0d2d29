"""Readers of what earlier releases stored. Nothing here serves new work."""
