"""Small files written for the tests, and measures of a mesh that do not use the readers' code."""

import base64
import itertools
import zlib

import h5py
import numpy as np
from scipy.spatial import ConvexHull

from gbfenics.microstructure.faces import FACET_CORNERS, find_face

# Two unit cubes side by side along x.
NODES = [(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1, 2)]
HEXAHEDRA = [(1, 2, 5, 4, 7, 8, 11, 10), (2, 3, 6, 5, 8, 9, 12, 11)]


def turn(axis, degrees):
    """The right-handed rotation about a coordinate axis."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.roll([[1, 0, 0], [0, c, -s], [0, s, c]], "xyz".index(axis), axis=(0, 1))


def bunge(phi1, tilt, phi2):
    return turn("z", phi1) @ turn("x", tilt) @ turn("z", phi2)


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def section(name, *lines):
    return "\n".join([f"${name}", *map(str, lines), f"$End{name}", ""])


def words(*values, separator=" "):
    return separator.join(map(str, values))


def msh(nodes, elements, *sections):
    """Gmsh 2.2 text. Each element is its type, its physical tag and its nodes, counted from 1."""
    node_lines = [words(label, *[*node, 0][:3]) for label, node in enumerate(nodes, 1)]
    lines = [words(label, code, 2, tag, tag, *ids) for label, (code, tag, ids) in enumerate(elements, 1)]
    return "".join(
        [
            section("MeshFormat", "2.2 0 8"),
            section("Nodes", len(nodes), *node_lines),
            section("Elements", len(lines), *lines),
            *sections,
        ]
    )


def bicrystal(*sections):
    return msh(NODES, [(5, 1, HEXAHEDRA[0]), (5, 2, HEXAHEDRA[1])], *sections)


def neper(version="2.3", label="euler-bunge:passive", rows=("10 20 30", "200 100 50")):
    return bicrystal(
        section("MeshVersion", version) if version else "",
        section("NSets", 1, "corner", 1, 12),
        section("Fasets", 1, "x1", 1, "2 3 6 12 9"),
        section("PhysicalNames", 2, "3 1 poly1", "3 2 poly2"),
        section("ElsetOrientations", f"2 {label}", f"2 {rows[1]}", f"1 {rows[0]}"),
        section("Groups", "elset", 2, "1 2", "2 1"),
    )


ABAQUS_MESH = "\n".join(
    [
        "*Node",
        *(words(label, *node, separator=", ") for label, node in enumerate(NODES, 1)),
        "*Element, type=C3D8R, elset=all",
        *(words(label, *ids, separator=", ") for label, ids in zip((10, 30), HEXAHEDRA, strict=True)),
        "",
    ]
)
ABAQUS = f"""*Heading
 Two cubes, 1, 2, 3
*Part, name=Block
{ABAQUS_MESH}** The grains
*Elset, elset=Grain7_set, generate
1, 20, 1
*ELSET,
  ELSET="Grain3_set"
30,
*End Part
*Assembly, name=A
*Instance, name=Block-1, part=block
 1., 0., 0.
 0., 0., 0., 0., 0., 1., 90.
*End Instance
*Nset, nset=pin, instance=Block-1
1
*Nset, nset=both
pin, Block-1.3
*Elset, elset=_top_S2, internal, instance=Block-1
10, 30
*Surface, type=ELEMENT, name=top
_top_S2, S2
*End Assembly
"""

# A box of 4 × 2 × 2 from two nodes and one element, in grains of half its height.
ABAQUS_PATTERNS = """*Node
1
5, 4., 0., 0.
*Ngen, nset=front
1, 5
*Ncopy, old set=front, new set=back, change number=20, shift
0., 2., 0.
*Nfill, nset=floor
front, back, 2, 10
*Ncopy, old set=floor, new set=roof, change number=200, shift
, , 2.
*Nfill
floor, roof, 2, 100
*Element, type=C3D8
1, 1, 2, 12, 11, 101, 102, 112, 111
*Elgen, elset=grain1
1, 4, , , 2, 10, 4
*Elcopy, old set=grain1, new set=grain2, element shift=8, shift nodes=100
*Surface, name=skin
grain2
*Surface, name=lid
grain2, S2
*Surface, name=walls, combine=difference
skin, lid
"""

MATERIAL = """phase:
  Steel: {lattice: cI}
  Copper: {lattice: cF}
material:
  - constituents:
      - &first {phase: Steel, v: 1.0, O: [1, 0, 0, 0]}
  - constituents:
      - {phase: Copper, v: 1.0, O: [0.9659258263, 2.588190451e-1, 0, 0]}
  - constituents:
      - {<<: *first, O: [0.7071067812, 0, 0, 0.7071067812]}
