"""Order geometry. All that it knows is that larger is worse."""
