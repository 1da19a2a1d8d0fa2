"""The vector of unknowns: continuous displacements, then slips with a node for each vertex and grain."""

from typing import Protocol

import basix
import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.fem.spaces.numbering import Numbering, create_index_map
from gbfenics.fem.spaces.subdomain import Subdomain
from gbfenics.matrices import picking


class Vector(Protocol):
    """A local array, whose owned entries come first."""

    @property
    def array(self) -> Floats: ...
    def scatter_forward(self) -> None: ...
    def scatter_reverse(self, mode: la.InsertMode) -> None: ...


class Unknowns:
    """Collective. Keys name the nodes in a way that does not depend on the partition.

    A local array holds owned displacements, owned slips, ghost displacements and ghost slips.
    Every slip node has `n_slips` entries, as many as the largest lattice needs.

    Attributes:
        slip_vertices: For each slip node, its vertex, or the master of those that share it.
        solved_slips, solved_grains, solved_dofs: The slips that are unknowns. They are those of the slip
            nodes, except in a plain cell.
        mean_strain_dofs: Where a periodic cell's mean strain stands among the displacements.
    """

    mean_strain_dofs: Integers = np.empty(0, dtype=np.int64)

    def __init__(self, subdomain: Subdomain, displacement_degree: int, n_slips: int) -> None:
        microstructure, comm = subdomain.microstructure, subdomain.comm
        self.subdomain, self.degree, self.n_slips = subdomain, displacement_degree, n_slips
        self.dimension = microstructure.dimension
        self._n_vertices, self._n_grains = len(microstructure.points), microstructure.n_grains
        self._periodicity = microstructure.periodicity

        cells = microstructure.cells[subdomain.cells]
        self.displacement_nodes = self._number_displacements(
            self.displacement_keys(cells, microstructure.cell_type)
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
        self.solved_slips, self.solved_grains = self._number_solved_slips()
        self._lay_out()

    def _number_solved_slips(self) -> tuple[Numbering, Integers]:
        return self.slip_nodes, self.slip_grains

    def _number_displacements(self, keys: Integers) -> Numbering:
        return Numbering(self.subdomain.comm, keys, self._displacement_owners)

    def _displacement_owners(self, keys: Integers) -> Integers:
        return self.subdomain.vertex_owners(self._vertices_of(keys)[0])

    def _lay_out(self) -> None:
        u, slip, comm = self.displacement_nodes, self.solved_slips, self.subdomain.comm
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
        self.solved_dofs = np.concatenate(positions[1::2]).reshape(-1, self.n_slips)

        ghosts = self.global_numbers[self.n_owned :]
        starts = self.dimension * u.starts + self.n_slips * slip.starts
        owners = np.searchsorted(starts, ghosts, side="right") - 1
        self._index_map = create_index_map(comm, self.n_owned, ghosts, owners)

    def create_vector(self) -> Vector:
        """Collective."""
        return la.vector(self._index_map)

    def complete(self, array: Floats) -> None:
        """Fills the entries of a local array that follow from its numbered ones. Here there are none."""

    def fold(self, forces: Floats) -> None:
        """The transpose of `complete`."""

    def place(self, totals: Floats) -> None:
        """Collective. Where nodes have frames that turn with the load, renews what `complete` fills."""

    def solved_nodes_of(self, cells: Integers, corner_nodes: Integers) -> Integers:
        """For some of this rank's cells, the nodes whose slips are unknowns."""
        return corner_nodes

    def at_slip_nodes(self, values: Floats) -> Floats:
        """Collective. From a row for each of `solved_slips` to one for each slip node."""
        return values

    def as_sum_of_numbered(self, places: Integers) -> sparse.csr_array:
        """A row for each place in a local array, and a column for each of `global_numbers`."""
        return picking(places, len(self.global_numbers))

    def _node_ends(self, cells: Integers, cell_type: str) -> Integers:
        """A node lies midway between the lowest vertex of its edge, face or cell and the opposite one."""
        topology = basix.topology(basix.CellType[cell_type])
        simplex = cells.shape[1] == len(topology)
        n_dimensions = 1 if self.degree == 1 else 2 if simplex else len(topology)
        ends = []
        for entity in (entity for entities in topology[:n_dimensions] for entity in entities):
            vertices = cells[:, entity]
            lowest = self._periodicity.ranks[vertices].argmin(axis=1)
            ends.append(np.take_along_axis(vertices, np.column_stack([lowest, -1 - lowest]), axis=1))
        return np.stack(ends, axis=1)

    def displacement_keys(self, cells: Integers, cell_type: str) -> Integers:
        """Shape (cells, nodes)."""
        return self._keys_between(self._node_ends(cells, cell_type))

    def _keys_between(self, ends: Integers) -> Integers:
        first, second = np.moveaxis(self._periodicity.relative_ranks(ends), -1, 0)
        return (first - self._periodicity.no_shift) * self._n_vertices + second

    def _vertices_of(self, keys: Integers) -> tuple[Integers, Integers]:
        return np.divmod(keys // self._periodicity.n_codes, self._n_vertices)

    def _displacements_between(self, ends: Integers) -> Integers:
        return self.displacement_dofs[self.displacement_nodes.find(self._keys_between(ends))]

    def displacement_dofs_of(self, cells: Integers, cell_type: str) -> Integers:
        """Where the terms find the displacements, with shape (cells, components, nodes)."""
        return self._displacements_between(self._node_ends(cells, cell_type)).transpose(0, 2, 1)

    def numbered_dofs_of(self, cells: Integers, cell_type: str) -> Integers:
        """The unknowns at the same nodes, which in a periodic cell are the fluctuations."""
        nodes = self.displacement_nodes.find(self.displacement_keys(cells, cell_type))
        return self.displacement_dofs[nodes].transpose(0, 2, 1)

    def dofs_at_vertices(self, vertices: Integers) -> Integers:
        """The displacements there, with shape (vertices, components)."""
        return self._displacements_between(np.column_stack([vertices, vertices]))

    def nodes_among(self, vertices: Integers) -> Flags:
        """The displacement nodes at these vertices, and midway between them."""
        keys = self.displacement_nodes.keys
        if len(vertices) == 1:
            return keys == self._keys_between(vertices.repeat(2))
        return np.isin(self._vertices_of(keys), self._periodicity.masters[vertices]).all(axis=0)

    def displacement_coordinates(self) -> Floats:
        """Of each numbered node, or of an image of it."""
        first, second = self._vertices_of(self.displacement_nodes.keys)
        points = self.subdomain.microstructure.points
        return points[first] + self._periodicity.wrapped(points[second] - points[first]) / 2

    def displaced_points(self) -> tuple[Integers, Floats]:
        """The places of all the displacements that the terms see, and their coordinates."""
        return self.displacement_dofs, self.displacement_coordinates()

    def forced_points(self) -> tuple[Integers, Floats]:
        """The same for all at which a force may act."""
        return self.displaced_points()

    def forces_at(self, places: Integers, length: int) -> sparse.csr_array:
        """From a local array of forces with this length to those at `places`, in sample axes."""
        return picking(places, length)

    def slip_nodes_of(self, vertices: Integers, grains: Integers) -> Integers:
        return self.slip_nodes.find(self._slip_keys(vertices, grains))

    def nodes_of_cells(self, selection: Integers | slice) -> tuple[Integers, Integers, Integers]:
        """For some of this rank's cells, cut along the boundaries: each node's slip node and vertex, and
        each cell's nodes.
        """
        corners = self.subdomain.microstructure.cells[self.subdomain.cells[selection]]
        slip_nodes = self.slip_nodes_of(corners, self.subdomain.cell_grains[selection, None])
        keys, cells = np.unique(slip_nodes * self._n_vertices + corners, return_inverse=True)
        return *np.divmod(keys, self._n_vertices), cells

    def _slip_keys(self, vertices: Integers, grains: Integers) -> Integers:
        return self._periodicity.masters[vertices] * self._n_grains + grains

    def _grains_at_vertex(self, keys: Integers) -> Integers:
        _, vertex, counts = np.unique(keys // self._n_grains, return_inverse=True, return_counts=True)
        return counts[vertex]

    def owned_grains_at_vertex(self) -> Integers:
        """For each owned slip node, how many share its vertex. It never falls, and those nodes adjoin."""
        return self._grains_at_vertex(self.slip_nodes.keys[: self.slip_nodes.n_owned])


def _spread(first: Integers, count: int) -> Integers:
    return first[:, None] + np.arange(count)