"""

IMAGE = np.arange(24).reshape(2, 3, 4) % 5 % 3
FEATURES = IMAGE + 1
ORIGIN, SPACING = [1, 2, 3], [0.5, 2, 3]


def vti(image=IMAGE):
    packed = zlib.compress(image.astype("<i8").tobytes(order="F"))
    header = np.array([1, 32768, image.size * 8, len(packed)], "<u4").tobytes()
    extent = words(*itertools.chain(*((0, count) for count in image.shape)))
    return f"""<?xml version="1.0"?>
<VTKFile type="ImageData" byte_order="LittleEndian" compressor="vtkZLibDataCompressor">
<ImageData WholeExtent="{extent}" Origin="1 2 3" Spacing="0.5 2 3">
<Piece Extent="{extent}"><CellData>
<DataArray type="Int64" Name="material" format="binary">
{base64.b64encode(header).decode()}{base64.b64encode(packed).decode()}
</DataArray></CellData></Piece></ImageData></VTKFile>
"""


def legacy_vtk(image=IMAGE, binary=False):
    head = f"# vtk DataFile Version 2.0\n\n{'BINARY' if binary else 'ASCII'}\nDATASET STRUCTURED_POINTS\n"
    head += f"DIMENSIONS {words(*np.add(image.shape, 1))}\nORIGIN 1 2 3\nSPACING 0.5 2 3\n"
    head += f"CELL_DATA {image.size}\nSCALARS grain short\nLOOKUP_TABLE default\n"
    ids = image.ravel(order="F")
    return head.encode() + (ids.astype(">i2").tobytes() if binary else words(*ids).encode())


GEOM = """5 header
made for the tests
grid a 2 c 4 b 3
size x 1 y 6 z 12
origin x 1 y 2 z 3
homogenization 1
1 2 2  # a comment
8 of 3
4 to 1
1 to 3
2 2 1 1 3 3
"""


def dream3d(path, version=8, image=FEATURES, **arrays):
    geometry = {"DIMENSIONS": image.shape, "ORIGIN": np.float32(ORIGIN), "SPACING": np.float32(SPACING)}
    with h5py.File(path, "w") as file:
        volume = file.create_group("DataContainers/Volume" if version == 7 else "DataStructure/Volume")
        for key, values in geometry.items():
            if version == 7:
                volume[f"_SIMPL_GEOMETRY/{key}"] = values
            else:
                volume.attrs[f"_{key}"] = values
        volume["Cells/FeatureIds"] = image.T[..., None]
        volume["Features/Phases"] = [[0], [1], [2], [1]]
        for name, values in arrays.items():
            volume[f"{'Features' if values.ndim == 2 else 'Cells'}/{name}"] = values
    return path


def image_of(grains, origin, spacing):
    """The grain ids by position, found from the centres of the cells."""
    index = np.floor((grains.points[grains.cells].mean(axis=1) - origin) / spacing).astype(int)
    image = np.full(index.max(axis=0) + 1, -1)
    image[tuple(index.T)] = grains.cell_grains
    return image


def volumes(grains):
    """The volume of each grain, for cells with flat faces."""
    cells = np.array([ConvexHull(corners).volume for corners in grains.points[grains.cells]])
    return [cells[grains.cell_grains == grain].sum() for grain in grains.grain_ids]


def area(grains, name):
    corners = grains.points[find_face(grains, name).facets]
    edges = corners[:, 1:3] - corners[:, :1]
    sizes = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
    return sizes.sum() / (2 if corners.shape[1] == 3 else 1)


def assert_solvable(grains):
    """Positive Jacobians in DOLFINx's order, no unused node, and no facet in more than two cells."""
    simplex = grains.cells.shape[1] == grains.dimension + 1
    neighbours = ([1, 2, 3] if simplex else [1, 2, 4])[: grains.dimension]
    edges = grains.points[grains.cells[:, neighbours]] - grains.points[grains.cells[:, :1]]
    assert (np.linalg.det(edges) > 0).all()
    assert len(np.unique(grains.cells)) == len(grains.points)
    assert _facets(grains)[1].max() <= 2


def assert_fills_its_box(grains):
    """A facet with one cell anywhere but on the box would be a gap."""
    assert_solvable(grains)
    facets, counts = _facets(grains)
    corners = grains.points[facets[counts == 1]]
    on_box = [np.isclose(corners, side).all(axis=1).any(axis=1) for side in grains.bounding_box]
    assert np.logical_or(*on_box).all()
    assert np.isclose(sum(volumes(grains)), np.ptp(grains.bounding_box, axis=0).prod())


def _facets(grains):
    facets = np.sort(grains.cells[:, FACET_CORNERS[grains.cell_type]])
    return np.unique(facets.reshape(-1, facets.shape[2]), axis=0, return_counts=True)


def noted(grains, text):
    return any(text in note for note in grains.notes)
