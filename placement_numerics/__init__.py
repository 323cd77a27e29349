"""Array types, compiled loops and worker processes: all that `placement` and `solvers` have in common."""
