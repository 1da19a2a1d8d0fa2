"""What the generators' meshes are judged by."""

import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg


def volumes(mesh):
    """Signed volumes of triangles or tetrahedra."""
    corners = mesh.points[mesh.cells]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(mesh.dimension)


def grain_volumes(mesh):
    return np.bincount(mesh.cell_grains, volumes(mesh))[mesh.grain_ids]


def _gradients(mesh):
    corners = mesh.points[mesh.cells]
    rows = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    return np.concatenate([-rows.sum(axis=1, keepdims=True), rows], axis=1)


def angles_deg(mesh):
    """Angles between the facets of each simplex."""
    normals = _gradients(mesh)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    i, j = np.triu_indices(mesh.dimension + 1, 1)
    return np.degrees(np.arccos(-(normals[:, i] * normals[:, j]).sum(axis=2)))


def cg_iterations(mesh):
    """Of Jacobi-preconditioned CG on Laplace's equation, held at x = 0, with a random load."""
    gradients = _gradients(mesh)
    blocks = volumes(mesh)[:, None, None] * gradients @ gradients.transpose(0, 2, 1)
    rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None, :])
    free = np.flatnonzero(mesh.points[:, 0] > 0)
    matrix = sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))[free][:, free]
    load = np.random.default_rng(0).normal(size=len(free))
    steps = []
    cg(matrix, load, rtol=1e-8, M=sparse.diags_array(1 / matrix.diagonal()), callback=steps.append)
    return len(steps)


def facets_by_sides(mesh):
    """The facets of a simplex mesh, keyed by the sorted grain ids of the cells that hold them."""
    holders = {}
    for cell, grain in zip(np.sort(mesh.cells).tolist(), mesh.cell_grains.tolist(), strict=True):
        for facet in combinations(cell, mesh.dimension):
            holders.setdefault(facet, []).append(grain)
    groups = {}
    for facet, grains in holders.items():
        groups.setdefault(tuple(sorted(grains)), []).append(facet)
    return {sides: np.array(facets) for sides, facets in groups.items()}


def assert_fills_box(mesh, size):
    """Positive simplices fill the box, and a facet with one cell lies exactly on a wall."""
    np.testing.assert_array_equal(mesh.bounding_box, [np.zeros(mesh.dimension), size])
    assert len(np.unique(mesh.cells)) == len(mesh.points)
    assert volumes(mesh).min() > 0
    np.testing.assert_allclose(volumes(mesh).sum(), np.prod(size), rtol=1e-10)
    for sides, facets in facets_by_sides(mesh).items():
        assert len(sides) <= 2
        if len(sides) == 1:
            corners = mesh.points[facets]
            assert ((corners == 0).all(axis=1) | (corners == size).all(axis=1)).any(axis=1).all()


def assert_faces_match(mesh, axis):
    """The two faces hold the same facets, to the last digit, with the same grain behind each."""
    faces = []
    for wall in mesh.bounding_box[:, axis]:
        on_wall = mesh.points[mesh.cells, axis] == wall
        across = np.delete(mesh.points, axis, axis=1)
        facets = [
            (sorted(across[mesh.cells[cell, on_wall[cell]]].tolist()), mesh.cell_grains[cell])
            for cell in np.flatnonzero(on_wall.sum(axis=1) == mesh.dimension)
        ]
        faces.append(sorted(facets))
    assert faces[0] and faces[0] == faces[1]
