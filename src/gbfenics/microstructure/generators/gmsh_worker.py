"""Mesh a tessellation with gmsh. Run as a script by `meshing`, and imports nothing from gbfenics."""

import sys
from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np

# Near a short edge, cells shrink to this multiple of its length.
GRADING = 6


def opposite(lower: Any, upper: Any, axis: int) -> Any:
    """For each of the points `upper`, the index of the one among `lower` that faces it along the axis."""
    from scipy.spatial import KDTree

    return KDTree(np.delete(lower, axis, axis=1)).query(np.delete(upper, axis, axis=1))[1]


def add_geometry(geo: Any, job: Any) -> None:
    """Points, lines, faces and pieces of grains. The tag of a piece is the number of its seed, from 1."""
    vertices, planes, neighbours = job["vertices"], job["planes"], job["neighbours"]
    n_pieces, dimension = int(job["n_pieces"]), vertices.shape[1]
    lengths = np.linalg.norm(vertices[neighbours] - vertices[:, None], axis=2)
    sizes = np.minimum(job["cell_size"], GRADING * lengths.min(axis=1, where=neighbours >= 0, initial=np.inf))
    for axis in job["periodic_axes"]:
        lower, upper = (np.flatnonzero((planes == n_pieces + axis + k).any(axis=1)) for k in (0, dimension))
        lower = lower[opposite(vertices[lower], vertices[upper], axis)]
        sizes[lower] = sizes[upper] = np.minimum(sizes[lower], sizes[upper])
    for tag, (point, size) in enumerate(
        zip(np.pad(vertices, [(0, 0), (0, 3 - dimension)]), sizes, strict=True), 1
    ):
        geo.addPoint(*point, size, tag)

    # A polygon is named by the planes that all its edges share: one seed in 2D, two planes in 3D.
    polygons = defaultdict(list)
    for near, left in np.argwhere(neighbours > np.arange(len(vertices))[:, None]):
        line = geo.addLine(near + 1, neighbours[near, left] + 1)
        for name in combinations(sorted(np.delete(planes[near], left)), dimension - 1):
            if name[0] < n_pieces:
                polygons[name].append(line)

    shells = defaultdict(list)
    for tag, (name, lines) in enumerate(sorted(polygons.items()), 1):
        geo.addPlaneSurface([geo.addCurveLoop(lines, tag, reorient=True)], tag)
        for plane in name:
            shells[plane].append(tag)
    if dimension == 3:
        for piece in range(n_pieces):
            geo.addVolume([geo.addSurfaceLoop(shells[piece], piece + 1)], piece + 1)


def tie_faces(model: Any, vertices: Any, axis: int) -> None:
    """Make the mesh of each side on the upper wall a copy of that on the lower wall."""
    dimension, length = vertices.shape[1], vertices[:, axis].max()
    sides = model.getEntities(dimension - 1)
    corners = [model.getBoundary([side], combined=False, recursive=True) for side in sides]
    centres = np.array([vertices[sorted({tag - 1 for _, tag in ends})].mean(axis=0) for ends in corners])
    tags = np.array([tag for _, tag in sides])
    lower, upper = (np.abs(centres[:, axis] - wall) < 1e-8 * length for wall in (0, length))
    translation = np.eye(4)
    translation[axis, 3] = length
    originals = tags[lower][opposite(centres[lower], centres[upper], axis)]
    model.mesh.setPeriodic(dimension - 1, tags[upper], originals, translation.ravel())


def main(job_path: str, mesh_path: str) -> None:
    import gmsh

    job = np.load(job_path)
    dimension = job["vertices"].shape[1]
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.option.setNumber("General.NumThreads", 1)
    gmsh.option.setNumber("Geometry.AutoCoherence", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", job["cell_size"])
    # HXT: the default algorithm leaves slivers in plates that are one cell thick.
    gmsh.option.setNumber("Mesh.Algorithm3D", 10)
    gmsh.option.setNumber("Mesh.OptimizeThreshold", 0.4)
    add_geometry(gmsh.model.geo, job)
    gmsh.model.geo.synchronize()
    for axis in job["periodic_axes"]:
        tie_faces(gmsh.model, job["vertices"], axis)
    gmsh.model.mesh.generate(dimension)

    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    simplex = gmsh.model.mesh.getElementType("Triangle" if dimension == 2 else "Tetrahedron", 1)
    pieces = [gmsh.model.mesh.getElementsByType(simplex, tag + 1)[1] for tag in range(job["n_pieces"])]
    used, cells = np.unique(np.concatenate(pieces), return_inverse=True)
    np.savez(
        mesh_path,
        points=points[used, :dimension],
        cells=cells.reshape(-1, dimension + 1),
        cells_per_piece=[len(nodes) // (dimension + 1) for nodes in pieces],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
