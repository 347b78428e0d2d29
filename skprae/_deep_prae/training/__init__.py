"""Training networks. The only place that imports torch and skorch."""
