"""Setting the runs against the claims. No bound rests on any of it."""
