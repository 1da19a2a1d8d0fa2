"""Conditions as they act on one rank's unknowns: fixed values and tractions."""

import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.errors import located
from gbfenics.fem.model import Model
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.fem.spaces.stretching import BendingUnknowns
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.laws.boundary import MicroHard
from gbfenics.loading.conditions import Condition, Means, held_in
from gbfenics.loading.handover import Handover
from gbfenics.loading.placed import Placed
from gbfenics.loading.resolved import Conditions
from gbfenics.loading.surface import cell_volume, nodal_integrals, part_in
from gbfenics.loading.turning import Arc, Stay, Turn
from gbfenics.microstructure.faces import FACET_TYPES, Face
from gbfenics.parallel import together


class Loading:
    """Collective. `fixed` marks the prescribed entries of a local array, ghosts included.

    Attributes:
        has_stages: Whether stages say which entries are fixed.
        switches: Whether some stage holds other entries than the one before it.
    """

    def __init__(self, conditions: Conditions, unknowns: Unknowns, model: Model) -> None:
        self.conditions, self._load, self._unknowns = conditions, conditions.load, unknowns
        self._facet_type = FACET_TYPES[model.microstructure.cell_type]
        with together(unknowns.subdomain.comm), located("load."):
            self._displacements = [self.on_nodes(placed) for placed in conditions.displacements]
            self._tractions = [self.nodal_forces(placed, placed.region) for placed in conditions.tractions]
        self._turns = [turn for turn in self._load.displacements if isinstance(turn, Turn)]
        self.turn_frames(0.0)
        self._always_fixed = self._fixed_slips(conditions, model)
        self._mean_strains: list[tuple[Means, int, float]] = []
        self._mean_stresses: list[tuple[Means, int, float]] = []
        if isinstance(unknowns, PeriodicUnknowns):
            self._control_means(unknowns, model)
        self._holds: list[tuple[Condition | Means, Integers]] = [
            *(
                (p.condition, dofs[:, list(p.condition.components)].ravel())
                for p, dofs, _ in self._displacements
            ),
            *((means, np.array([dof])) for means, dof, _ in self._mean_strains),
        ]
        stays = [dofs for condition, dofs in self._holds if isinstance(condition, Stay)]
        self._stays = np.concatenate([np.empty(0, dtype=np.int64), *stays])
        self._stage, self.fixed = 0, self._fixed_in(0)
        self.handover = Handover(self._load, len(self.fixed))
        self.has_stages = any(held_in(condition) for condition in self._load.conditions)
        loose = [dofs for condition, dofs in self._holds if len(set(held_in(condition))) > 1]
        places = [*(dofs.ravel() for dofs, _ in self._tractions), *loose]
        self.switches, self.forced = bool(loose), np.unique(np.concatenate(places)) if places else None
        if isinstance(unknowns, BendingUnknowns) and (arc := self._turns[0].arc) and arc.spinless_face:
            unknowns.spin = self._spin_of(arc, conditions.named(arc.spinless_face))

    def _spin_of(self, arc: Arc, face: Face) -> Floats:
        """An anisotropic beam tends to roll, and a pin would bear that torque on a single node."""
        unknowns, mesh = self._unknowns, self._unknowns.subdomain.microstructure
        spin, (dofs, points) = np.zeros((2, len(self.fixed))), unknowns.displaced_points()
        spin[0, dofs], (mine, _) = arc.spin(points), part_in(mesh, face, unknowns.subdomain.cells)
        places = unknowns.displacement_dofs_of(mine.facets, self._facet_type).mT
        np.add.at(spin[1], places, nodal_integrals(mesh, mine, arc.spin, unknowns.degree))
        spin[1] /= unknowns.subdomain.comm.allreduce(spin[0] @ spin[1])
        return spin

    def turn_frames(self, time: float) -> None:
        if isinstance(unknowns := self._unknowns, BendingUnknowns) and (bend := self._turns[0]).arc:
            _, points = unknowns.displaced_points()
            frames, unknowns.shifts = bend.arc.at(points, bend.angle * float(self._load.factor(bend, time)))
            nodes, size = np.arange(len(points) + 1), points.size
            blocks = sparse.bsr_array((frames, nodes[:-1], nodes), shape=(size, size))
            numbered = sparse.eye_array(len(unknowns.global_numbers))
            unknowns.frames = sparse.block_diag([numbered, blocks], "csr")

    def _control_means(self, unknowns: PeriodicUnknowns, model: Model) -> None:
        """A mean stress does the work V Σ : Ē, in which a shear counts twice."""
        self._always_fixed[unknowns.spare_dofs] = True
        volume, length = cell_volume(model.own_mesh), unknowns.length
        for k, (name, dof) in enumerate(zip(unknowns.components, unknowns.mean_strain_dofs, strict=True)):
            self._mean_strains += [(m, dof, length) for m in self._load.mean_strains if name in m.components]
            # Once a beam's end is let go, its nodes move as they like, and Ē would repeat that motion.
            loose = [tuple(not is_held for is_held in turn.held) for turn in self._turns if turn.held]
            self._mean_strains += [(Means({name: 0.0}, held=stages), dof, length) for stages in loose]
            self._mean_stresses += [
                (means, k, len(set(name)) * volume * means.components[name] / length)
                for means in self._load.mean_stresses
                if name in means.components
            ]

    def _fixed_in(self, stage: int) -> Flags:
        fixed = self._always_fixed.copy()
        for condition, dofs in self._holds:
            fixed[dofs] |= _is_held(condition, stage)
        return fixed

    def enter(self, time: float) -> bool:
        """Makes the stage of this time the present one, and says whether `fixed` has changed on any rank."""
        last, stage = self._stage, int(self._load.stage_at(time))
        if not self.switches or stage == last:
            return False
        self._stage, self.fixed[:], before = stage, self._fixed_in(stage), max(stage - 1, 0)
        caught = [dofs for c, dofs in self._holds if _is_held(c, stage) and not _is_held(c, before)]
        self.handover.caught = np.setdiff1d(np.concatenate([self._stays, *caught]), self._stays)
        self.handover.freed = np.flatnonzero((self._fixed_in(before) & ~self.fixed)[: self._unknowns.n_owned])
        return any(_is_held(c, stage) != _is_held(c, last) for c, _ in self._holds)

    def on_nodes(self, placed: Placed) -> tuple[Placed, Integers, Floats]:
        """With its places and its values at a factor of 1."""
        nodes = self._nodes_in(placed)
        points = self._unknowns.displacement_coordinates()[nodes]
        return placed, self._unknowns.displacement_dofs[nodes], placed.values_at(points)

    def _nodes_in(self, placed: Placed) -> Flags:
        return np.logical_and.reduce([self._nodes_on(face) for face in placed.faces])

    def dofs_on(self, placed: Placed) -> Integers:
        """Shape (nodes, components)."""
        return self._unknowns.displacement_dofs[self._nodes_in(placed)]

    def _nodes_on(self, face: Face) -> Flags:
        unknowns = self._unknowns
        if np.isin(face.vertices, face.facets).all():
            # On a curved face, an edge between two of its vertices may run through the inside.
            return np.isin(
                unknowns.displacement_nodes.keys, unknowns.displacement_keys(face.facets, self._facet_type)
            )
        return unknowns.nodes_among(face.vertices)

    def _fixed_slips(self, conditions: Conditions, model: Model) -> Flags:
        unknowns, subdomain = self._unknowns, self._unknowns.subdomain
        marks = unknowns.create_vector()
        unused = np.arange(unknowns.n_slips) >= model.grain_slip_counts[unknowns.solved_grains, None]
        marks.array[unknowns.solved_dofs[unused]] = 1
        for face in conditions.micro_hard:
            masters = subdomain.microstructure.periodicity.masters[face.vertices]
            marks.array[unknowns.solved_dofs[np.isin(unknowns.slip_vertices, masters)]] = 1
        if isinstance(model.boundary_law, MicroHard):
            nodes = unknowns.slip_nodes_of(subdomain.facets[:, :, None], subdomain.facet_grains[:, None, :])
            marks.array[unknowns.solved_dofs[nodes]] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0

    def nodal_forces(self, traction: Placed, face: Face) -> tuple[Integers, Floats]:
        """On this rank's facets of a face, at a factor of 1. Both have the shape (nodes, components)."""
        unknowns, mesh = self._unknowns, self._unknowns.subdomain.microstructure
        mine, _ = part_in(mesh, face, unknowns.subdomain.cells)
        dofs = unknowns.displacement_dofs_of(mine.facets, self._facet_type).mT
        forces = nodal_integrals(mesh, mine, traction.values_at, unknowns.degree)
        return dofs.reshape(-1, mesh.dimension), forces.reshape(-1, mesh.dimension)

    def forces(self, time: float) -> Floats:
        """This rank's share of those at `forced`."""
        total = self.handed_over(time)
        for placed, (dofs, forces) in zip(self.conditions.tractions, self._tractions, strict=True):
            np.add.at(total, dofs, forces * self._load.factor(placed.condition, time))
        return total[self.forced]

    def handed_over(self, time: float) -> Floats:
        """A local array with what is left of the reactions that the stage has let go."""
        return self.handover.faded(self.handover.standing.forces, self.handover.freed, time)

    def mean_stresses(self, time: float) -> Floats:
        stresses = np.zeros(len(self._unknowns.mean_strain_dofs))
        for means, number, value in self._mean_stresses:
            stresses[number] = value * self._load.factor(means, time)
        return stresses

    def prescribed(self, time: float) -> Floats:
        """A local array with the value of every fixed entry."""
        values, handover = self._as_described(time), self.handover
        if len(handover.caught):
            gaps = handover.standing.totals - self._as_described(self._load.stage_times[self._stage])
            values += handover.faded(gaps, handover.caught, time)
        values[self._stays] = handover.standing.totals[self._stays]
        return values

    def _as_described(self, time: float) -> Floats:
        values = np.zeros(len(self.fixed))
        for means, dof, length in self._mean_strains:
            strain = sum(means.components.values()) * self._load.factor(means, time)
            values[dof] = length * (np.expm1(strain) if means.true_strain else strain)
        for placed, dofs, moves in self._displacements:
            if _is_held(condition := placed.condition, self._stage):
                axes, factor = list(condition.components), float(self._load.factor(condition, time))
                values[dofs[:, axes]] = condition.moved(moves, factor)[:, axes]
        return values


def _is_held(condition: Condition | Means, stage: int) -> bool:
    return all(held_in(condition)[stage : stage + 1])
