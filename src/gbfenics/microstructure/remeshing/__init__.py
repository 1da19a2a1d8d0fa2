"""Operations on a mesh that keep its grains: thin layers, uniform refinement, and smooth normals."""
