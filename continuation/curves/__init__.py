"""Following a curve of solutions, whatever equations define it."""
