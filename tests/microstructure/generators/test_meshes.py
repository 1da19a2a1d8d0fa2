"""The files in meshes/, as kept and as their script writes them now."""

import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gbfenics.microstructure.polycrystal import Microstructure
from helpers.measures import assert_fills_box, facets_by_sides

MESHES = Path(__file__).parents[3] / "meshes"


@pytest.fixture(scope="module", params=["kept", "rebuilt"])
def folder(request, tmp_path_factory):
    if request.param == "kept":
        return MESHES
    rebuilt = tmp_path_factory.mktemp("meshes")
    subprocess.run([sys.executable, MESHES / "make_meshes.py", rebuilt], check=True)
    return rebuilt


def read(path):
    mesh = meshio.read(path, "gmsh")
    cells = np.vstack([block.data for block in mesh.cells])
    return Microstructure(
        mesh.points[:, : cells.shape[1] - 1], cells, np.hstack(mesh.cell_data["gmsh:physical"])
    )


@pytest.mark.parametrize(
    ("name", "size", "n_grains"),
    [("voronoi_2d", [100] * 2, 16), ("voronoi_3d", [100] * 3, 8), ("embedded_grain", [50] * 3, 2)],
)
def test_each_grain_is_a_physical_group_of_a_conforming_mesh(folder, name, size, n_grains):
    mesh = read(folder / f"{name}.msh")
    assert_array_equal(mesh.grain_ids, np.arange(1, n_grains + 1))
    assert_fills_box(mesh, size)


def test_the_embedded_grain_is_a_sphere(folder):
    mesh = read(folder / "embedded_grain.msh")
    facets = facets_by_sides(mesh)
    assert (2,) not in facets
    assert_allclose(np.linalg.norm(mesh.points[facets[1, 2]] - 25, axis=2), 15)
