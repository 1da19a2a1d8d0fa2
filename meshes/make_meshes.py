"""Write the meshes of this folder: python meshes/make_meshes.py [FOLDER]. Lengths are in µm."""

import sys
from pathlib import Path

import gmsh
import numpy as np

from gbfenics.microstructure.generators import voronoi
from gbfenics.microstructure.polycrystal import Microstructure


def add_microstructure(mesh: Microstructure) -> None:
    dimension = mesh.dimension
    for grain in mesh.grain_ids:
        gmsh.model.addDiscreteEntity(dimension, grain)
    points = np.pad(mesh.points, [(0, 0), (0, 3 - dimension)])
    gmsh.model.mesh.addNodes(dimension, mesh.grain_ids[0], np.arange(len(points)) + 1, points.ravel())
    simplex = gmsh.model.mesh.getElementType(mesh.cell_type, 1)
    for grain in mesh.grain_ids:
        gmsh.model.mesh.addElementsByType(
            grain, simplex, [], mesh.cells[mesh.cell_grains == grain].ravel() + 1
        )
        gmsh.model.addPhysicalGroup(dimension, [grain], grain, f"grain_{grain}")


def add_embedded_grain() -> None:
    """A sphere (grain 2) at the centre of a cube (grain 1): the pattern for a geometry of your own."""
    occ = gmsh.model.occ
    cube, sphere = occ.addBox(0, 0, 0, 50, 50, 50), occ.addSphere(25, 25, 25, 15)
    # Fragmenting makes the two grains share the surface between them, and so its nodes.
    pieces, (_, inside) = occ.fragment([(3, cube)], [(3, sphere)])
    occ.synchronize()
    outside = [piece for piece in pieces if piece not in inside]
    for grain, volumes in enumerate([outside, inside], 1):
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in volumes], grain, f"grain_{grain}")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 10)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 18)
    gmsh.model.mesh.generate(3)


MESHES = {
    "voronoi_2d": lambda: add_microstructure(voronoi((100, 100), 16, cell_size=6, seed=1)),
    "voronoi_3d": lambda: add_microstructure(voronoi(100, 8, cell_size=20, seed=1)),
    "embedded_grain": add_embedded_grain,
}


def main(folder: Path) -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    for name, build in MESHES.items():
        gmsh.model.add(name)
        build()
        gmsh.write(str(folder / f"{name}.msh"))
    gmsh.finalize()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
