import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from gbfenics.crystal import random_orientations
from gbfenics.errors import InputError
from gbfenics.microstructure.generators import box, voronoi, voxel_voronoi
from gbfenics.microstructure.generators.seeds import CLEARANCE, regular_tessellation, spacing
from helpers.measures import angles_deg, assert_fills_box, cg_iterations, facets_by_sides, grain_volumes

SIZE = (100, 70, 60)


def sample(**changes):
    return voronoi(**{"size": SIZE, "n_grains": 12, "cell_size": 15, "seed": 1} | changes)


@pytest.fixture(scope="module")
def reference():
    return sample()


def assert_same(mesh, other):
    for name in "points", "cells", "cell_grains":
        assert_array_equal(getattr(mesh, name), getattr(other, name))


@pytest.mark.parametrize(
    ("size", "n_grains", "cell_size"),
    [
        ((1, 1, 1), 1, 0.5),
        ((1, 1, 1), 2, 5),
        ((1e-4, 1e-4, 1e-4), 40, 3e-5),
        ((100, 50, 1), 8, 50),
        ((5, 200, 5), 6, 4),
        ((3, 2), 1, 0.5),
        ((3e4, 2e4), 60, 1e3),
    ],
)
def test_grains_are_voronoi_cells_that_conform_and_have_no_slivers(size, n_grains, cell_size):
    mesh = voronoi(size, n_grains, cell_size=cell_size, seed=5)
    assert_array_equal(mesh.grain_ids, np.arange(1, n_grains + 1))
    assert_fills_box(mesh, size)
    assert 3 < angles_deg(mesh).min() < angles_deg(mesh).max() < 174

    # No corner of a cell is nearer to another seed, so boundaries are the flat bisectors.
    seeds = regular_tessellation(np.divide(size, max(size)).round(12), n_grains, 5).seeds
    corners = mesh.points[mesh.cells] / max(size)
    own = np.linalg.norm(corners - seeds[mesh.cell_grains - 1, None], axis=2)
    assert_allclose(own, KDTree(seeds).query(corners)[0], atol=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_no_seed_leaves_a_short_edge(dimension):
    extent = np.ones(dimension)
    for seed in range(25):
        grains = regular_tessellation(extent, 20, seed)
        edges = (grains.vertices[grains.neighbours] - grains.vertices[:, None])[grains.neighbours >= 0]
        assert np.linalg.norm(edges, axis=1).min() >= CLEARANCE[dimension] * spacing(extent, 20)


def test_cg_needs_about_as_many_iterations_as_on_a_grid(reference):
    grid = box(SIZE, (1, 1, 1), (10, 7, 6), cell_type="tetrahedron")
    assert len(grid.points) == pytest.approx(len(reference.points), rel=0.3)
    assert cg_iterations(reference) < 1.5 * cg_iterations(grid)


def test_refining_keeps_the_grains_and_gives_the_cell_size(reference):
    fine = sample(cell_size=6, orientations=random_orientations(12, seed=1))
    assert_allclose(grain_volumes(fine), grain_volumes(reference), rtol=1e-9)
    assert_allclose(fine.orientations, random_orientations(12, seed=1), atol=1e-14)
    facets = np.vstack(list(facets_by_sides(fine).values()))
    edges = np.linalg.norm(fine.points[facets[:, 0]] - fine.points[facets[:, 1]], axis=1)
    assert np.median(edges) == pytest.approx(6, rel=0.25)


def test_units_do_not_change_the_mesh(reference):
    metres = sample(size=np.multiply(SIZE, 1e-6), cell_size=15e-6)
    assert_array_equal(metres.cells, reference.cells)
    assert_allclose(metres.points * 1e6, reference.points, atol=1e-12)


def test_threads_get_the_same_mesh_in_silence(reference, capfd):
    with ThreadPoolExecutor(2) as pool:
        first, second, other = pool.map(lambda seed: sample(seed=seed), [1, 1, 2])
    assert_same(first, reference)
    assert_same(second, reference)
    assert not np.allclose(grain_volumes(other), grain_volumes(reference))
    assert capfd.readouterr() == ("", "")


def test_every_rank_gets_the_same_mesh(reference, tmp_path):
    script = (
        "from mpi4py import MPI; import numpy as np; from gbfenics.microstructure.generators import voronoi;"
        f"mesh = voronoi({SIZE}, 12, cell_size=15, seed=1);"
        "np.save(str(MPI.COMM_WORLD.rank), mesh.points[mesh.cells])"
    )
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    subprocess.run([mpiexec, "-n", "2", sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=300)
    for rank in 0, 1:
        assert_array_equal(np.load(tmp_path / f"{rank}.npy"), reference.points[reference.cells])


def test_a_live_gmsh_session_neither_changes_nor_matters(reference):
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        models = gmsh.model.list()
        assert_same(sample(), reference)
        assert (gmsh.model.list(), gmsh.model.getCurrent()) == (models, "mine")
        assert gmsh.model.getEntities(3) == [(3, 1)]
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 2
    finally:
        gmsh.finalize()


def test_a_missing_system_library_is_named(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(os.fspath(tmp_path))
    with pytest.raises(RuntimeError, match=r"libGLU\.so\.1.*apt-get install libglu1-mesa"):
        sample()


def test_a_cell_size_too_large_for_a_thin_box_is_reported(reference):
    assert "cut to 8" in sample(size=(40, 4), cell_size=50).notes[0]
    assert not reference.notes


def test_voxels_approach_the_same_grains(reference):
    mesh = voxel_voronoi(SIZE, 12, cells=(50, 35, 30), seed=1)
    assert mesh.cell_type == "hexahedron"
    assert_array_equal(mesh.bounding_box, reference.bounding_box)
    assert_allclose(np.bincount(mesh.cell_grains)[1:] * 8, grain_volumes(reference), rtol=0.02)
    nearest = KDTree(mesh.points[mesh.cells].mean(axis=1)).query(
        reference.points[reference.cells].mean(axis=1)
    )[1]
    assert np.mean(mesh.cell_grains[nearest] == reference.cell_grains) > 0.95


@pytest.mark.parametrize(("cells", "n_grains"), [(3, 27), (4, 40), ((5, 4), 18)])
def test_every_grain_gets_a_voxel(cells, n_grains):
    assert_array_equal(voxel_voronoi(1, n_grains, cells=cells, seed=0).grain_ids, np.arange(1, n_grains + 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample(size=(1, 2, 3, 4)), "size: found a list of 4"),
        (lambda: sample(size=(1, -1)), "size: -1 is out of range"),
        (lambda: sample(size=(100, 100, 1e-6)), "size: .* give two entries for a 2D mesh"),
        (lambda: sample(n_grains=0), "n_grains: 0 is not allowed"),
        (lambda: sample(n_grains=10**9), "n_grains: .* limit"),
        (lambda: sample(cell_size=0), "cell_size: 0 is out of range"),
        (lambda: sample(cell_size=0.4), "cell_size: .* limit"),
        (lambda: sample(cell_size=1e-300), "cell_size: .* limit"),
        (lambda: sample(seed=-1), "seed: "),
        (lambda: sample(orientations=[np.eye(3)]), "orientations: 1 given for 12 grains"),
        (lambda: voxel_voronoi(1, 9, cells=2, seed=1), "cells: 8 voxels cannot hold 9 grains"),
        (lambda: voxel_voronoi(1, 9, cells=1000, seed=1), "cells: .* past the limit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match="^" + message):
        call()
