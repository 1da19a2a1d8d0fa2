"""What the readers of element meshes share: from cells as a file has them to one conforming mesh."""
