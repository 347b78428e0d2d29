"""Where to make the next runs: to learn the boundary, to label draws, or to audit."""
