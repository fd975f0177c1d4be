"""Processes, clocks, files and the solver: the only users of mpi4py, highspy and gurobipy."""
