"""Seeded damage to each kind of file: it is read as a sound mesh or refused, and nothing else happens.

GBFENICS_FUZZ_ROUNDS sets the number of damaged copies of each file.
"""

import io
import os
import random
import re

import h5py
import numpy as np
import pytest

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure, read_orientations
from helpers.samples import (
    ABAQUS,
    ABAQUS_MESH,
    ABAQUS_PATTERNS,
    GEOM,
    IMAGE,
    MATERIAL,
    assert_solvable,
    bicrystal,
    dream3d,
    legacy_vtk,
    neper,
    noted,
    section,
    vti,
    words,
    write,
)

ROUNDS = int(os.environ.get("GBFENICS_FUZZ_ROUNDS", 200))
WORDS = b"0 1 2 3 -1 7 0.5 1e308 1e-320 1e80 nan 2147483647 999999999999999 99999999999999999999999".split()
WORDS += [b"", b",", b";", b'"', b"*", b"$", b"\n", b"\t", b"\0", b"\xff", b"[", b"<", b"=", "²٣".encode()]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def damaged(data, generator):
    for _ in range(generator.choice([1, 1, 2, 4])):
        lines, tokens = (
            data.split(b"\n"),
            [match.span() for match in re.finditer(rb"[\w.]+", data)] or [(0, 0)],
        )
        at, line = generator.randrange(len(data) + 1), generator.randrange(len(lines))
        (start, end), other = generator.choice(tokens), slice(*generator.choice(tokens))
        data = generator.choice(
            [
                data[:at],
                data[:at] + data[at + generator.randrange(1, 20) :],
                data[:at] + generator.randbytes(1) + data[at + 1 :],
                data[:at] + generator.choice(WORDS) + data[at:],
                data[:start] + generator.choice(WORDS) + data[end:],
                data[:start] + data[other] + data[end:],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join([*lines[:line], generator.choice(lines), *lines[line:]]),
            ]
        )
    return data


def fuzz(path, data, read, named=None):
    refused = 0
    for seed in range(ROUNDS):
        path.write_bytes(damaged(data, random.Random(seed)))
        try:
            read(path)
        except InputError as error:
            assert str(error).startswith(str(named or path)), f"seed {seed}"
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert 0 < refused < ROUNDS


def read_mesh(path):
    grains = read_microstructure(path, **({"size": 1} if path.suffix in (".npy", ".npz") else {}))
    if not noted(grains, "not positive at a corner"):
        assert_solvable(grains)


def array_bytes(save):
    save(file := io.BytesIO(), IMAGE)
    return file.getvalue()


def stored_as(attributes, text="", appended=b""):
    """The image without compression, in another of VTK's formats."""
    head = re.sub(r' compressor="\w+"|format="binary">.*', "", vti(), flags=re.DOTALL)
    tags = f"{head}{attributes}>{text}</DataArray></CellData></Piece></ImageData>"
    return tags.encode() + appended + b"</VTKFile>"


