"""Abaqus input files."""

import pytest
from readers.samples import ABAQUS, ABAQUS_MESH, area, assert_fills_its_box, volumes, write

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure

GRAINS = "*Elset, elset=g1\n10\n*Elset, elset=g2\n30\n"


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_microstructure(write(tmp_path, "a.inp", text), **options)


@pytest.mark.parametrize("change", [str, str.upper, lambda text: text.replace("\n", "\r\n").encode("utf-16")])
def test_parts_instances_and_sets(read, change):
    grains = read(change(ABAQUS))
    assert_fills_its_box(grains)
    assert grains.cell_grains.tolist() == [7, 3]
    # Moved along x, and then turned about z.
    assert grains.bounding_box.round(12).tolist() == [[-1, 1, 0], [0, 3, 1]]
    top, both = (next(name for name in grains.face_names if name.lower() == key) for key in ("top", "both"))
    assert area(grains, top) == pytest.approx(2)
    assert grains.points[grains.face_sets[top], 2].min() == pytest.approx(1)
    assert grains.points[grains.node_sets[both]].round(12).tolist() == [[0, 1, 0], [0, 3, 0]]


@pytest.mark.parametrize(
    ("side", "axis", "level"), [(1, 2, 0), (2, 2, 1), (3, 1, 0), (4, 0, 2), (5, 1, 1), (6, 0, 1)]
)
def test_sides_of_a_hexahedron(read, side, axis, level):
    grains = read(f"{ABAQUS_MESH}{GRAINS}*Surface, name=s\ng2, S{side}\n")
    assert grains.points[grains.face_sets["s"], axis].tolist() == [[level] * 4]


def test_an_instance_for_each_grain(read):
    instances = "".join(f"*Instance, name=Grain-{n}, part=P\n0, {n}, 0\n*End Instance\n" for n in (1, 2, 3))
    grains = read(f"*Part, name=P\n{ABAQUS_MESH}*End Part\n*Assembly\n{instances}*End Assembly\n")
    assert_fills_its_box(grains)
    assert volumes(grains) == pytest.approx([2, 2, 2])


def test_elements_over_two_lines_and_fortran_numbers(read):
    text = ABAQUS_MESH.replace("3, 2, 0, 0", "3, 0.2D+01, , 0.").replace("C3D8R", "C3D20R")
    for last in ("11, 10\n", "12, 11\n"):
        text = text.replace(last, f"{last[:-1]}, {'1, ' * 7}\n1, 1, 1, 1, 1\n")
    grains = read(text + GRAINS)
    assert_fills_its_box(grains)
    assert volumes(grains) == pytest.approx([1, 1])


def test_sets_that_are_not_grains(read):
    phases = "*Elset, elset=phase1\ng2\n*Elset, elset=phase2\ng1\n*Elset, elset=probe\n10\n"
    assert read(ABAQUS_MESH + GRAINS + phases).cell_grains.tolist() == [1, 2]
    rivals = ABAQUS_MESH + GRAINS + "*Elset, elset=h1\n30\n*Elset, elset=h2\n10\n"
    with pytest.raises(InputError, match=r'"g\*".*"h\*".*give grain_sets'):
        read(rivals)
    assert read(rivals, grain_sets="H*").cell_grains.tolist() == [2, 1]
    unnumbered = ABAQUS_MESH + "*Elset, elset=left\n10\n*Elset, elset=right\n30\n"
    assert read(unnumbered).cell_grains.tolist() == [1, 2]
    assert read(unnumbered, grain_sets=["right", "left"]).cell_grains.tolist() == [2, 1]


def test_a_vast_run_picks_the_labels_that_exist(read):
    grains = read(f"{ABAQUS_MESH}{GRAINS}*Nset, nset=some, generate\n1, 999999999999999, 3\n")
    assert grains.points[grains.node_sets["some"], 0].tolist() == [0] * 4


def test_includes(read, tmp_path):
    (tmp_path / "mesh").mkdir()
    nodes, elements = ABAQUS_MESH.removeprefix("*Node\n").split("*Element")
    write(tmp_path, "mesh/nodes.txt", nodes)
    write(tmp_path, "mesh/all.inp", f"*Node\n*Include, input=nodes.txt\n*Element{elements}")
    main = f"*INCLUDE, INPUT=mesh\\all.inp\n{GRAINS}"
    assert volumes(read(main)) == pytest.approx([1, 1])
    write(tmp_path, "mesh/nodes.txt", nodes.replace("3, 2, 0, 0", "3, 2, x, 0"))
    with pytest.raises(InputError, match=r"a\.inp: nodes\.txt: line 3: 'x'"):
        read(main)


@pytest.mark.parametrize(
    ("depth", "width", "fault"), [(12, 1, "nested past the limit of 10"), (8, 30, "past the limit")]
)
def test_limits_on_includes(read, tmp_path, depth, width, fault):
    for level in range(depth):
        write(tmp_path, f"{level}.inp", f"*Include, input={level + 1}.inp\n" * width)
    write(tmp_path, f"{depth}.inp", "**" + "x" * 2000)
    with pytest.raises(InputError, match=fault):
        read("*Include, input=0.inp\n")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("*Include, input=a.inp\n", "line 1: a.inp includes itself"),
        ("*Heading\n*Include, input=b.inp\n", "line 2: the included file b.inp is not found"),
        (ABAQUS[: ABAQUS.index("*End Part")], "line 25: the file ends inside the .part"),
        (ABAQUS_MESH[:-5], "line 16: .* 8 nodes"),
        (ABAQUS_MESH.replace(", elset=all", ""), "line 16: the file ends without any element set"),
        (ABAQUS_MESH + "*Elset, elset=grain1\n10\n", "line 16: element 30 is in no grain"),
        (ABAQUS_MESH + GRAINS[:-2], "line 19: this set holds element 3,"),
        (ABAQUS_MESH.replace("3, 2, 0, 0", "3, 2, 0") + GRAINS, "line 4: expected 4 numbers"),
        (ABAQUS_MESH.replace("C3D8R", "CAX8"), "line 14: element type 'CAX8'"),
        (ABAQUS_MESH + "*Ngen\n1, 9, 1\n", "line 17: .ngen is not read"),
        (ABAQUS_MESH + "*Elset, elset=a\na\n", "holds itself"),
    ],
    ids=range(11),
)
def test_faults_are_named(read, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)


def test_the_id_is_the_number_after_grain(read):
    sets = "*Elset, elset=Phase2_Grain1\n10\n*Elset, elset=Phase1_Grain2\n30\n"
    assert read(ABAQUS_MESH + sets).cell_grains.tolist() == [1, 2]


def test_a_file_cut_before_its_sets_is_no_single_crystal(read):
    with pytest.raises(InputError, match=r'file is whole.*grain_sets = "all"'):
        read(ABAQUS_MESH)
    assert read(ABAQUS_MESH, grain_sets="all").n_grains == 1
    assert read(ABAQUS_MESH + "*Elset, elset=Grain5\nall\n").grain_ids.tolist() == [5]
