"""What kind of file this is, judged by its content, with the kinds that are refused by name."""

import re
from pathlib import Path

from gbfenics.errors import InputError
from gbfenics.text import decode, read_bytes

MESH_FORMATS = "Neper or Gmsh .msh, Abaqus .inp, .vti, .vtk, .geom, .dream3d, or NumPy .npy"
EBSD = (
    "is an EBSD map, and those are not read; reconstruct the grains first (with MTEX or DREAM.3D), "
    "and give their mesh or voxels with one orientation for each grain"
)
PRISMS = (
    "is a PRISMS voxel grid or another bare grid of ids, and those are not read because they do not fix "
    "their shape and size; save the ids with numpy.save, indexed [x, y, z], and give size"
)
_EBSD_SUFFIXES = (".ang", ".ctf", ".osc", ".cpr", ".crc", ".h5oina", ".h5ebsd", ".oh5", ".ebsp", ".edaxh5")
_SPREADSHEET = "is a spreadsheet or an archive; save the table as CSV, or unpack the file"
_REFUSED_BYTES = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "is compressed; unpack it first",
    (b"\xd0\xcf\x11\xe0", b"PK\x03\x04"): _SPREADSHEET,
    (b"CDF\x01", b"CDF\x02"): "is an Exodus or NetCDF file, which is not read; export a Gmsh or Abaqus mesh",
}
_REFUSED_TEXT = {
    r"\AChannel Text File|^# *(TEM_PIXperUM|x-star|GRID: *(Sqr|Hex)Grid)": EBSD,
    r"^object 1 class gridpositions|^\*\* *(Total header lines|Grain ID File)": PRISMS,
    r"\A\*\*\*tes[sr]": "is a Neper tessellation, not a mesh; mesh it with neper -M and give the .msh file",
    r"\Aversion https://git-lfs": "is a Git LFS pointer, not the data; fetch it with git lfs pull",
    r"\A<(!DOCTYPE )?html": "is a web page, not the data; download the raw file",
}
_TEXT = {
    "vtk": r"\A#\s*vtk\sDataFile",
    "geom": r"\A[0-9]+[ \t]+head(er)?\b(?=(?s:.*)^[ \t]*(grid|resolution)[ \t]+[abc][ \t])",
    "msh": r"^[ \t]*\$(MeshFormat|Nodes|Elements|NOD)\b",
    "neper": r"\A\$(MeshVersion|ElsetOrientations|ElementOrientations|Groups)\b",
    "vti": r"\A<(\?xml|VTKFile|!--)",
    "abaqus": r"^[ \t]*\*[ \t]*(heading|node|element|part|include|preprint)\b",
    "material": r"^[\"']?(material|homogenization)[\"']?[ \t]*:[ \t]*([\[{#&].*)?$",
}
_SUFFIXES = {
    ".msh": "msh",
    ".msh2": "msh",
    ".msh4": "msh",
    ".vti": "vti",
    ".yaml": "material",
    ".yml": "material",
}


def identify(path: Path) -> str:
    """One of msh, abaqus, vti, vtk, geom, dream3d and numpy, or of the tables: neper, material and table."""
    head = read_bytes(path, 1 << 16)
    try:
        return _identify(head, path.suffix.lower())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _identify(head: bytes, suffix: str) -> str:
    if suffix in _EBSD_SUFFIXES:
        raise InputError(EBSD)
    if head.startswith(b"\x93NUMPY") or (head.startswith(b"PK\x03\x04") and suffix == ".npz"):
        return "numpy"
    if head.startswith(b"\x89HDF"):
        return "dream3d"
    for marks, reason in _REFUSED_BYTES.items():
        if head.startswith(marks):
            raise InputError(reason)
    text = decode(head, partial=True).lstrip()
    if not text:
        raise InputError("is empty; check that it was copied whole")
    for pattern, reason in _REFUSED_TEXT.items():
        if re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            raise InputError(reason)
    for kind, pattern in _TEXT.items():
        if re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            return kind
    if suffix in (".dream3d", ".npy", ".npz"):
        raise InputError(f"does not start as a {suffix} file does; copy or write it again")
    # MOOSE keeps bare tables in .inp files, and Abaqus comments may fill the whole head.
    if suffix == ".inp" and all(line.startswith("*") for line in text.split("\n") if line.strip()):
        return "abaqus"
    return _SUFFIXES.get(suffix, "table")