RAW = np.uint32(8 * IMAGE.size).tobytes() + IMAGE.astype("<i8").tobytes()
MESHES = {
    "utf-16.msh": neper().encode("utf-16"),
    "ascii.vti": stored_as('format="ascii"', words(*IMAGE.ravel())),
    "raw.vti": stored_as(
        'format="appended" offset="0"', "", b'<AppendedData encoding="raw">_%b</AppendedData>' % RAW
    ),
    "neper.msh": neper().encode(),
    "parts.inp": ABAQUS.encode(),
    "patterns.inp": ABAQUS_PATTERNS.encode(),
    "grid.vti": vti().encode(),
    "ascii.vtk": legacy_vtk(),
    "binary.vtk": legacy_vtk(binary=True),
    "grid.geom": GEOM.encode(),
    "ids.npy": array_bytes(np.save),
    "ids.npz": array_bytes(np.savez_compressed),
}
TABLES = {
    "material.yaml": (MATERIAL, None),
    "named.csv": ("Title\nid;phi1 (deg);Phi;phi2;phase\n1;10,5;20;30;a\n2;40;50;60,25;b\n", None),
    "features.csv": ("2\nFeature_ID,EulerAngles_0,EulerAngles_1,EulerAngles_2\n1,1,2,3\n2,.1,.2,.3\n", None),
    "vpsc.tex": ("a\nb\nc\nB 2\n10 20 30 1\n40 50 60 1\n", None),
    "bare.txt": ("**\n1 0.1 0.2 0.3\n2 0.4 0.5 0.6\n3 1 2 3\n", "rodrigues"),
    "axes.txt": ("0 0 1 30\n0.6 0.8 0 45\n", "axis_angle_deg"),
    "matrices.txt": ("1 0 0 0 1 0 0 0 1\n0 0 1 1 0 0 0 1 0\n", "matrix"),
    "blocks.txt": ("1 0 0\n0 1 0\n0 0 1\n\n0 0 1\n1 0 0\n0 1 0\n", "matrix"),
    "extra.txt": ("at 5 °C\nq0 q1 q2 q3 n\n1 0 0 0 1\n0 1 0 0 2\n", "quaternion"),
    "pasted.txt": ("a = [[10.5, 20, 30],\n [40, 50, 60]]\n", "bunge_deg"),
    "fepx.ori": (section("ElsetOrientations", "2 quaternion", "1 1 0 0 0", "2 0 1 0 0"), None),
}


@pytest.mark.parametrize("name", MESHES)
def test_meshes(tmp_path, name):
    fuzz(tmp_path / name, MESHES[name], read_mesh)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_files_from_gmsh(gmsh_bicrystal, tmp_path, version, binary):
    gmsh, path = gmsh_bicrystal(cells="mixed"), tmp_path / "a.msh"
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(path))
    fuzz(path, path.read_bytes(), read_mesh)


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    text, descriptor = TABLES[name]

    def read(path):
        direction = "crystal_to_sample" if descriptor == "matrix" else None
        matrices = read_orientations(path, descriptor=descriptor, direction=direction)
        np.testing.assert_allclose(np.linalg.det(matrices), 1)

    fuzz(tmp_path / name, text.encode(), read)


def test_included_files(tmp_path):
    main = write(tmp_path, "a.inp", ABAQUS.replace(ABAQUS_MESH, "*Include, input=mesh.inc\n"))
    fuzz(tmp_path / "mesh.inc", ABAQUS_MESH.encode(), lambda _: read_mesh(main), named=main)


def test_phase_files(tmp_path):
    mesh, text = write(tmp_path, "a.msh", bicrystal()), section("Groups", "elset", 2, "1 2", "2 1")
    fuzz(tmp_path / "a.phase", text.encode(), lambda path: read_microstructure(mesh, phase_file=path))


def test_dream3d_arrays(tmp_path):
    """HDF5 parses the bytes, so the damage is to what they hold."""
    names = ["Cells/FeatureIds", "Features/EulerAngles", "Features/Phases", "Ensembles/CrystalStructures"]
    names += [f"_SIMPL_GEOMETRY/{key}" for key in ("DIMENSIONS", "ORIGIN", "SPACING")]
    shapes = [(), (0,), (3,), (4,), (4, 1), (4, 3), (2, 3), (4, 3, 2), (4, 3, 2, 1), (4, 3, 2, 3)]
    values = [0, 1, -1, 2**40, -(2**62), np.uint64(2**64 - 1), 0.5, 1e308, np.nan, np.inf, b"a", True, 1j]
    refused = 0
    for seed in range(ROUNDS):
        generator = random.Random(seed)
        path = dream3d(tmp_path / "a.dream3d", 7, EulerAngles=np.ones((4, 3)))
        with h5py.File(path, "a") as file:
            volume, name = file["DataContainers/Volume"], generator.choice(names)
            shape = generator.choice(
                [generator.choice(shapes), volume[name].shape if name in volume else (3,)]
            )
            volume.pop(name, None)
            volume[name] = np.full(shape, generator.choice(values))
        try:
            read_mesh(path)
        except InputError:
            refused += 1
    assert 0 < refused < ROUNDS
