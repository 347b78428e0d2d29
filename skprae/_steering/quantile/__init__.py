"""The search for a quantile, as a series of searches at thresholds."""
