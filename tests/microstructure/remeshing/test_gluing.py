"""Opposite faces are joined by their coordinates, and stay joined through layers and refinement."""

from dataclasses import replace

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.microstructure.remeshing.gluing import glue, seams
from gbfenics.microstructure.remeshing.layers import add_layers
from gbfenics.microstructure.remeshing.refinement import refine
from gbfenics.microstructure.remeshing.topology import Sides
from helpers.samples import volumes


def sticking_out():
    """Tetrahedra whose second grain was moved whole by a period, as Neper would leave it."""
    ids = np.ones((3, 3, 3), dtype=int)
    ids[0, 1, 1] = 2
    box = gb.voxels(ids, spacing=[1, 2, 3], cell_type="tetrahedron")
    corners = box.points[box.cells] + np.outer(box.cell_grains == 2, [3, 0, 0])[:, None]
    points, cells = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return gb.Microstructure(points, cells.reshape(-1, 4), box.cell_grains)


MESHES = {
    "sticking out": sticking_out,
    "tetrahedra": lambda: gb.voronoi([3, 6, 9], 4, cell_size=3, seed=2, periodic=True),
    "voxels": lambda: gb.voxel_voronoi([3, 6, 9], 5, cells=[4, 5, 6], seed=1),
    "one voxel thick": lambda: gb.voxel_voronoi([3, 6, 9], 5, cells=[1, 5, 6], seed=1),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_cell_has_no_surface(name):
    cell = glue(MESHES[name](), [0, 1, 2])
    np.testing.assert_allclose(cell.periodicity.periods, [3, 6, 9])
    sides = Sides(cell)
    assert not sides.is_outer.any()
    lined = add_layers(sides, sides.between_grains, [0.05, 0.2]).microstructure
    for mesh in (lined, refine(Sides(lined), 2).microstructure):
        periodicity = mesh.periodicity
        images = mesh.points[periodicity.masters] + periodicity.shifts * periodicity.periods
        np.testing.assert_allclose(images, mesh.points, atol=1e-12)
        if mesh.cell_type == "tetrahedron":
            assert not Sides(mesh).is_outer.any()
    if cell.cell_type == "tetrahedron":
        edges = np.diff(lined.points[lined.cells], axis=1)
        found = np.bincount(lined.cell_grains, np.abs(np.linalg.det(edges)) / 6)[1:]
        np.testing.assert_allclose(found, volumes(cell))


def test_a_film_keeps_its_two_faces():
    film = glue(gb.box(1, [2, 2, 2], 1), [0, 1])
    assert (Sides(film).is_outer.sum(), len(seams(film))) == (8, 8)


def test_rounded_coordinates_still_match():
    box = gb.box(1, [2, 2, 2], 2)
    noise = np.random.default_rng(1).uniform(-1e-7, 1e-7, box.points.shape)
    assert not Sides(glue(replace(box, points=box.points + noise), [0, 1, 2])).is_outer.any()


@pytest.mark.parametrize("move", [[0, 0.02, 0], [-0.004, 0, 0]])
def test_a_misplaced_node_is_named(move):
    box = gb.box(1, [2, 2, 2], 2)
    points = box.points + np.outer((box.points == [1, 0.5, 0.5]).all(axis=1), move)
    with pytest.raises(gb.InputError, match=r"along x: the node at \([\d.]+, 0\.52?, 0\.5\) has no partner"):
        glue(replace(box, points=points), [0, 1, 2])


def test_a_mesh_that_is_not_periodic_is_refused():
    with pytest.raises(gb.InputError, match="has no partner"):
        glue(gb.voronoi(1, 4, cell_size=0.5, seed=2), [0, 1, 2])
