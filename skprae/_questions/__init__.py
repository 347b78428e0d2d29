"""What a study asks of its runs, and the engine that answers it."""
