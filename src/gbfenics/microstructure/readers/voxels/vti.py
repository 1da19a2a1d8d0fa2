"""VTK's XML images and rectilinear grids, as DAMASK writes its grids.

VTK's own reader only logs damage to an array, and takes memory before any limit can be checked.
"""

import base64
import binascii
import lzma
import re
import zlib
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.lines import DAMAGED, Lines, quoted, real, whole
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.voids import VoidIds
from gbfenics.microstructure.readers.voxels.vtk_grids import (
    NOT_A_GRID,
    StoredArray,
    VtkGrid,
    even_planes,
    require_points,
)
from gbfenics.text import decode

_TYPES = {
    f"{name}{bits}": f"{code}{bits // 8}"
    for name, code in (("Int", "i"), ("UInt", "u"))
    for bits in (8, 16, 32, 64)
}
_TYPES |= {"Float32": "f4", "Float64": "f8"}
_DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


@dataclass
class _Tag:
    name: str
    parent: str
    line: int
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)

    def words(self, key: str, count: int, default: str = "") -> list[str]:
        words = self.attributes.get(key, default).split()
        if len(words) != count:
            raise InputError(
                f"line {self.line}: {key} of <{self.name}> should hold {count} values; {DAMAGED}"
            )
        return words

    def choice(self, key: str, choices: dict[str, Any], default: str = "") -> Any:
        if (word := self.attributes.get(key, default)) not in choices:
            raise InputError(
                f"line {self.line}: {key} {quoted(word)} is not read; save with {' or '.join(choices)}"
            )
        return choices[word]


def read_vti(data: bytes, grain_array: str | None, void_id: VoidIds) -> Reading:
    # Raw appended data are not XML, so they are cut off before parsing.
    appended = b""
    if marker := re.search(rb"(<AppendedData[^<>]*>)\s*_", data):
        data, appended = data[: marker.end(1)] + b"</AppendedData></VTKFile>", data[marker.end() :]
    tags = _parse(decode(data))
    images = [tag for tag in tags if tag.name in ("ImageData", "RectilinearGrid")]
    if tags[0].name != "VTKFile" or len(images) != 1:
        raise InputError(NOT_A_GRID)
    image, pieces = images[0], [tag for tag in tags if tag.name == "Piece"]
    place = f"line {image.line}"
    extent = [whole(word, image.line) for word in image.words("WholeExtent", 6)]
    if len(pieces) != 1 or [whole(word, pieces[0].line) for word in pieces[0].words("Extent", 6)] != extent:
        raise InputError(f"{place}: the image is not one piece of its whole extent; save it as one")
    counts = [high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True)]
    require_points(place, counts)

    def arrays(parent: str) -> list[tuple[str, StoredArray]]:
        return [
            (
                tag.attributes.get("Name", ""),
                StoredArray(f"line {tag.line}", partial(_values, tag, tags, appended)),
            )
            for tag in tags
            if (tag.parent, tag.name) == (parent, "DataArray")
        ]

    if image.name == "ImageData":
        origin, spacing = _geometry(image, extent[::2])
    elif len(coordinates := arrays("Coordinates")) == 3:
        origin, spacing = even_planes([array for _, array in coordinates], counts)
    else:
        raise InputError(f"{place}: the grid lacks its three arrays of coordinates; {DAMAGED}")
    grid = VtkGrid(place, counts, origin, spacing, dict(arrays("CellData")), dict(arrays("PointData")))
    reading = grid.reading("VTK image", grain_array, void_id)
    reading.first_material = 0
    return reading


def _geometry(image: _Tag, first: list[int]) -> tuple[Floats, Floats]:
    origin, spacing, direction = (
        np.array([real(word, image.line) for word in image.words(key, count, default)])
        for key, count, default in (
            ("Origin", 3, "0 0 0"),
            ("Spacing", 3, ""),
            ("Direction", 9, "1 0 0 0 1 0 0 0 1"),
        )
    )
    if not np.allclose(direction, np.eye(3).ravel()):
        raise InputError(f"line {image.line}: the grid is turned; save it with its axes along x, y and z")
    return origin + spacing * first, spacing


def _parse(text: str) -> list[_Tag]:
    parser = expat.ParserCreate()
    tags: list[_Tag] = []
    open_tags: list[_Tag] = []
    skipped = text[: len(text) - len(text.lstrip())].count("\n")

    def start(name: str, attributes: dict[str, str]) -> None:
        tags.append(
            _Tag(
                name, open_tags[-1].name if open_tags else "", parser.CurrentLineNumber + skipped, attributes
            )
        )
        open_tags.append(tags[-1])

    def doctype(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: VTK files have no DOCTYPE; remove it")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_tags.pop()
    parser.CharacterDataHandler = lambda data: open_tags[-1].text.append(data)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        fault = expat.ErrorString(error.code)
        raise InputError(
            f"line {error.lineno + skipped}: the XML is damaged or cut short ({fault}); {DAMAGED}"
        ) from None
    return tags


def _values(array: _Tag, tags: list[_Tag], appended: bytes, count: int) -> NDArray[Any]:
    root, text = tags[0], "".join(array.text)
    order = root.choice("byte_order", {"LittleEndian": "<", "BigEndian": ">"}, "LittleEndian")
    dtype = np.dtype(order + array.choice("type", _TYPES))
    storage = array.choice("format", {name: name for name in ("ascii", "binary", "appended")})
    values: NDArray[Any]
    if storage == "ascii":
        lines = Lines.of(text, array.line)
        values = lines.all_reals() if dtype.kind == "f" else lines.all_integers()
    else:
        header = np.dtype(order + root.choice("header_type", {"UInt32": "u4", "UInt64": "u8"}, "UInt32"))
        decompressor = (
            root.choice("compressor", _DECOMPRESSORS) if root.attributes.get("compressor") else None
        )
        try:
            stored = _from_base64(text.encode()) if storage == "binary" else _appended(array, tags, appended)
            values = np.frombuffer(_unpacked(stored, header, decompressor, count * dtype.itemsize), dtype)
        except (ValueError, binascii.Error, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"line {array.line}: the data of this array are damaged ({error}); {DAMAGED}"
            ) from None
    return values


def _appended(array: _Tag, tags: list[_Tag], appended: bytes) -> bytes:
    start = int(array.attributes.get("offset", "0"))
    if tags[-1].attributes.get("encoding") == "raw":
        return appended[start:]
    return _from_base64(appended[start:].partition(b"<")[0])


def _from_base64(text: bytes) -> bytes:
    """VTK encodes a header and its data one after the other, each with its own padding."""
    runs = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(base64.b64decode(run, validate=True) for run in runs)


def _unpacked(stored: bytes, header: np.dtype[Any], decompressor: Any, size: int) -> bytes:
    if decompressor is None:
        if (length := int(np.frombuffer(stored, header, 1)[0])) != size:
            raise ValueError(f"{length:,} bytes where the grid needs {size:,}")
        return stored[header.itemsize : header.itemsize + size]
    n_blocks = min(int(np.frombuffer(stored, header, 1)[0]), len(stored))
    lengths = np.frombuffer(stored, header, 3 + n_blocks)[3:].tolist()
    position, data = (3 + n_blocks) * header.itemsize, bytearray()
    for length in lengths:
        stream = decompressor()
        # The limit keeps a small file from unpacking into all memory.
        data += stream.decompress(stored[position : position + length], size + 1 - len(data))
        if not stream.eof or len(data) > size:
            raise ValueError("a compressed block has the wrong length")
        position += length
    return bytes(data)
