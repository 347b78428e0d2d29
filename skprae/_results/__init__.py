"""What users get back: a result, its report and its advice."""
