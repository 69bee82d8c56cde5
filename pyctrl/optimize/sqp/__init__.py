"""Sequential quadratic programming on the compiled kernel: the fast solvers."""
