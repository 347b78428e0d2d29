"""Running a simulator: in this process, on workers or on a cluster."""
