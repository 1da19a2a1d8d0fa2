"""Meshes from DOLFINx. Run as a script, this checks them on every rank."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import from_dolfinx
from helpers.samples import area, assert_fills_its_box, noted, volumes


def tagged_box(comm, cell_type):
    from dolfinx import mesh as meshes

    kind = getattr(meshes.CellType, cell_type)
    if cell_type in ("triangle", "quadrilateral"):
        mesh = meshes.create_unit_square(comm, 4, 3, kind)
    else:
        mesh = meshes.create_unit_cube(comm, 4, 3, 2, kind)
    dimension = mesh.topology.dim
    mesh.topology.create_connectivity(dimension, dimension)
    cells = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    grains = np.where(meshes.compute_midpoints(mesh, dimension, cells)[:, 0] < 0.25, 7, 2).astype(np.int32)
    facets = np.sort(meshes.locate_entities_boundary(mesh, dimension - 1, lambda x: np.isclose(x[1], 1)))
    return (
        mesh,
        meshes.meshtags(mesh, dimension, cells, grains),
        meshes.meshtags(mesh, dimension - 1, facets, 5),
    )


def copied(comm, cell_type):
    mesh, cell_tags, facet_tags = tagged_box(comm, cell_type)
    return from_dolfinx(mesh, cell_tags, facet_tags=facet_tags, face_names={"top": 5})


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_cells_grains_and_faces(cell_type):
    grains = copied(MPI.COMM_WORLD, cell_type)
    assert_fills_its_box(grains)
    assert (grains.cell_type, volumes(grains)) == (cell_type, pytest.approx([0.75, 0.25]))
    assert area(grains, "top") == pytest.approx(1)


def test_physical_groups_name_the_faces(gmsh_bicrystal):
    from dolfinx.io.gmsh import model_to_mesh

    data = model_to_mesh(gmsh_bicrystal().model, MPI.COMM_SELF, 0)
    grains = from_dolfinx(
        data.mesh, data.cell_tags, facet_tags=data.facet_tags, face_names=data.physical_groups
    )
    assert list(grains.face_sets) == ["top"]
    assert (area(grains, "top"), volumes(grains)) == (pytest.approx(3), pytest.approx([1, 2]))
    assert noted(grains, "not used: pin")


@pytest.mark.parametrize("names", [["top"], {5: "top"}, {"top": "5"}, {"top": (1, 5, 2)}, {"top": 6}])
def test_faults_in_face_names(names):
    mesh, cell_tags, facet_tags = tagged_box(MPI.COMM_SELF, "triangle")
    with pytest.raises(InputError, match=r"^face_names: "):
        from_dolfinx(mesh, cell_tags, facet_tags=facet_tags, face_names=names)


def test_cells_without_a_tag_are_refused_on_every_rank():
    from dolfinx.mesh import meshtags

    mesh, tags, _ = tagged_box(MPI.COMM_WORLD, "triangle")
    start = int(mesh.comm.rank == 0)
    with pytest.raises(InputError, match="1 cells have no tag"):
        from_dolfinx(mesh, meshtags(mesh, 2, tags.indices[start:], tags.values[start:]))


def test_two_ranks_each_get_the_whole_mesh():
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
    run = subprocess.run(
        [mpiexec, "-n", "2", sys.executable, __file__],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    for name in ("triangle", "hexahedron"):
        test_cells_grains_and_faces(name)
        parallel, serial = copied(MPI.COMM_WORLD, name), copied(MPI.COMM_SELF, name)
        assert np.array_equal(parallel.points[parallel.cells], serial.points[serial.cells])
    test_cells_without_a_tag_are_refused_on_every_rank()
