"""A load goes one way: described, resolved on the mesh, applied to the unknowns."""
