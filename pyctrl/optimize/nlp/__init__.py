"""The transcriptions as nonlinear programs, for IPOPT and the other solvers that CasADi has."""
