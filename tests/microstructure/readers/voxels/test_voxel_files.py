"""DAMASK, DREAM.3D and NumPy grids."""

import numpy as np
import pytest

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure, read_orientations
from helpers.samples import (
    IMAGE,
    MATERIAL,
    ORIGIN,
    SPACING,
    assert_fills_its_box,
    assert_solvable,
    bicrystal,
    bunge,
    dream3d,
    image_of,
    turn,
    vti,
    write,
)

MATERIALS = [np.eye(3), turn("x", 30), turn("z", 90)]
ANGLES = np.array([[0, 0, 0], [10, 20, 30], [200, 100, 50], [70, 5, 300]])


def test_damask_grids_count_materials_from_0_and_meshes_from_1(tmp_path):
    material = write(tmp_path, "material.yaml", MATERIAL)
    grains = read_microstructure(write(tmp_path, "a.vti", vti()), orientations=material)
    assert_fills_its_box(grains)
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), IMAGE)
    np.testing.assert_allclose(grains.orientations, MATERIALS, atol=1e-9)
    assert grains.phases.tolist() == [2, 1, 2]
    grains = read_microstructure(write(tmp_path, "b.vti", vti(IMAGE % 2 + 1)), orientations=material)
    np.testing.assert_allclose(grains.orientations, MATERIALS[1:], atol=1e-9)
    grains = read_microstructure(write(tmp_path, "a.msh", bicrystal()), orientations=material)
    np.testing.assert_allclose(grains.orientations, MATERIALS[:2], atol=1e-9)


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
def test_every_way_that_vtk_stores_an_image(tmp_path, mode, compressor):
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

    image = vtkImageData()
    image.SetExtent(2, 4, 0, 3, 0, 4)
    image.SetOrigin(0, 2, 3)
    image.SetSpacing(SPACING)
    for name, values in (("stress", IMAGE + 0.5), ("ids", IMAGE.astype(np.int16)), ("last", IMAGE * 1.0)):
        array = numpy_to_vtk(values.ravel(order="F"), deep=True)
        array.SetName(name)
        image.GetCellData().AddArray(array)
    writer, path = vtkXMLImageDataWriter(), tmp_path / "a.vti"
    getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(mode != "Raw")
    writer.SetBlockSize(32)
    if compressor == "LZMA":
        writer.SetHeaderTypeToUInt64()
        writer.SetByteOrderToBigEndian()
    writer.SetInputData(image)
    writer.SetFileName(str(path))
    writer.Write()
    for name in ("ids", "last"):
        assert np.array_equal(image_of(read_microstructure(path, grain_array=name), ORIGIN, SPACING), IMAGE)
    with pytest.raises(InputError, match="give grain_array, one of: stress, ids"):
        read_microstructure(path)
    with pytest.raises(InputError, match="not whole numbers"):
        read_microstructure(path, grain_array="stress")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (vti()[:-40], "line 7: the XML is damaged or cut short"),
        (vti().replace("0 2 0 3 0 4", "0 2 0 3 0 5"), "line 5: the array has 24 values for 30 voxels"),
        (vti().replace("0 2 0 3 0 4", "0 2 0 3 0 3"), "line 5: the data of this array are damaged"),
        (vti().replace("0 2 0 3 0 4", "0 9999 0 9999 0 9999"), "line 3: .* past the limit"),
        (vti().replace("Origin", 'Direction="0 1 0 -1 0 0 0 0 1" Origin'), "line 3: the grid is turned"),
        (vti().replace("CellData", "PointData"), "no cell data"),
        (vti().replace("<VTKFile", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile'), "DOCTYPE"),
    ],
    ids=range(7),
)
def test_faults_in_an_image(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read_microstructure(write(tmp_path, "a.vti", text))


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("[1, 0, 0, 0]", "[1, 0, 0]", "line 6: O is not a quaternion"),
        ("[1, 0, 0, 0]", "[1, 1, 0, 0]", "line 6: .* not a unit quaternion"),
        ("[1, 0, 0, 0]", "[" * 100_000, "line 6: .*nest"),
        ("[1, 0, 0, 0]}", "[1, 0, 0, 0]}\n      - *first", "line 6: a grain is one crystal"),
        ("phase: Copper", "phase: Coper", "line 8: phase 'Coper' is not defined"),
        ("0.7071067812]}\n", "0.70", "line 10: is not valid YAML"),
    ],
    ids=range(6),
)
def test_faults_in_a_material_file(tmp_path, old, new, fault):
    with pytest.raises(InputError, match=fault):
        read_orientations(write(tmp_path, "material.yaml", MATERIAL.replace(old, new)))


