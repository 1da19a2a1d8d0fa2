"""One rank's share of the cells and of the grain-boundary facets."""

import basix.ufl
import numpy as np
from dolfinx import mesh as meshing
from mpi4py import MPI

from gbfenics.arrays import Floats, Integers
from gbfenics.microstructure.faces import FACET_CORNERS
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.gluing import seams


class Subdomain:
    """Collective. Cells and vertices keep the microstructure's numbers; grains are indices from 0.

    Attributes:
        cells, cell_grains: The cells of this rank.
        facets: The corners of its grain-boundary facets, as side A has them. Each facet belongs to one rank.
        facet_cells, facet_grains: Side A, the lower grain, and side B of each facet.
        facet_sides: Each facet's number as a side of its cell in A.
        boundaries: All pairs of grains that meet anywhere, in ascending order.
        facet_tags: For each facet, its row in `boundaries`.
    """

    def __init__(self, microstructure: Microstructure, comm: MPI.Comm) -> None:
        self.microstructure, self.comm = microstructure, comm
        # A partitioner fails on a graph without edges, so the first rank takes a single cell.
        is_single = len(microstructure.cells) == 1
        topology = _distribute(microstructure, MPI.COMM_SELF if is_single else comm).topology
        known_cells = np.asarray(topology.original_cell_index)
        grains = np.searchsorted(microstructure.grain_ids, microstructure.cell_grains[known_cells])
        n_owned = 0 if is_single and comm.rank else topology.index_map(topology.dim).size_local
        self.cells, self.cell_grains = known_cells[:n_owned], grains[:n_owned]
        self._find_vertex_owners(topology, known_cells)

        neighbours, sides = _grain_boundary_facets(topology, grains, microstructure.cell_type)
        self.facet_cells, corners = known_cells[neighbours], np.array(FACET_CORNERS[microstructure.cell_type])
        self._facet_shifts = np.zeros((len(sides), 3))
        if microstructure.periodicity:
            sides = np.append(sides, self._add_seams(corners))
        sides_grains = microstructure.cell_grains[self.facet_cells]
        self.facet_grains = np.searchsorted(microstructure.grain_ids, sides_grains)
        self.facets = microstructure.cells[self.facet_cells[:, :1], corners[sides]]
        self.facet_sides = self.facet_cells[:, 0] * len(corners) + sides

        pairs = self.facet_grains @ [microstructure.n_grains, 1]
        all_pairs = np.unique(np.concatenate(comm.allgather(np.unique(pairs))))
        self.boundaries = np.column_stack(np.divmod(all_pairs, microstructure.n_grains))
        self.facet_tags = np.searchsorted(all_pairs, pairs)

    def _add_seams(self, corners: Integers) -> Integers:
        """The boundaries across periodic faces go to the rank of side A. Gives their places in its cells."""
        mesh, sides = self.microstructure, seams(self.microstructure)
        grains = mesh.cell_grains[sides // len(corners)]
        sides = np.take_along_axis(sides, np.argsort(grains), axis=1)[grains[:, 0] != grains[:, 1]]
        cells, places = np.divmod(sides[np.isin(sides[:, 0] // len(corners), self.cells)], len(corners))
        centres = self.coordinates(mesh.cells[cells[..., None], corners[places]]).mean(axis=2)
        self.facet_cells = np.vstack([self.facet_cells, cells])
        self._facet_shifts = np.vstack([self._facet_shifts, centres[:, 1] - centres[:, 0]])
        return places[:, 0]

    def _find_vertex_owners(self, topology: meshing.Topology, known_cells: Integers) -> None:
        index_map = topology.index_map(0)
        vertices = np.empty(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        corners = self.microstructure.cells[known_cells]
        vertices[topology.connectivity(topology.dim, 0).array] = corners.ravel()
        owners = np.concatenate([np.full(index_map.size_local, topology.comm.rank), index_map.owners])
        order = np.argsort(vertices)
        self._vertices, self._owners = vertices[order], owners[order]
        if periodicity := self.microstructure.periodicity:
            # A rank needs the owner of a vertex's master, which may lie far from its own cells.
            self._vertices = np.arange(len(periodicity.masters))
            self._owners = np.zeros(len(self._vertices), dtype=np.int32)
            self._owners[periodicity.masters[vertices[: index_map.size_local]]] = topology.comm.rank
            self.comm.Allreduce(MPI.IN_PLACE, self._owners, op=MPI.MAX)

    def vertex_owners(self, vertices: Integers) -> Integers:
        return self._owners[np.searchsorted(self._vertices, vertices)]

    def coordinates(self, vertices: Integers) -> Floats:
        """Always three, with z = 0 in 2D."""
        points = np.zeros((*vertices.shape, 3))
        points[..., : self.microstructure.dimension] = self.microstructure.points[vertices]
        return points

    def facet_normals(self) -> Floats:
        """The mean unit normal of each facet, from A into B."""
        x = self.coordinates(self.facets)
        if x.shape[1] == 2:
            normals = np.cross(x[:, 1] - x[:, 0], [0, 0, 1])
        else:
            normals = np.cross(x[:, -1] - x[:, 0], x[:, 2] - x[:, 1])
        centres = self.coordinates(self.microstructure.cells[self.facet_cells]).mean(axis=2)
        sign = np.sign(np.einsum("fi,fi->f", normals, centres[:, 1] - self._facet_shifts - centres[:, 0]))
        return normals * (sign / np.linalg.norm(normals, axis=1))[:, None]


def _distribute(microstructure: Microstructure, comm: MPI.Comm) -> meshing.Mesh:
    cells = np.array_split(microstructure.cells, comm.size)[comm.rank]
    points = np.array_split(microstructure.points, comm.size)[comm.rank]
    element = basix.ufl.element("P", microstructure.cell_type, 1, shape=(microstructure.dimension,))
    # Without ghosts, a boundary that lies along a partition cut would pass for an outer face.
    ghosts = meshing.GhostMode.shared_facet
    # Where voxels touch along an edge, four cells of the layers may share a facet of no area.
    ghosted = meshing.create_cell_partitioner(ghosts, None) if comm.size > 1 else None
    return meshing.create_mesh(comm, cells, element, points, ghosted, max_facet_to_cell_links=None)


def _grain_boundary_facets(
    topology: meshing.Topology, grains: Integers, cell_type: str
) -> tuple[Integers, Integers]:
    """For each owned facet between grains: its two cells, lower grain first, and its place in the first."""
    dim = topology.dim
    topology.create_connectivity(dim - 1, dim)
    topology.create_connectivity(dim, dim - 1)
    links = topology.connectivity(dim - 1, dim)
    n_owned = topology.index_map(dim - 1).size_local
    facets = np.flatnonzero(np.diff(links.offsets[: n_owned + 1]) == 2)
    cells = links.array[links.offsets[facets, None] + np.arange(2)]
    between = grains[cells[:, 0]] != grains[cells[:, 1]]
    facets, cells = facets[between], cells[between]
    cells = np.take_along_axis(cells, np.argsort(grains[cells], axis=1), axis=1)
    cell_facets = topology.connectivity(dim, dim - 1).array.reshape(-1, len(FACET_CORNERS[cell_type]))
    return cells, (cell_facets[cells[:, 0]] == facets[:, None]).argmax(axis=1)
