"""Smooth normals on stepped boundaries."""

from dataclasses import replace

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.microstructure.remeshing.normals import smooth_normals
from gbfenics.microstructure.remeshing.topology import Sides


def centres(*shape):
    return np.stack(np.meshgrid(*(np.arange(n) + 0.5 - n / 2 for n in shape), indexing="ij"), axis=-1)


def boundary(mesh):
    """The smooth normals, the projected areas, and the facets' own vector areas."""
    sides = Sides(mesh)
    chosen = np.flatnonzero(sides.between_grains & (sides.grains < sides.grains[sides.opposite]))
    normals, areas = smooth_normals(sides)[chosen], -sides.inward_areas(chosen)
    return normals, np.abs(np.vecdot(normals, areas)), areas


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize("spacing", [(1, 1, 1), (1, 0.5, 2)])
def test_a_plane_gets_its_normal_and_area_however_it_is_turned(spacing, cell_type):
    normal = np.array([0.3, 0.2, 1]) / np.linalg.norm([0.3, 0.2, 1])
    image = 1 + (centres(24, 24, 24) * spacing @ normal > 0)
    mesh, turn = gb.voxels(image, spacing=spacing, cell_type=cell_type), gb.random_orientations(1, seed=3)[0]
    normals, areas, _ = boundary(replace(mesh, points=mesh.points @ turn.T))
    assert areas.sum() == pytest.approx(24**2 * spacing[0] * spacing[1] / normal[2], rel=0.02)
    assert np.median(np.degrees(np.arccos(normals @ turn @ normal))) < 3


@pytest.mark.parametrize(("dimension", "area"), [(2, 2 * np.pi * 11), (3, 4 * np.pi * 11**2)])
def test_a_ball_gets_its_area(dimension, area):
    image = 1 + (np.linalg.norm(centres(*[26] * dimension), axis=-1) < 11)
    _, areas, steps = boundary(gb.voxels(image))
    assert np.abs(steps).sum() > 1.25 * area
    assert areas.sum() == pytest.approx(area, rel=0.02)


@pytest.mark.parametrize("width", [2, 6])
def test_a_cube_keeps_its_corners_beside_a_stepped_boundary(width):
    x = centres(20, 10, 10)
    image = np.where(x @ [1, 0.4, 0] > 6, 3, 1 + (np.abs(x).max(axis=-1) < width / 2))
    sides = Sides(gb.voxels(image))
    cube = np.flatnonzero(sides.between_grains & (sides.grains == 2))
    assert smooth_normals(sides)[cube] == pytest.approx(sides.inward_areas(cube))


@pytest.mark.parametrize(
    "mesh",
    [
        lambda: gb.box(100, (3, 2, 2), 1),
        lambda: gb.box(100, (3, 2), 3, cell_type="triangle"),
        lambda: gb.bicrystal([100] * 3, 3, inclination_deg=20),
        lambda: gb.voronoi([100] * 2, 5, cell_size=20, seed=1),
    ],
)
def test_other_meshes_keep_their_own_normals(mesh):
    assert smooth_normals(Sides(mesh())) is None
