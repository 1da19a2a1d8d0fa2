"""The force on each loaded face: the tractions on it, and the reactions of what holds it."""

from dataclasses import dataclass

import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.discrete_potential import Potential
from gbfenics.loading.applied import Loading
from gbfenics.loading.conditions import AXES
from gbfenics.loading.placed import Placed
from gbfenics.loading.surface import nodal_areas, part_in, union
from gbfenics.microstructure.faces import FACET_TYPES

# Where each row of a tensor stands among xx, yy, zz, xy, yz, xz.
TENSOR_ROWS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])


@dataclass(frozen=True)
class _Reaction:
    """One component on a face: `shares` of the reactions at `dofs`, and the stress of `cells` on `areas`.

    The last acts at `places`, which has a row for each cell.
    """

    dofs: Integers
    shares: Floats
    cells: Integers
    areas: Floats
    places: Integers


class FaceForces:
    """Collective. A reaction belongs to the facets that are held in its direction.

    Where two such faces meet, each takes what the stress beside it accounts for, and they divide the
    rest by area. So a uniform stress gives exact forces, and no reaction is counted twice.

    Attributes:
        dofs, points: The places and the position of each node on which a force may act.
    """

    def __init__(self, potential: Potential, loading: Loading) -> None:
        self._loading = loading
        self._potential, self._unknowns = potential, potential.unknowns
        self._microstructure, self._conditions = potential.model.microstructure, loading.conditions
        whole = filter(_is_whole_face, (*self._conditions.displacements, *self._conditions.tractions))
        self.faces = {placed.condition.faces[0]: placed.region for placed in whole}
        self._held = [
            union([p.region for p in self._conditions.displacements if axis in p.condition.components])
            for axis in range(self._unknowns.dimension)
        ]
        self._reactions = [self._divide(axis) for axis in range(self._unknowns.dimension)]
        self._tractions = [self._forces_of(placed) for placed in self._conditions.tractions]
        self.dofs, self.points = self._unknowns.forced_points()

    def _forces_of(self, traction: Placed) -> tuple[Floats, dict[str, list[tuple[Integers, Floats]]]]:
        """Its part on held facets, which is divided like a reaction; and by face, the parts of the rest."""
        on_held, nodal_forces = self._unknowns.create_vector(), self._loading.nodal_forces
        regions = {name: face & traction.region for name, face in self.faces.items()}
        rest = {name: [nodal_forces(traction, region)] for name, region in regions.items()}
        for axis, held in enumerate(self._held):
            dofs, forces = nodal_forces(traction, traction.region & held)
            np.add.at(on_held.array, dofs[:, axis], forces[:, axis])
            for name, region in regions.items():
                dofs, forces = nodal_forces(traction, region & held)
                rest[name].append((dofs[:, axis], -forces[:, axis]))
        on_held.scatter_reverse(la.InsertMode.add)
        return on_held.array[: self._unknowns.n_owned_displacements].copy(), rest

    def _divide(self, axis: int) -> dict[str, _Reaction]:
        unknowns, microstructure = self._unknowns, self._microstructure
        held, cells = part_in(microstructure, self._held[axis], unknowns.subdomain.cells)
        dofs = unknowns.numbered_dofs_of(held.facets, FACET_TYPES[microstructure.cell_type])[:, axis]
        vectors = nodal_areas(microstructure, held, unknowns.degree)
        areas = np.linalg.norm(vectors.sum(axis=1), axis=1)
        total, reactions = self._around_nodes(dofs, areas), {}
        points = self._shares_of_points(axis, total)
        for name, face in self.faces.items():
            inside = np.isin(held.facet_numbers, face.facet_numbers)
            shares = self._around_nodes(dofs, areas * inside) / np.where(total > 0, total, 1)
            corrections = np.einsum("fn,fni->fni", inside[:, None] - shares[dofs], vectors)
            if name in points:
                shares[points[name][0]] = points[name][1]
            owned = np.flatnonzero(shares[: unknowns.n_owned_displacements])
            reactions[name] = _Reaction(owned, shares[owned], cells, corrections, dofs)
        return reactions

    def _around_nodes(self, dofs: Integers, areas: Floats) -> Floats:
        sums = self._unknowns.create_vector()
        np.add.at(sums.array, dofs, areas[:, None])
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        return sums.array.copy()

    def _shares_of_points(self, axis: int, held_area: Floats) -> dict[str, tuple[Integers, Floats]]:
        """Points and edges go to the set of nodes that holds them, or else to the grips that they lie on."""
        loading, claims = self._loading, {}
        for placed in sorted(
            filter(_is_whole_face, self._conditions.displacements),
            key=lambda placed: axis in placed.condition.components,
        ):
            dofs = loading.dofs_on(placed)[:, axis]
            dofs = dofs[loading.fixed[dofs] & (held_area[dofs] == 0)]
            claims[placed.condition.faces[0]] = dofs, axis in placed.condition.components
        counts = np.zeros((2, len(held_area)))
        for dofs, holds in claims.values():
            counts[int(holds), dofs] += 1
        return {
            name: (dofs, (holds | (counts[1, dofs] == 0)) / counts[int(holds), dofs])
            for name, (dofs, holds) in claims.items()
        }

    def shares(self, name: str, axis: int) -> Floats:
        """How much of each owned reaction goes into this force."""
        part, shares = self._reactions[axis][name], np.zeros(self._unknowns.n_owned_displacements)
        shares[part.dofs] = part.shares
        return shares

    def on_nodes(self, name: str, stresses: Floats, reactions: Floats, time: float) -> Floats:
        """This rank's share of the force on a face, with a row for each of `dofs`."""
        forces = np.zeros(len(self._loading.fixed))
        reactions = reactions + self._loading.handed_over(time)[: len(reactions)]
        for placed, (on_held, rest) in zip(self._conditions.tractions, self._tractions, strict=True):
            factor = self._conditions.load.factor(placed.condition, time)
            reactions += factor * on_held
            for dofs, values in rest[name]:
                np.add.at(forces, dofs, factor * values)
        for axis, parts in enumerate(self._reactions):
            part = parts[name]
            rows = stresses[part.cells][:, TENSOR_ROWS[axis, : len(self._reactions)]]
            forces[part.dofs] += part.shares * reactions[part.dofs]
            np.add.at(forces, part.places, np.matvec(part.areas, rows))
        return (self._to_nodes() @ forces).reshape(self.dofs.shape)

    def _to_nodes(self) -> sparse.csr_array:
        return self._unknowns.forces_at(self.dofs.ravel(), len(self._loading.fixed))

    def on_reactions(self, name: str, weights: Floats) -> Floats:
        """The transpose of `on_nodes`: from weights of its rows to those of the owned reactions."""
        spread = weights.ravel() @ self._to_nodes()
        shares = sum(self.shares(name, axis) for axis in range(self._unknowns.dimension))
        return shares * spread[: self._unknowns.n_owned_displacements]

    def columns(self, stresses: Floats, reactions: Floats, time: float) -> dict[str, float]:
        """From the mean stress of each of this rank's cells. At time 0 this is linear in the two arrays."""
        shares = [self.on_nodes(name, stresses, reactions, time).sum(axis=0) for name in self.faces]
        return {
            f"{name}_force_{AXES[axis]}": float(value)
            for name, force in zip(self.faces, self._potential.comm.allreduce(np.array(shares)), strict=True)
            for axis, value in enumerate(force)
        }


def _is_whole_face(placed: Placed) -> bool:
    return placed.condition.is_on_whole_face
