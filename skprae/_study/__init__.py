"""A study's record, its questions and answers, and its result. Runs no simulator."""