@pytest.mark.parametrize("version", [7, 8])
@pytest.mark.parametrize(
    "angles", [np.radians(ANGLES), np.radians(ANGLES)[IMAGE.T + 1]], ids=["features", "voxels"]
)
def test_dream3d(tmp_path, version, angles):
    grains = read_microstructure(dream3d(tmp_path / "a.dream3d", version, EulerAngles=angles))
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), IMAGE + 1)
    np.testing.assert_allclose(grains.orientations, [bunge(*row) for row in ANGLES[1:]], atol=1e-12)
    assert grains.phases.tolist() == [1, 2, 1]


def test_dream3d_quaternions_are_read_only_when_asked_for(tmp_path):
    quaternions = np.tile([np.sin(np.radians(15)), 0, 0, np.cos(np.radians(15))], (4, 1))
    path = dream3d(tmp_path / "a.dream3d", 8, AvgQuats=quaternions)
    assert read_microstructure(path).orientations is None
    assert read_microstructure(path, orientation_array="AvgQuats").orientations[0] == pytest.approx(
        turn("x", -30)
    )


def test_dream3d_faults(tmp_path):
    path, angles = tmp_path / "a.dream3d", np.radians(ANGLES)
    with pytest.raises(InputError, match="not radians"):
        read_microstructure(dream3d(path, 7, EulerAngles=ANGLES * 1.0))
    with pytest.raises(InputError, match="give orientation_array"):
        read_microstructure(dream3d(path, 7, EulerAngles=angles, AvgEulerAngles=angles / 2))
    notched = IMAGE + 1
    notched[0, 0, 0] = 0
    with pytest.raises(InputError, match="give void_id = 0"):
        read_microstructure(dream3d(path, 7, notched, EulerAngles=angles))
    grains = read_microstructure(path, void_id=0)
    assert_solvable(grains)
    assert np.array_equal(image_of(grains, ORIGIN, SPACING), np.where(notched, notched, -1))
    with pytest.raises(InputError, match="cut short"):
        read_microstructure(write(tmp_path, "b.dream3d", path.read_bytes()[:-500]))


def test_numpy_arrays(tmp_path):
    np.save(path := tmp_path / "a.npy", IMAGE)
    with pytest.raises(InputError, match="give size"):
        read_microstructure(path)
    assert np.array_equal(image_of(read_microstructure(path, size=[1, 6, 12]), 0, SPACING), IMAGE)
    assert np.array_equal(image_of(read_microstructure(path, spacing=2, axes="zyx"), 0, 2), IMAGE.T)
    np.savez_compressed(archive := tmp_path / "a.npz", ids=IMAGE[0] * 1.0, other=IMAGE)
    assert np.array_equal(
        image_of(read_microstructure(archive, spacing=1, grain_array="ids"), 0, 1), IMAGE[0]
    )


@pytest.mark.parametrize(
    ("array", "fault"),
    [
        (IMAGE + 0.5, "not whole"),
        (IMAGE.astype(object), "type object"),
        (IMAGE.ravel(), "shape"),
        (IMAGE - 1, "void_id"),
    ],
)
def test_arrays_that_hold_no_grain_ids(tmp_path, array, fault):
    np.save(path := tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=fault):
        read_microstructure(path, size=1)


def test_a_vast_array_is_refused_from_its_header(tmp_path):
    with (path := tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<i8", "fortran_order": False, "shape": (9999,) * 3}
        )
    with pytest.raises(InputError, match="past the limit"):
        read_microstructure(path, size=1)
