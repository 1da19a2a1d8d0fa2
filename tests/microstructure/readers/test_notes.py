"""Notes on what a reader passes over, and on angles that look like another unit."""

import numpy as np
import pytest

from gbfenics.case.meshes import read_mesh
from gbfenics.microstructure.readers import read_microstructure
from helpers.samples import MATERIAL, bicrystal, neper, noted, turn, words, write


@pytest.fixture
def with_table(tmp_path):
    def read(text, **options):
        mesh = write(tmp_path, "a.msh", bicrystal())
        return read_microstructure(mesh, orientations=write(tmp_path, "a.txt", text), **options)

    return read


@pytest.mark.parametrize(
    ("text", "descriptor"),
    [
        ("a\nb\nc\nB 2\n10 20 30 {}\n40 50 60 {}\n", None),
        ("phi1,Weight,Phi,phi2\n10,{},20,30\n40,{},50,60\n", None),
        ("10.5 20 30 {}\n40 50 60 {}\n", "bunge_deg"),
    ],
)
def test_weights(with_table, text, descriptor):
    assert noted(
        with_table(text.format(0.75, 0.25), descriptor=descriptor), "from 0.25 to 0.75, are not used"
    )
    equal = with_table(text.format(0.5, 0.5), descriptor=descriptor)
    assert noted(equal, "Columns that are not used") and not noted(equal, "The weights")


def test_columns_and_lists(with_table):
    assert noted(with_table("id,area,phi1,Phi,phi2\n1,2.5,10,20,30\n2,3.5,40,50,60\n"), "not used: area.")
    assert not noted(with_table("id,,phi1,Phi,phi2,phase\n1,,10,20,30,1\n2,,40,50,60,2\n"), "not used")
    features = "Feature_ID,EulerAngles_0,EulerAngles_1,EulerAngles_2\n1,.1,.2,.3\n2,.4,.5,.6\n"
    assert noted(with_table(f"{features}Feature_ID,NumNeighbors,NeighborList\n1,1,2\n"), "from line 4 on")


@pytest.mark.parametrize("placeholder", ["phase: n/a, ", "phase: tbd, ", "phase: null, ", ""])
def test_a_placeholder_phase(with_table, placeholder):
    grains = with_table(MATERIAL.replace("phase: Copper, ", placeholder))
    np.testing.assert_allclose(grains.orientations, [np.eye(3), turn("x", 30)], atol=1e-9)
    assert grains.phases.tolist() == [1, 2]
    assert noted(grains, "does not define")


def test_keys_of_a_constituent(with_table):
    assert not noted(with_table(MATERIAL), "Keys")
    assert noted(
        with_table(MATERIAL.replace("Copper, v: 1.0", "Copper, v: 0.4, V_e: []")), "not used: v, V_e"
    )


def oriented(rows, key="euler_deg"):
    mesh = {"kind": "box", "size": 1, "grains": [len(rows), 1], "cells_per_grain": 1}
    return read_mesh(mesh, {key: rows}, None)


@pytest.mark.parametrize(
    ("rows", "suspect"),
    [
        ([[0, 0.6155, 0.7854], [0, 0, 0]], True),
        ([[0, 0, 0], [0.52, 0, 0]], True),
        ([[-np.radians(12), 0, 0], [np.radians(12), 0, 0]], True),
        ([[4.21, 1.37, 2.93], [0.44, 2.08, 5.61]], True),
        ([[0.3, 0.5, 0.7], [1.0, 1.2, 2.0]], True),
        ([[0, 0, 0], [0, 0, 0]], False),
        ([[-2.5, 0, 0], [2.5, 0, 0]], False),
        ([[0, 0, 0], [0.1, 0, 0]], False),
        ([[0, 0, 0], [1.146, 0, 0]], False),
        ([[0, 0, 0], [1.2, 0.8, 0]], False),
        ([[1, 2, 3], [0.5, 1.5, 5]], False),
        ([[0, 0.6155, 0.7854], [45, 0, 0]], False),
    ],
)
def test_radians_given_as_degrees(with_table, tmp_path, rows, suspect):
    lines = [words(*row) for row in rows]
    assert noted(oriented(rows), "use euler_rad") == suspect
    assert noted(with_table("\n".join(lines), descriptor="bunge_deg"), 'descriptor = "bunge_rad"') == suspect
    assert noted(read_microstructure(write(tmp_path, "b.msh", neper(rows=lines))), "like radians") == suspect


def test_degrees_given_as_radians():
    assert noted(oriented([[-5, 0, 0], [5, 0, 0]], "euler_rad"), "use euler_deg")
    assert not oriented([[0, 1, 0], [5.1, 0, 0]], "euler_rad").notes


def test_radians_as_the_centre_of_a_texture():
    mesh = {"kind": "bicrystal", "size": 1, "cells_per_grain": 1}
    texture = {"random_seed": 1, "around_euler_deg": [0, 0.7854, 0], "spread_deg": 5}
    assert noted(read_mesh(mesh, texture, None), "use degrees in around_euler_deg")
