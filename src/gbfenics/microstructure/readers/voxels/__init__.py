"""Grids of grain ids."""

from gbfenics.microstructure.readers.shared import hdf5
from gbfenics.microstructure.readers.shared.formats import Head, MeshFormat, marked
from gbfenics.microstructure.readers.voxels import prisms
from gbfenics.microstructure.readers.voxels.dream3d import read_dream3d
from gbfenics.microstructure.readers.voxels.geom import read_geom
from gbfenics.microstructure.readers.voxels.numpy_arrays import read_numpy
from gbfenics.microstructure.readers.voxels.vti import read_vti
from gbfenics.microstructure.readers.voxels.vtk_legacy import read_legacy_vtk
from gbfenics.text import read_bytes, read_text


def _is_numpy(head: Head) -> bool:
    return head.data.startswith(b"\x93NUMPY") or (
        head.data.startswith(b"PK\x03\x04") and head.suffix == ".npz"
    )


FORMATS = [
    MeshFormat(
        title="a NumPy array",
        recognises=_is_numpy,
        is_binary=True,
        suffixes=(".npy", ".npz"),
        options=("size", "spacing", "axes", "grain_array", "void_id"),
        read=read_numpy,
        shown_with="spacing",
    ),
    MeshFormat(
        title="a DREAM.3D file",
        recognises=lambda head: head.data.startswith(hdf5.MARK),
        is_binary=True,
        suffixes=(".dream3d",),
        options=("grain_array", "orientation_array", "void_id"),
        read=read_dream3d,
        may_orient=True,
    ),
    MeshFormat(
        title="a VTK image",
        recognises=marked(r"\A#\s*vtk\sDataFile"),
        options=("grain_array", "void_id"),
        load=read_bytes,
        read=read_legacy_vtk,
    ),
    MeshFormat(
        title="a DAMASK grid",
        recognises=marked(r"\A[0-9]+[ \t]+head(er)?\b(?=(?s:.*)^[ \t]*(grid|resolution)[ \t]+[abc][ \t])"),
        options=("void_id",),
        load=read_text,
        read=read_geom,
    ),
    MeshFormat(
        title="a VTK image",
        recognises=marked(r"\A<(\?xml|VTKFile|!--)"),
        suffixes=(".vti",),
        options=("grain_array", "void_id"),
        load=read_bytes,
        read=read_vti,
    ),
    MeshFormat(
        title="a PRISMS grid",
        recognises=marked(prisms.PRISMS_MARK),
        options=("size", "spacing", "void_id"),
        load=read_text,
        read=prisms.read_prisms,
        shown_with="size",
    ),
    MeshFormat(
        title="an OpenDX grid",
        recognises=marked(prisms.OPENDX_MARK),
        suffixes=(".dx",),
        options=("size", "spacing", "axes", "void_id"),
        load=read_text,
        read=prisms.read_opendx,
    ),
]
