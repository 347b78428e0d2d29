"""Proving a threshold that a network reaches on all of an outer set."""
