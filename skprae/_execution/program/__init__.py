"""A simulator that is a program on disk: its input files, its run, and its output."""
