"""The exchanges between ranks, on three of them, and the files that groups of them write."""

import json
import sys

import numpy as np
import pytest

from helpers.running import launch

SCRIPT = """
import json, sys
from contextlib import contextmanager
from pathlib import Path
import numpy as np
from mpi4py import MPI
from gbfenics.microstructure.faces import Face
from gbfenics.ranks import groups
from gbfenics.ranks.archives import write_archive
from gbfenics.ranks.routes import Directory
from gbfenics.ranks import shared
from gbfenics.ranks.slabs import SlabTransform
from gbfenics.storage.vtk import Piece, Series

groups.RANKS_PER_FILE = 2
comm, folder, found = MPI.COMM_WORLD, Path(sys.argv[1]), {"waves": 0, "back": 0}

for counts in ((5, 4, 3), (2, 7), (1, 2, 6), (4, 1)):
    random, axes = np.random.default_rng(1), range(1, len(counts) + 1)
    field = random.normal(size=(2, *counts))
    nodes = random.permutation(field[0].size)[comm.rank :: comm.size]
    transform = SlabTransform(comm, np.array(counts), nodes)
    waves = transform.forward(values := field.reshape(2, -1).T[nodes])
    whole = np.concatenate(comm.allgather(waves), axis=2)
    found["waves"] += np.abs(whole - np.fft.rfftn(field, axes=axes)).max()
    found["back"] += np.abs(transform.backward(waves) - values).max(initial=0)

held = np.arange(10 * comm.rank - 5, 10 * comm.rank + 5) * 2**40 if comm.rank else np.empty(0, int)
wanted = np.array([24, 0, 7, 7, 15 + comm.rank]) * 2**40
found["rows"] = Directory(comm, held, wanted).look_up(np.outer(held / 2**40, [1, -1])).tolist()

def make():
    return {"by": comm.rank, "face": Face(np.arange(6).reshape(2, 3).T, np.empty((0, 2)), np.ones(2, bool))}

for name in ("mapped", "copied"):
    made = shared.made_once(comm, make)
    face = made["face"]
    face.vertices[0, 0] += comm.rank
    comm.Barrier()
    kind = type(face.facet_numbers.base).__name__
    found[name] = made["by"], face.vertices.tolist(), face.facets.shape, kind
    shared.SHARED_MEMORY = folder / "absent"

@contextmanager
def full_disk():
    raise OSError(28, "No space left on device")
    yield

try:
    write_archive(comm, {"a": np.zeros(100_000), "b": np.zeros(100_000)}, full_disk)
except OSError as error:
    found["errno"] = error.errno
write_archive(comm, {"a": np.full(comm.rank, comm.rank)}, lambda: (folder / f"{comm.rank}.npz").open("wb"))

corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]]) * (comm.rank + 1)
data = {"x": corners[:, 0]}, {"rank": np.array([comm.rank])}
piece = Piece("triangle", corners, np.array([[0, 1, 2]]), *data)
series = Series(folder, "fields", comm)
for step, ranks in enumerate([(0, 1, 2), (1,), (2,)]):
    series.write_step(step, piece if comm.rank in ranks else None)
(folder / f"{comm.rank}.json").write_text(json.dumps(found))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    process = launch(3, "-c", SCRIPT, folder := tmp_path_factory.mktemp("exchanges"))
    assert process.returncode == 0, process.stderr
    return folder


@pytest.fixture(scope="module")
def found(folder):
    return [json.loads((folder / f"{rank}.json").read_text()) for rank in range(3)]


def test_slabs_transform_like_the_whole_grid_even_if_a_rank_has_none(found):
    assert max(entry[key] for entry in found for key in ("waves", "back")) < 1e-12


def test_rows_are_found_by_key_and_a_missing_one_is_nan(found):
    for rank, entry in enumerate(found):
        np.testing.assert_array_equal(entry["rows"], np.outer([24, np.nan, 7, 7, 15 + rank], [1, -1]))


def test_one_rank_makes_the_arrays_and_none_can_change_anothers(found):
    for rank, entry in enumerate(found):
        expected = [0, [[rank, 3], [1, 4], [2, 5]], [0, 2]]
        assert entry["mapped"] == [*expected, "mmap" if sys.platform == "linux" else "bytearray"]
        assert entry["copied"] == [*expected, "bytearray"]


def test_a_writers_error_reaches_all_and_leaves_no_array_behind(found, folder):
    assert [entry["errno"] for entry in found] == [28] * 3
    first, second = (np.load(path) for path in sorted(folder.glob("*.npz")))
    assert {name: first[name].tolist() for name in first} == {"ranks": 2, "a": [], "1/a": [1]}
    assert {name: second[name].tolist() for name in second} == {"a": [2, 2]}


@pytest.mark.parametrize(("step", "ranks", "n_files"), [(0, [0, 1, 2], 2), (1, [1], 1), (2, [2], 1)])
def test_the_reader_that_paraview_uses_opens_the_pieces(folder, step, ranks, n_files):
    import pyvista

    mesh = pyvista.read(folder / f"fields/step_{step:06d}.pvtu")
    assert len(list(folder.glob(f"fields/step_{step:06d}_*.vtu"))) == n_files
    assert mesh["rank"].tolist() == ranks
    np.testing.assert_allclose(mesh.compute_cell_sizes()["Area"], (np.array(ranks) + 1) ** 2 / 2)
    np.testing.assert_array_equal(mesh["x"], mesh.points[:, 0])
