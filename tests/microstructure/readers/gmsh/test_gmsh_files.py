"""Gmsh and Neper meshes, in files and live."""

import numpy as np
import pytest

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import from_gmsh, read_microstructure, read_orientations
from helpers.samples import (
    HEXAHEDRA,
    NODES,
    area,
    assert_fills_its_box,
    bunge,
    neper,
    noted,
    section,
    turn,
    volumes,
    words,
    write,
)


def check_bicrystal(grains):
    assert_fills_its_box(grains)
    assert grains.grain_ids.tolist() == [4, 9]
    assert volumes(grains) == pytest.approx([1, 2])
    assert area(grains, "top") == pytest.approx(3)
    assert grains.points[grains.node_sets["pin"]].tolist() == [[0, 0, 0]]


def saved(gmsh, path, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


@pytest.mark.parametrize("cells", ["tetrahedra", "wedges", "mixed"])
@pytest.mark.parametrize("order", [1, 2])
def test_every_version_and_the_live_model_agree(gmsh_bicrystal, tmp_path, cells, order):
    gmsh = gmsh_bicrystal(order, cells)
    check_bicrystal(from_gmsh(gmsh.model))
    for version in (2.2, 4.1):
        for binary in (0, 1):
            grains = read_microstructure(
                saved(gmsh, tmp_path / "a.msh", MshFileVersion=version, Binary=binary)
            )
            check_bicrystal(grains)
            assert noted(grains, "only their corners") == (order == 2)
            assert noted(grains, "were split") == (cells != "tetrahedra")


@pytest.mark.parametrize("binary", [0, 1])
def test_saved_with_everything_or_partitioned(gmsh_bicrystal, tmp_path, binary):
    gmsh = gmsh_bicrystal()
    check_bicrystal(
        read_microstructure(saved(gmsh, tmp_path / "a.msh", Binary=binary, SaveAll=1, SaveParametric=1))
    )
    gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", binary)
    gmsh.model.mesh.partition(3)
    check_bicrystal(read_microstructure(saved(gmsh, tmp_path / "b.msh", SaveAll=0, SaveParametric=0)))
    check_bicrystal(from_gmsh(gmsh.model))


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_groups_that_are_not_grains(gmsh_bicrystal, tmp_path, version):
    gmsh = gmsh_bicrystal()
    gmsh.model.addPhysicalGroup(3, [1, 2], 1, "everything")
    gmsh.model.addPhysicalGroup(3, [2], 2, "hard")
    path = saved(gmsh, tmp_path / "a.msh", MshFileVersion=version)
    check_bicrystal(read_microstructure(path))
    assert read_microstructure(path, grain_sets="everything").n_grains == 1
    assert read_microstructure(path, grain_sets="entities").grain_ids.tolist() == [1, 2]
    with pytest.raises(InputError, match="more than one grain"):
        read_microstructure(path, grain_sets=["grain*", "hard"])


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("order", [3, 5, 6])
@pytest.mark.parametrize("cells", ["tetrahedra", "mixed"])
def test_high_orders(gmsh_bicrystal, tmp_path, cells, order, incomplete):
    gmsh = gmsh_bicrystal(cells=cells)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    gmsh.model.mesh.setOrder(order)
    check_bicrystal(read_microstructure(saved(gmsh, tmp_path / "a.msh")))


@pytest.mark.parametrize("binary", [0, 1])
def test_parametric_nodes_of_version_2(gmsh_bicrystal, tmp_path, binary):
    path = saved(gmsh_bicrystal(2), tmp_path / "a.msh", MshFileVersion=2.2, SaveParametric=1, Binary=binary)
    check_bicrystal(read_microstructure(path))


def test_version_1(gmsh_bicrystal, tmp_path):
    grains = read_microstructure(saved(gmsh_bicrystal(), tmp_path / "a.msh", MshFileVersion=1))
    assert (grains.grain_ids.tolist(), volumes(grains)) == ([4, 9], pytest.approx([1, 2]))
    assert area(grains, "surface_4") == pytest.approx(3)


def test_sections_may_repeat_and_unknown_ones_are_noted(tmp_path):
    def cube(tag, labels, corners):
        return (
            section("PhysicalNames", 1, f'3 {tag} "grain {tag}"')
            + section("Entities", "0 0 0 1", f"{tag} 0 0 0 2 1 1 1 {tag} 0")
            + section(
                "Nodes",
                words(1, len(labels), min(labels), max(labels)),
                words(3, tag, 0, len(labels)),
                words(*labels),
                *(words(*NODES[label - 1]) for label in labels),
            )
            + section("Elements", f"1 1 {tag} {tag}", f"3 {tag} 5 1", words(tag, *corners))
        )

    text = section("MeshFormat", "4.1 0 8") + cube(4, HEXAHEDRA[0], HEXAHEDRA[0])
    text += cube(9, (3, 6, 9, 12), HEXAHEDRA[1]) + section("ElementData", 0) + section("Periodic", 0)
    for content in (text, text + text):
        grains = read_microstructure(write(tmp_path, "a.msh", content))
        assert (grains.grain_ids.tolist(), volumes(grains)) == ([4, 9], pytest.approx([1, 1]))
        assert noted(grains, "grain 4, grain 9") and noted(grains, "not used: $ElementData, $Periodic")


def test_abaqus_export_of_gmsh(gmsh_bicrystal, tmp_path):
    path = saved(gmsh_bicrystal(2), tmp_path / "a.inp", SaveGroupsOfNodes=1)
    grains = read_microstructure(path)
    assert dict(zip(grains.grain_ids, volumes(grains), strict=True)) == pytest.approx({4: 1, 9: 2})


def test_a_model_must_be_live_and_have_groups(gmsh_bicrystal):
    gmsh = gmsh_bicrystal()
    gmsh.model.removePhysicalGroups()
    with pytest.raises(InputError, match='grain_sets = "entities"'):
        from_gmsh(gmsh.model)
    with pytest.raises(InputError, match="not a live Gmsh model"):
        from_gmsh("model.msh")


@pytest.mark.parametrize(
    ("version", "label", "inverse"),
    [
        (None, "active", False),
        (None, "passive", True),
        ("2.2.3", "active", False),
        ("2.2.1", "passive", True),
        ("2.3", "active", True),
        ("2.3", "passive", False),
    ],
)
def test_active_and_passive_swap_at_version_2_3(tmp_path, version, label, inverse):
    grains = read_microstructure(write(tmp_path, "a.msh", neper(version, f"euler-bunge:{label}")))
    expected = np.array([bunge(10, 20, 30), bunge(200, 100, 50)])
    np.testing.assert_allclose(
        grains.orientations, expected.transpose(0, 2, 1) if inverse else expected, atol=1e-12
    )


def test_neper_roe_angles(tmp_path):
    text = neper(label="euler-roe:passive", rows=("270 40 90", "0 25 0"))
    grains = read_microstructure(write(tmp_path, "a.msh", text))
    np.testing.assert_allclose(grains.orientations, [turn("x", 40), turn("y", 25)], atol=1e-12)


def test_neper_matrices_are_transposed(tmp_path):
    rows = [words(*turn(axis, 30).T.ravel()) for axis in "xy"]
    grains = read_microstructure(write(tmp_path, "a.msh", neper(label="rotmat:passive", rows=rows)))
    np.testing.assert_allclose(grains.orientations, [turn("x", 30), turn("y", 30)], atol=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_neper_sets_and_phases(tmp_path, encoding):
    text = neper() + section("ElementOrientations", "1 rodrigues:passive", "1 0 0 0")
    grains = read_microstructure(write(tmp_path, "a.msh", text.replace("\n", "\r\n").encode(encoding)))
    assert grains.phases.tolist() == [2, 1]
    assert grains.points[grains.node_sets["corner"]].tolist() == [[2, 1, 1]]
    assert area(grains, "x1") == pytest.approx(1)
    assert noted(grains, "per-element orientations")


def test_fepx_files_follow_the_version_of_their_mesh(tmp_path):
    ori = write(
        tmp_path, "a.ori", section("ElsetOrientations", "2 euler-bunge:active", "1 0 30 0", "2 0 0 0")
    )
    with pytest.raises(InputError, match=r"line 2.*give direction"):
        read_orientations(ori)
    assert read_orientations(ori, direction="crystal_to_sample")[0] == pytest.approx(turn("x", 30))
    phases = write(tmp_path, "a.phase", section("Groups", "elset", 2, "1 5", "2 6"))
    grains = read_microstructure(write(tmp_path, "b.msh", neper("2.3")), orientations=ori, phase_file=phases)
    assert grains.orientations[0] == pytest.approx(turn("x", -30))
    assert grains.phases.tolist() == [5, 6]
    write(tmp_path, "a.msh", neper("2.2.1"))
    assert read_orientations(ori)[0] == pytest.approx(turn("x", 30))
    with pytest.raises(InputError, match="give direction"):
        read_microstructure(tmp_path / "b.msh", orientations=ori)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("3 2 0 0", "2.0 0 0", "expected 4 numbers"),
        ("3 2 0 0", "3 nan 0 0", "not a finite number"),
        ("3 2 0 0", "3.5 2 0 0", "not a whole number"),
        ("3 2 0 0", "2 2 0 0", "defined before"),
        ("2 5 2 2 2 2 3 6 5 8 9 12 11", "2 5 2 2 2 2 3 6 5 8 9 12 99", "node 99"),
        ("2 5 2 2 2 2 3 6 5 8 9 12 11", "2 5 2 2 2 2 3 6 5 8 9 12", "8 nodes"),
        ("2 5 2 2 2 2 3 6 5 8 9 12 11", "2 5 2 0 2 2 3 6 5 8 9 12 11", "is in no grain"),
        ("2 5 2 2 2 2 3 6 5 8 9 12 11", "2 777 2 2 2 2 3", "type 777"),
        ("12", "99999999999", "past the limit"),
        ("2.2 0 8", "4.0 0 8", "version 2.2 or 4.1"),
        ("2.3", "3.1", "not known"),
        ("2 euler-bunge:passive", "2 euler-bunge:pasive", "label"),
        ("1 10 20 30", "2 10 20 30", "listed before"),
    ],
)
def test_damage_is_refused_with_its_line(tmp_path, old, new, fault):
    lines = neper().split("\n")
    at = lines.index(old)
    lines[at] = new
    with pytest.raises(InputError, match=rf"a\.msh: line {at + 1}: .*{fault}"):
        read_microstructure(write(tmp_path, "a.msh", "\n".join(lines)))


def test_a_cut_inside_any_section_is_refused_with_the_last_line(tmp_path):
    lines = neper().splitlines()
    for count in range(1, len(lines)):
        if not lines[count - 1].startswith("$End"):
            with pytest.raises(InputError, match=f"line {count}: the file ends inside"):
                read_microstructure(write(tmp_path, "a.msh", "\n".join(lines[:count])))


def test_a_single_phase_keeps_its_number(tmp_path):
    mesh = write(tmp_path, "a.msh", neper().replace("2 1\n$EndGroups", "2 2\n$EndGroups"))
    assert read_microstructure(mesh).phases.tolist() == [2, 2]
