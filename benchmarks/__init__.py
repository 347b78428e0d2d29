"""Scripts that measure skprae. It is a package so that no installed one shadows it."""
