"""From a library's fitted objects to affine maps and scores. They match exact types."""
