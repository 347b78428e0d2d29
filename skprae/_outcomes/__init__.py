"""What a simulator says about a run, and whether that is a failure."""
