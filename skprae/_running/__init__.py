"""Calling simulators: in parallel, with a checkpoint, and through their crashes."""
