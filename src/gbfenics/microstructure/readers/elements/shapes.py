"""Cell shapes, with corners in the order that Gmsh and Abaqus share: around each face."""

from dataclasses import dataclass

type Corners = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Shape:
    """A kind of cell.

    Attributes:
        faces: Corners around each facet, seen anticlockwise from outside, in Abaqus's order of sides.
        frames: A corner, then its neighbours as a right-handed set of edges.
        mirror: The order of corners that turns the cell inside out.
        tensor: The order of corners that leads to DOLFINx's, and back.
        layers: For each way the cell can be flattened, the corners of one side and then of the other.
    """

    name: str
    dimension: int
    n_corners: int
    faces: Corners = ()
    frames: Corners = ()
    mirror: tuple[int, ...] = ()
    tensor: tuple[int, ...] = ()
    layers: Corners = ()


def _rows(text: str) -> Corners:
    return tuple(tuple(map(int, word)) for word in text.split())


def _cell(
    name: str, dimension: int, faces: str, frames: str, mirror: str, tensor: str, layers: str = ""
) -> Shape:
    """A shape from words whose digits are corners."""
    return Shape(
        name,
        dimension,
        len(mirror),
        _rows(faces),
        _rows(frames),
        _rows(mirror)[0],
        _rows(tensor)[0],
        _rows(layers),
    )


POINT = Shape("point", 0, 1)
LINE = Shape("line", 1, 2)
TRIANGLE = _cell("triangle", 2, "01 12 20", "012", "021", "012")
QUADRILATERAL = _cell("quadrilateral", 2, "01 12 23 30", "013 120 231 302", "0321", "0132", "0132 0312")
TETRAHEDRON = _cell("tetrahedron", 3, "021 013 123 203", "0123", "0213", "0123")
PYRAMID = _cell("pyramid", 3, "0321 014 124 234 304", "0134 1204 2314 3024", "03214", "01324")
WEDGE = _cell(
    "wedge", 3, "021 345 0143 1254 2035", "0123 1204 2015 3540 4351 5432", "345012", "012345", "012345"
)
HEXAHEDRON = _cell(
    "hexahedron",
    3,
    "0321 4567 0154 1265 2376 3047",
    "0134 1205 2316 3027 4750 5461 6572 7643",
    "45670123",
    "01324576",
    "01234567 01543267 03741265",
)
