"""Guesses at where each criterion starts to fail, learnt from the runs."""
