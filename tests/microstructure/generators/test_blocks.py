import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gbfenics.crystal import random_orientations
from gbfenics.errors import InputError
from gbfenics.microstructure.generators import bicrystal, box, voxels
from helpers.measures import assert_fills_box, facets_by_sides, grain_volumes


def centres(mesh):
    return mesh.points[mesh.cells].mean(axis=1)


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_grains_are_numbered_from_one_with_x_fastest(cell_type):
    orientations = random_orientations(24, seed=1)
    mesh = box((4, 9, 20), (2, 3, 4), (3, 2, 1), orientations=orientations, cell_type=cell_type)
    assert mesh.cell_type == cell_type
    assert_array_equal(mesh.cell_grains, 1 + (centres(mesh) // (2, 3, 5)) @ (1, 2, 6))
    assert_allclose(mesh.orientations, orientations, atol=1e-14)


@pytest.mark.parametrize("dimension", [2, 3])
def test_corners_are_in_the_order_of_dolfinx(dimension):
    mesh = box(6, (3, 2, 1)[:dimension], 1)
    corners = mesh.points[mesh.cells]
    unit = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)])
    expected = (unit * (2, 3, 6))[: 2**dimension, :dimension]
    assert_allclose(corners - corners[:, :1], [expected] * 6)


@pytest.mark.parametrize(("size", "cell_type"), [((2, 3), "triangle"), ((2e-6, 3e-6, 7e-6), "tetrahedron")])
def test_split_voxels_conform(size, cell_type):
    assert_fills_box(box(size, [2] * len(size), 2, cell_type=cell_type), size)


@pytest.mark.parametrize("inclination", [-25, 0, 10, 56])
@pytest.mark.parametrize(("size", "cell_type"), [((20, 30), "triangle"), ((20, 30, 7), "tetrahedron")])
def test_a_bicrystal_is_cut_in_half_by_the_inclined_plane(size, cell_type, inclination):
    mesh = bicrystal(size, 3, inclination_deg=inclination, cell_type=cell_type)
    assert_fills_box(mesh, size)
    assert_allclose(grain_volumes(mesh), np.prod(size) / 2)
    normal = np.array([-np.sin(np.radians(inclination)), np.cos(np.radians(inclination)), 0])[: len(size)]
    middle = np.divide(size, 2)
    assert_allclose((mesh.points[facets_by_sides(mesh)[1, 2]] - middle) @ normal, 0, atol=1e-13)
    assert_array_equal(mesh.cell_grains, 1 + ((centres(mesh) - middle) @ normal > 0))


def test_voxels_are_indexed_by_x_y_z():
    image = np.random.default_rng(1).choice([0, 7, 40], size=(2, 3, 4))
    mesh = voxels(image, spacing=(1, 2, 3), origin=(-5, 0, 5))
    indices = ((centres(mesh) - (-5, 0, 5)) // (1, 2, 3)).astype(int)
    assert_array_equal(mesh.cell_grains, image[tuple(indices.T)])
    assert_array_equal(mesh.grain_ids, [0, 7, 40])
    assert_array_equal(mesh.bounding_box, [(-5, 0, 5), (-3, 6, 17)])
    assert not mesh.notes


def test_voxels_without_a_size_say_what_was_assumed():
    mesh = voxels([[1, 2, 2]])
    assert_array_equal(mesh.bounding_box[1], (1, 3))
    assert "1 unit" in mesh.notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: box(1, 27, 2), "grains: 27 is no list"),
        (lambda: box(1, (3,), 2), "grains: found a list of 1"),
        (lambda: box(1, (3, 0, 3), 2), "grains: 0 is not allowed"),
        (lambda: box((1, 1), (3, 3, 3), 2), "size: found a list of 2 for a 3D mesh"),
        (lambda: box(np.inf, (3, 3, 3), 2), "size: inf is not a finite number"),
        (lambda: box(1, (3, 3, 3), 2.5), "cells_per_grain: 2.5 is not allowed"),
        (lambda: box(1, (3, 3, 3), 10**7), "cells_per_grain: .* past the limit"),
        (lambda: box(1, (3, 3), 2, cell_type="tetrahedron"), "cell_type: "),
        (lambda: box(1, (2, 1), 2, orientations=[np.eye(3)]), "orientations: 1 given for 2 grains"),
        (lambda: bicrystal(1, 2, inclination_deg=-45), "inclination_deg: .* make the box taller"),
        (lambda: voxels([[1.5, 2]]), "grain_ids: found values of type float64"),
        (lambda: voxels([[1, 2], [3]]), "grain_ids: rows differ"),
        (lambda: voxels([1, 2]), "grain_ids: found shape"),
        (lambda: voxels([[1]], size=1, spacing=1), "size: given together with spacing"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match="^" + message):
        call()
