"""The physics, as UFL densities. Nothing here knows a mesh."""
