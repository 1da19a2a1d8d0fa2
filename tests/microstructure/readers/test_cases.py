"""The tables [mesh] and [orientations] of a case file that names other files."""

import inspect
import itertools

import numpy as np
import pytest

from gbfenics.case.document import read_document
from gbfenics.case.meshes import read_mesh
from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure
from gbfenics.microstructure.readers.shared.options import MESH_OPTIONS, TABLE_OPTIONS
from helpers.samples import (
    ABAQUS,
    IMAGE,
    MATERIAL,
    bicrystal,
    bunge,
    dream3d,
    neper,
    noted,
    section,
    turn,
    vti,
    write,
)

EXPECTED = [bunge(10, 20, 30), bunge(40, 50, 60)]
CASE = """# Körner, 5 µm
[mesh]
kind = "file"
path = "data/two.msh"
phase_file = 'data\\two.phase'
scale = 10

[orientations]
file = "data/Körner.txt"
descriptor = "bunge_deg"
direction = "crystal_to_sample"
columns = [1, 2, 3]
id_column = 5
first_id = 1
"""
RANDOM = "[orientations]\nrandom_seed = 1\n"


@pytest.fixture
def folder(tmp_path):
    (data := tmp_path / "data").mkdir()
    write(data, "two.msh", bicrystal())
    write(data, "neper.msh", neper())
    write(data, "two.inp", ABAQUS)
    write(data, "two.phase", section("Groups", "elset", 2, "1 4", "2 3"))
    write(data, "Körner.txt", "40 50 60 0.5 8\n10 20 30 0.5 7\n")
    write(data, "grid.vti", vti())
    write(data, "material.yaml", MATERIAL)
    dream3d(data / "grid.dream3d", EulerAngles=np.ones((4, 3)))
    np.savez(data / "ids.npz", ids=IMAGE, other=IMAGE + 5)
    return tmp_path


@pytest.fixture
def read(folder):
    def read(content):
        case = read_document(write(folder, "case.toml", content))
        return read_mesh(case["mesh"], case.get("orientations"), folder)

    return read


def from_file(name, rest=""):
    return f'[mesh]\nkind = "file"\npath = "data/{name}"\n{rest}'


SAVED = {
    "plain": CASE.encode(),
    "byte-order mark and CRLF": CASE.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CASE.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CASE.encode("utf-16-be"),
    "western code page": CASE.encode("cp1252"),
    "a comment in another code page": "# 結晶粒の表\n".encode("cp932") + CASE.encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_paths_are_relative_to_a_case_however_it_was_saved(read, name):
    grains = read(SAVED[name])
    np.testing.assert_allclose(grains.orientations, EXPECTED, atol=1e-12)
    assert grains.phases.tolist() == [4, 3]
    assert grains.bounding_box[1].tolist() == [20, 10, 10]


def test_every_option_of_the_reader_is_a_key():
    arguments = set(inspect.signature(read_microstructure).parameters)
    assert arguments == {"path", "orientations", "phase_file", *MESH_OPTIONS, *TABLE_OPTIONS}


def test_options_of_a_voxel_file(read):
    options = 'grain_array = "ids"\nspacing = [1, 2, 3]\naxes = "zyx"\n'
    assert read(from_file("ids.npz", options + RANDOM)).bounding_box[1].tolist() == [4, 6, 6]
    grains = read(from_file("grid.vti", '[orientations]\nfile = "data/material.yaml"'))
    np.testing.assert_allclose(grains.orientations[1], turn("x", 30), atol=1e-9)


def test_a_generated_mesh_takes_a_table_with_its_notes_and_phases(read, folder):
    write(folder, "a.csv", "id,phi1,Phi,phi2,phase\n2,40,50,60,1\n1,10,20,30,2\n")
    grains = read('[mesh]\nkind = "bicrystal"\nsize = 1\ncells_per_grain = 1\n[orientations]\nfile = "a.csv"')
    np.testing.assert_allclose(grains.orientations, EXPECTED, atol=1e-12)
    assert grains.phases.tolist() == [2, 1]
    assert noted(grains, "Bunge angles in degrees")


def test_notes_tell_which_orientations_are_used(read):
    assert noted(read(from_file("neper.msh")), "euler-bunge:passive")
    grains = read(from_file("neper.msh", RANDOM))
    assert noted(grains, "random_seed replace") and not noted(grains, "euler-bunge:passive")
    assert grains.phases.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        (from_file("two.msh"), "orientations: the mesh holds none"),
        (from_file("two.msh", 'descriptor = "rodrigues"'), r"mesh.descriptor: .*move it to \[orientations\]"),
        (from_file("two.msh", RANDOM + "void_id = 0"), r"orientations.void_id: .*move it to \[mesh\]"),
        (from_file("ids.npz", 'grain_array = "ids"'), r"see mesh.size, mesh.spacing"),
        (CASE.replace("descriptor", "#"), r"orientations.file: .*Körner.txt: .*see orientations.descriptor"),
        (CASE.replace("bunge_deg", "bunge"), "orientations.descriptor: .*did you mean"),
        (CASE.replace("two.phase", "none"), "mesh.phase_file: .*no such file"),
        (CASE.replace("data/two", "data\\two"), "mesh.path: .*forward slashes"),
        (f"```toml\n{CASE}```\n", "remove the lines of ```"),
        (CASE.replace("scale = 10", "phases = [1, 2]"), "mesh.phases: .*phase_file"),
        (from_file("two.msh", '[orientations]\nfile = "data/two.phase"'), "holds phases and no orientations"),
    ],
    ids=range(11),
)
def test_faults_name_the_key(read, case, fault):
    with pytest.raises(InputError, match=fault):
        read(case)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("mesh", "keys"),
    [
        (
            {"path": "data/two.msh"},
            ["path", "grain_sets", "ids_from", "phase_file", "phases", *TABLE_OPTIONS],
        ),
        ({"path": "data/two.inp"}, ["grain_sets", "scale"]),
        ({"path": "data/grid.dream3d"}, ["grain_array", "orientation_array", "void_id"]),
        ({"path": "data/ids.npz", "grain_array": "ids"}, ["size", "spacing"]),
        ({"path": "data/ids.npz", "grain_array": "ids", "size": 1}, ["axes", "grain_array", "void_id"]),
    ],
    ids=range(5),
)
def test_no_value_of_a_key_gives_a_traceback(folder, mesh, keys):
    values = [
        -1,
        2,
        10**30,
        0.5,
        float("nan"),
        True,
        "",
        "~x/[",
        "x" * 5000,
        [],
        [[1]],
        [1, "a", 2.5],
        {"a": 1},
    ]
    table = {"file": "data/Körner.txt", "descriptor": "bunge_deg", "columns": [1, 2, 3]}
    refused = 0
    for key, value in itertools.product(keys, values):
        own, orientations = ({}, table | {key: value}) if key in TABLE_OPTIONS else ({key: value}, None)
        try:
            read_mesh({"kind": "file", **mesh, **own}, orientations or {"random_seed": 1}, folder)
        except InputError:
            refused += 1
    assert refused > len(keys) * len(values) / 2
