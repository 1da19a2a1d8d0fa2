"""The partition of the mesh, and the numbers of the unknowns."""
