"""Opens a stored run, and draws it. Needs no DOLFINx, PETSc or MPI."""
