"""The vector of unknowns: continuous displacements, then slips with a node for each vertex and grain."""

import basix
import numpy as np
from dolfinx import la

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.spaces.numbering import Numbering, create_index_map
from gbfenics.fem.spaces.subdomain import Subdomain


class Unknowns:
    """Collective. Keys name the nodes in a way that does not depend on the partition.

    A local array holds owned displacements, owned slips, ghost displacements and ghost slips.
    Every slip node has `n_slips` entries, as many as the largest lattice needs.
    """

    def __init__(self, subdomain: Subdomain, displacement_degree: int, n_slips: int) -> None:
        microstructure, comm = subdomain.microstructure, subdomain.comm
        self.subdomain, self.degree, self.n_slips = subdomain, displacement_degree, n_slips
        self.dimension = microstructure.dimension
        self._n_vertices, self._n_grains = len(microstructure.points), microstructure.n_grains

        cells = microstructure.cells[subdomain.cells]
        self.displacement_nodes = Numbering(
            comm,
            self.displacement_keys(cells, microstructure.cell_type),
            lambda keys: subdomain.vertex_owners(keys // self._n_vertices),
        )
        in_cells = self._slip_keys(cells, subdomain.cell_grains[:, None])
        on_facets = self._slip_keys(subdomain.facets[:, :, None], subdomain.facet_grains[:, None, :])
        self.slip_nodes = Numbering(
            comm,
            np.concatenate([in_cells.ravel(), on_facets.ravel()]),
            lambda keys: subdomain.vertex_owners(keys // self._n_grains),
            lambda keys: np.argsort(self._grains_at_vertex(keys), kind="stable"),
        )
        self.slip_vertices, self.slip_grains = np.divmod(self.slip_nodes.keys, self._n_grains)
        self._lay_out()

    def _lay_out(self) -> None:
        u, slip, comm = self.displacement_nodes, self.slip_nodes, self.subdomain.comm
        self.n_owned_displacements = u.n_owned * self.dimension
        self.n_owned = self.n_owned_displacements + slip.n_owned * self.n_slips
        u_numbers = _spread(
            self.dimension * u.global_numbers + self.n_slips * slip.starts[u.owners], self.dimension
        )
        slip_numbers = _spread(
            self.n_slips * slip.global_numbers + self.dimension * u.starts[slip.owners + 1], self.n_slips
        )
        parts = (
            u_numbers[: u.n_owned],
            slip_numbers[: slip.n_owned],
            u_numbers[u.n_owned :],
            slip_numbers[slip.n_owned :],
        )
        self.global_numbers = np.concatenate([part.ravel() for part in parts])

        positions = np.split(
            np.arange(len(self.global_numbers)), np.cumsum([part.size for part in parts[:-1]])
        )
        self.displacement_dofs = np.concatenate(positions[0::2]).reshape(-1, self.dimension)
        self.slip_dofs = np.concatenate(positions[1::2]).reshape(-1, self.n_slips)

        ghosts = self.global_numbers[self.n_owned :]
        starts = self.dimension * u.starts + self.n_slips * slip.starts
        owners = np.searchsorted(starts, ghosts, side="right") - 1
        self._index_map = create_index_map(comm, self.n_owned, ghosts, owners)

    def create_vector(self) -> la.Vector:
        """Collective."""
        return la.vector(self._index_map)

    def displacement_keys(self, cells: Integers, cell_type: str) -> Integers:
        """A node lies midway between the lowest vertex of its edge, face or cell and the opposite one."""
        topology = basix.topology(basix.CellType[cell_type])
        simplex = cells.shape[1] == len(topology)
        n_dimensions = 1 if self.degree == 1 else 2 if simplex else len(topology)
        rows, keys = np.arange(len(cells)), []
        for entity in (entity for entities in topology[:n_dimensions] for entity in entities):
            vertices = cells[:, entity]
            lowest = vertices.argmin(axis=1)
            keys.append(vertices[rows, lowest] * self._n_vertices + vertices[rows, -1 - lowest])
        return np.column_stack(keys)

    def displacement_dofs_of(self, cells: Integers, cell_type: str) -> Integers:
        """Shape (cells, components, nodes)."""
        nodes = self.displacement_nodes.find(self.displacement_keys(cells, cell_type))
        return self.displacement_dofs[nodes].transpose(0, 2, 1)

    def dofs_at_vertices(self, vertices: Integers) -> Integers:
        """The displacements there, with shape (vertices, components)."""
        return self.displacement_dofs[self.displacement_nodes.find(vertices * (self._n_vertices + 1))]

    def displacement_vertices(self) -> tuple[Integers, Integers]:
        """The two vertices in the key of each local node; they are equal for a node at a vertex."""
        return np.divmod(self.displacement_nodes.keys, self._n_vertices)

    def displacement_coordinates(self) -> Floats:
        first, second = self.displacement_vertices()
        points = self.subdomain.microstructure.points
        return (points[first] + points[second]) / 2

    def slip_nodes_of(self, vertices: Integers, grains: Integers) -> Integers:
        return self.slip_nodes.find(self._slip_keys(vertices, grains))

    def _slip_keys(self, vertices: Integers, grains: Integers) -> Integers:
        return vertices * self._n_grains + grains

    def _grains_at_vertex(self, keys: Integers) -> Integers:
        _, vertex, counts = np.unique(keys // self._n_grains, return_inverse=True, return_counts=True)
        return counts[vertex]

    def owned_grains_at_vertex(self) -> Integers:
        """For each owned slip node, how many share its vertex. It never falls, and those nodes adjoin."""
        return self._grains_at_vertex(self.slip_nodes.keys[: self.slip_nodes.n_owned])


def _spread(first: Integers, count: int) -> Integers:
    return first[:, None] + np.arange(count)
