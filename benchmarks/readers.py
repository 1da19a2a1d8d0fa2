"""Time each reader on a cube of hexahedra at several sizes, to show that the cost is linear.

Times are CPU seconds of this process. The last column is 1 where the cost of a cell does not grow.

python benchmarks/readers.py [--edges 25 50 100] [--formats abaqus numpy]
"""

import argparse
import struct
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from gbfenics.arrays import Integers
from gbfenics.microstructure.generators.voxels import voxels
from gbfenics.microstructure.readers import read_microstructure

GRAIN_EDGE = 5
# From DOLFINx's order of corners to that of Gmsh and Abaqus.
AROUND_FACES = [0, 1, 3, 2, 4, 5, 7, 6]


def block_grains(edge: int) -> Integers:
    """Grains of a fixed size, so that their number grows with that of the cells."""
    blocks = np.indices((edge,) * 3) // GRAIN_EDGE
    return np.ravel_multi_index(tuple(blocks), (blocks.max() + 1,) * 3) + 1


def cells_by_grain(image: Integers) -> tuple[np.ndarray, list[Integers]]:
    """The points, and for each grain rows of a cell's label and its nodes, counted from 1."""
    grid = voxels(image, spacing=1 / 3)
    rows = np.column_stack([np.arange(image.size), grid.cells[:, AROUND_FACES]]) + 1
    order = np.argsort(grid.cell_grains, kind="stable")
    return grid.points, np.split(rows[order], np.flatnonzero(np.diff(grid.cell_grains[order])) + 1)


def write_neper(path: Path, image: Integers) -> None:
    """Gmsh 2.2 text, with orientations."""
    points, grains = cells_by_grain(image)
    with path.open("w") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n")
        np.savetxt(file, np.column_stack([np.arange(len(points)) + 1, points]), "%d %.12f %.12f %.12f")
        file.write(f"$EndNodes\n$Elements\n{image.size}\n")
        for grain, rows in enumerate(grains, 1):
            np.savetxt(file, rows, f"%d 5 2 {grain} {grain}" + " %d" * 8)
        file.write(f"$EndElements\n$ElsetOrientations\n{len(grains)} rodrigues:active\n")
        file.writelines(f"{grain} 0.1 0.2 0.3\n" for grain in range(1, len(grains) + 1))
        file.write("$EndElsetOrientations\n")


def write_gmsh(path: Path, image: Integers, *, binary: bool) -> None:
    """Version 4.1. Gmsh itself takes far longer to write thousands of groups than we take to read them."""
    points, grains = cells_by_grain(image)
    with path.open("wb") as file:

        def row(kinds: str, *values: float) -> None:
            file.write(
                struct.pack(f"={kinds}", *values) if binary else f"{' '.join(map(str, values))}\n".encode()
            )

        def table(values: np.ndarray, format: str) -> None:
            if binary:
                file.write(values.tobytes())
            else:
                np.savetxt(file, values, format)

        file.write(b"$MeshFormat\n4.1 " + (b"1 8\n" + struct.pack("=i", 1) if binary else b"0 8"))
        file.write(b"\n$EndMeshFormat\n$Entities\n")
        row("4Q", 0, 0, 0, len(grains))
        for grain in range(1, len(grains) + 1):
            row("i6dQiQ", grain, *[0] * 6, 1, grain, 0)
        file.write(b"\n$EndEntities\n$Nodes\n")
        row("4Q", 1, len(points), 1, len(points))
        row("3iQ", 3, 1, 0, len(points))
        table(np.arange(len(points)) + 1, "%d")
        table(points, "%.16g")
        file.write(b"\n$EndNodes\n$Elements\n")
        row("4Q", len(grains), image.size, 1, image.size)
        for grain, rows in enumerate(grains, 1):
            row("3iQ", 3, grain, 5, len(rows))
            table(rows, "%d")
        file.write(b"\n$EndElements\n")


def write_abaqus(path: Path, image: Integers) -> None:
    points, grains = cells_by_grain(image)
    with path.open("w") as file:
        file.write("*Node\n")
        np.savetxt(file, np.column_stack([np.arange(len(points)) + 1, points]), "%d, %.9g, %.9g, %.9g")
        file.write("*Element, type=C3D8\n")
        np.savetxt(file, np.vstack(grains), "%d", ", ")
        for grain, rows in enumerate(grains, 1):
            file.write(f"*Elset, elset=grain{grain}\n")
            file.writelines(
                ", ".join(map(str, rows[at : at + 16, 0])) + "\n" for at in range(0, len(rows), 16)
            )


def write_vti(path: Path, image: Integers) -> None:
    import pyvista

    grid = pyvista.ImageData(dimensions=np.add(image.shape, 1))
    grid.cell_data["material"] = image.ravel(order="F")
    grid.save(path)


def write_dream3d(path: Path, image: Integers) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        volume = file.create_group("DataStructure/Volume")
        volume.attrs.update(_DIMENSIONS=image.shape, _ORIGIN=np.zeros(3), _SPACING=np.ones(3))
        volume["Cells/FeatureIds"] = image.T[..., None]
        volume["Features/EulerAngles"] = np.ones((image.max() + 1, 3))


WRITERS: dict[str, tuple[str, Callable[[Path, Integers], None]]] = {
    "neper": (".msh", write_neper),
    "gmsh-4.1-text": (".msh", partial(write_gmsh, binary=False)),
    "gmsh-4.1-binary": (".msh", partial(write_gmsh, binary=True)),
    "abaqus": (".inp", write_abaqus),
    "damask": (".vti", write_vti),
    "dream3d": (".dream3d", write_dream3d),
    "numpy": (".npy", np.save),
}


def seconds_to_read(name: str, edge: int) -> float:
    suffix, write = WRITERS[name]
    image = block_grains(edge)
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, f"cube{suffix}"), image)
        start = time.process_time()
        grains = read_microstructure(path, size=1 if name == "numpy" else None)
        seconds = time.process_time() - start
    if (len(grains.cells), grains.n_grains) != (image.size, image.max()):
        raise SystemExit(f"{name}: read {grains}, but wrote {image.size} cells in {image.max()} grains")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--edges", nargs="+", type=int, default=[25, 50, 100], help="cells along an edge")
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    args = parser.parse_args()
    print(
        "| Format |",
        *(f"{edge**3:,} cells |" for edge in args.edges),
        "Cost of a cell, last size over first |",
    )
    print("|---" * (len(args.edges) + 2) + "|")
    for name in args.formats:
        seconds_to_read(name, GRAIN_EDGE)  # The first call imports the libraries.
        times = [seconds_to_read(name, edge) for edge in args.edges]
        growth = times[-1] / times[0] * (args.edges[0] / args.edges[-1]) ** 3
        print(f"| {name} |", *(f"{seconds:.3f} s |" for seconds in times), f"{growth:.2f} |", flush=True)


if __name__ == "__main__":
    main()
