"""What users call: thin shells that read settings, and take a study to its end."""
