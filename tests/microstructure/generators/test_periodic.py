from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gbfenics.case.meshes import read_mesh
from gbfenics.errors import InputError
from gbfenics.microstructure.generators import voronoi, voxel_voronoi
from gbfenics.microstructure.generators.seeds import (
    PERIODIC_CLEARANCE,
    grain_seeds,
    regular_tessellation,
    spacing,
)
from helpers.measures import angles_deg, assert_faces_match, assert_fills_box, grain_volumes


def distances_to_seeds(points, size, n_grains, seed, axes):
    """From each point to the nearest image of each seed, by trying them all."""
    shape = np.divide(size, max(size)).round(12)
    shifts = np.array(list(product(*[(-1, 0, 1) if k in axes else (0,) for k in range(len(size))])))
    images = grain_seeds(shape, n_grains, seed, axes)[:, None] + shifts * shape
    return np.linalg.norm(points[:, None, None] / max(size) - images, axis=3).min(axis=2)


@pytest.mark.parametrize(
    ("size", "n_grains", "cell_size", "periodic", "axes"),
    [
        ((1e-4, 7e-5, 6e-5), 10, 3e-5, True, (0, 1, 2)),
        ((1, 1, 1), 1, 0.5, True, (0, 1, 2)),
        ((1, 1, 1), 2, 0.5, True, (0, 1, 2)),
        ((100, 20, 80), 8, 25, ["z", "x"], (0, 2)),
        ((3e4, 2e4), 60, 2e3, True, (0, 1)),
        ((3, 2), 5, 0.5, ["y"], (1,)),
    ],
)
def test_grains_repeat_and_opposite_faces_match(size, n_grains, cell_size, periodic, axes):
    mesh = voronoi(size, n_grains, cell_size=cell_size, seed=5, periodic=periodic)
    assert_array_equal(mesh.grain_ids, np.arange(1, n_grains + 1))
    assert_fills_box(mesh, size)
    assert 2 < angles_deg(mesh).min() < angles_deg(mesh).max() < 174
    for axis in axes:
        assert_faces_match(mesh, axis)
    distances = distances_to_seeds(mesh.points, size, n_grains, 5, axes)
    own = distances[mesh.cells, mesh.cell_grains[:, None] - 1]
    assert_allclose(own, distances.min(axis=1)[mesh.cells], atol=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_box_cuts_no_short_edge_from_the_grains(dimension):
    extent = np.ones(dimension)
    for seed in range(8):
        grains = regular_tessellation(extent, 20, seed, tuple(range(dimension)))
        edges = (grains.vertices[grains.neighbours] - grains.vertices[:, None])[grains.neighbours >= 0]
        assert np.linalg.norm(edges, axis=1).min() >= PERIODIC_CLEARANCE[dimension] * spacing(extent, 20)


@pytest.mark.parametrize(
    ("size", "cells", "periodic", "axes"),
    [
        ((3, 2, 2), (12, 9, 8), True, (0, 1, 2)),
        ((3, 2), (30, 20), ["x"], (0,)),
        ((1, 40, 1), (2, 200, 2), True, (0, 1, 2)),
    ],
)
def test_each_voxel_belongs_to_the_nearest_image_of_a_seed(size, cells, periodic, axes):
    mesh = voxel_voronoi(size, 6, cells=cells, seed=2, periodic=periodic)
    distances = distances_to_seeds(mesh.points[mesh.cells].mean(axis=1), size, 6, 2, axes)
    assert_array_equal(mesh.cell_grains, distances.argmin(axis=1) + 1)


def test_a_case_gives_the_same_periodic_grains_in_voxels_and_in_triangles(tmp_path):
    def read(**keys):
        table = {"size": [3, 2], "n_grains": 7, "seed": 3, "periodic": True} | keys
        return read_mesh(table, {"random_seed": 1}, tmp_path)

    flat, stepped = read(kind="voronoi", cell_size=0.5), read(kind="voxel_voronoi", cells=[300, 200])
    assert_faces_match(flat, 0)
    assert_allclose(np.bincount(stepped.cell_grains)[1:] * 1e-4, grain_volumes(flat), rtol=0.01)


@pytest.mark.parametrize(
    ("size", "periodic", "message"),
    [
        (1, "xy", "'xy' is not allowed; give true, false, or a list"),
        (1, 1, "1 is not allowed"),
        (1, [True, True, False], "True is not known; choose from: x, y, z"),
        ((1, 1), ["z"], "'z' is not known; choose from: x, y$"),
        (1, ["x", "x"], ".* repeats an axis"),
        ((1, 40, 1), True, "with 6 grains .* give more grains"),
    ],
)
def test_bad_input(size, periodic, message):
    with pytest.raises(InputError, match="^periodic: " + message):
        voronoi(size, 6, cell_size=1, seed=1, periodic=periodic)
