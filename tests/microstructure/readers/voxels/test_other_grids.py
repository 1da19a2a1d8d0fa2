"""Legacy VTK files, rectilinear grids, DAMASK 2 grids, and the empty space in any grid."""

import numpy as np
import pytest
import pyvista

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure
from helpers.samples import (
    GEOM,
    IMAGE,
    MATERIAL,
    ORIGIN,
    SPACING,
    assert_solvable,
    image_of,
    legacy_vtk,
    noted,
    turn,
    vti,
    write,
)


def vtk_image():
    grid = pyvista.ImageData(dimensions=np.add(IMAGE.shape, 1), origin=ORIGIN, spacing=SPACING)
    grid.field_data["time"] = [1.5]
    grid.cell_data["von Mises"] = np.linspace(0, 1, IMAGE.size)
    grid.cell_data.set_vectors(np.ones((IMAGE.size, 3)), "flux")
    grid.cell_data["material"] = IMAGE.ravel(order="F")
    grid.point_data["heat"] = np.arange(grid.n_points, dtype=np.float32)
    # A range that was asked for is saved as metadata after its array.
    grid.GetCellData().GetArray("flux").GetRange(-1)
    return grid


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["image.vtk", "rectilinear.vtk", "rectilinear.vtr"])
def test_grids_that_vtk_writes(tmp_path, name, binary):
    grid = vtk_image() if name.startswith("image") else vtk_image().cast_to_rectilinear_grid()
    grid.save(tmp_path / name, binary=binary)
    grains = read_microstructure(tmp_path / name)
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), IMAGE)
    assert grains.bounding_box.tolist() == [[1, 2, 3], [2, 8, 15]]
    assert all(noted(grains, other) for other in ("von Mises", "flux", "heat"))


@pytest.mark.parametrize("suffix", [".vtk", ".vti"])
def test_ids_on_points_are_the_centres_of_voxels(tmp_path, suffix):
    grid = pyvista.ImageData(dimensions=IMAGE.shape, origin=[1.25, 3, 4.5], spacing=SPACING)
    grid.point_data["FeatureIds"] = IMAGE.ravel(order="F")
    grid.save(path := tmp_path / f"a{suffix}")
    grains = read_microstructure(path)
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), IMAGE)
    assert grains.bounding_box.tolist() == [[1, 2, 3], [2, 8, 15]]
    assert noted(grains, "centre of a voxel")


def test_short_integers_are_not_taken_for_utf_16(tmp_path):
    image = np.tile(IMAGE + 1, (4, 4, 4))
    grains = read_microstructure(write(tmp_path, "a.vtk", legacy_vtk(image, binary=True)))
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), image)


def test_uneven_planes_are_refused(tmp_path):
    grid = vtk_image().cast_to_rectilinear_grid()
    grid.x = [0, 1, 3]
    grid.save(path := tmp_path / "a.vtr")
    with pytest.raises(InputError, match="not evenly spaced"):
        read_microstructure(path)


def test_a_geom_file_counts_materials_from_1(tmp_path):
    material = write(tmp_path, "material.yaml", MATERIAL + "  - constituents: [*first]\n")
    grains = read_microstructure(write(tmp_path, "a.geom", GEOM), orientations=material)
    ids = [1, 2, 2, *[3] * 8, 4, 3, 2, 1, 1, 2, 3, 2, 2, 1, 1, 3, 3]
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), np.reshape(ids, (2, 3, 4), order="F"))
    np.testing.assert_allclose(grains.orientations[1], turn("x", 30), atol=1e-9)
    assert noted(grains, "not used: made, homogenization")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (legacy_vtk()[:-4], "line 10: the array has 22 values for 24 voxels"),
        (legacy_vtk(binary=True)[:-4], "line 10: the file ends inside"),
        (legacy_vtk().replace(b"SPACING 0.5 2 3", b""), "lacks DIMENSIONS, or SPACING"),
        (legacy_vtk().replace(b"STRUCTURED_POINTS", b"UNSTRUCTURED_GRID"), "the mesh as Gmsh"),
        (GEOM.replace("8 of", "7 of"), "line 11: the file has 23 ids for 24 voxels"),
        (GEOM.replace("size", "sise"), "the header lacks size"),
    ],
    ids=range(6),
)
def test_faults(tmp_path, content, fault):
    with pytest.raises(InputError, match=fault):
        read_microstructure(write(tmp_path, "grid", content))


def porous():
    """Grain 1, with a pore of ids 0 and 9 in which one voxel of grain 2 floats."""
    image = np.ones((5, 5, 4), dtype=int)
    image[1:4, 1:4, 1:] = 0
    image[2, 2, 1], image[2, 2, 2] = 9, 2
    return image


@pytest.mark.parametrize("save", [vti, legacy_vtk])
def test_loose_voxels_go_with_the_empty_space(tmp_path, save):
    grains = read_microstructure(write(tmp_path, "grid", save(porous())), void_id=[0, 9, 7])
    assert_solvable(grains)
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), np.where(porous() == 1, 1, -1))
    assert noted(grains, "were left out: 1. They include all of grain 2")
    assert noted(grains, "No voxel has the void_id 7")


def test_a_voxel_that_hangs_by_an_edge_is_loose(tmp_path):
    np.save(path := tmp_path / "a.npy", [[1, 1, 0], [1, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert read_microstructure(path, spacing=1, void_id=0).bounding_box.tolist() == [[0, 0], [3, 2]]


def test_a_specimen_in_halves_is_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", [[1, 1, 0, 2]] * 2)
    with pytest.raises(InputError, match="2 pieces, and 33% of the solid"):
        read_microstructure(path, spacing=1, void_id=0)
