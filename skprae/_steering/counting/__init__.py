"""The plan of a round of draws: where they come from, and which get a label."""
