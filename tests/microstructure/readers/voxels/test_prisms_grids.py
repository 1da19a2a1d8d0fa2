"""PRISMS's grainID.txt and OpenDX grids."""

import numpy as np
import pytest

from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure
from helpers.samples import image_of, noted, write

IMAGE = np.arange(1, 25).reshape(2, 3, 4)


def rows(width):
    return "".join(" ".join(map(str, row)) + "\n" for row in IMAGE.reshape(-1, width))


def opendx(counts, width):
    header = f"# a grid\nobject 1 class gridpositions counts {counts}\norigin 1 0 0\n"
    header += (
        "delta 2 0 0\ndelta 0 3 0\ndelta 0 0 4\nobject 3 class array type int rank 0 items 24 data follows\n"
    )
    return header + rows(width) + '#\nobject "positions" class field\ncomponent "data" value 3\nend\n'


PRISMS = "**Grain ID File\n**3D Volume has dimensions [2 x 3 x 4] voxels\n**\n" + rows(4)


def test_a_prisms_grid_with_its_table(tmp_path):
    table = write(
        tmp_path, "ori.txt", "**Grain ID, r_x, r_y, r_z\n" + "".join(f"{k} 0 0 1\n" for k in range(1, 25))
    )
    found = read_microstructure(write(tmp_path, "grainID.txt", PRISMS), size=1, orientations=table)
    np.testing.assert_array_equal(image_of(found, [0, 0, 0], 1 / np.array(IMAGE.shape)), IMAGE)
    np.testing.assert_allclose(found.orientations[5][:, 0], [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("counts", "width", "axes"),
    [("4 3 2", 4, None), ("2 3 4", 4, None), ("4 3 2", 3, "zyx"), ("2 3 4", 3, "xyz")],
)
def test_opendx_counts_in_either_order(tmp_path, counts, width, axes):
    path = write(tmp_path, "grainID.txt", opendx(counts, width))
    found = read_microstructure(path, axes=axes)
    np.testing.assert_array_equal(image_of(found, [1, 0, 0], [2, 3, 4]), IMAGE)
    assert noted(found, "as z, y, x") == (counts == "4 3 2")
    assert read_microstructure(path, axes=axes, size=5).bounding_box[1].tolist() == [6, 5, 5]


@pytest.mark.parametrize(
    ("text", "size", "fault"),
    [
        (PRISMS, None, "give size"),
        (PRISMS[:-3], 1, "line 2: announces 24 voxels, but 23"),
        (PRISMS.replace("6 7", "6 x"), 1, "line 5: 'x' is not a whole number"),
        (PRISMS.replace("2 x 3 x 4", ""), 1, "does not state its shape"),
        (opendx("4 3 2", 3), None, "give axes"),
        (opendx("4 3 2", 4).replace("6 7", "6 x"), None, "line 9: 'x'"),
        (opendx("4 3 2", 4).replace("delta 0 3 0", "delta 1 3 0"), None, "three lines of delta"),
        (opendx("4 9999999 9999999", 4), None, "past the limit"),
    ],
    ids=range(8),
)
def test_faults(tmp_path, text, size, fault):
    with pytest.raises(InputError, match=f"grainID.txt: .*{fault}"):
        read_microstructure(write(tmp_path, "grainID.txt", text), size=size)
