"""This rank's part of the specimen."""

import numpy as np

from gbfenics.fem.model import Model
from gbfenics.fem.regions.boundaries import Boundaries
from gbfenics.fem.regions.faces import Faces, Loads
from gbfenics.fem.regions.finite_strain import FiniteGrains
from gbfenics.fem.regions.grains import Grains
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.state import Iterate, State
from gbfenics.kernels.symbols import Array
from gbfenics.laws.variables import declared_by
from gbfenics.parallel import together


class Body:
    """Collective. Every rank has every region, if need be without cells, so all have the same terms.

    Attributes:
        boundaries: None if no two grains meet.
        cell_means: For the integrals of stress and of strain over each cell. At finite strain there follow
            those of the nominal stress, of the skew part of ∇u, and of the change of volume.
        moving: The arrays that change from one iteration or step to the next.
        node_volumes: Of each slip node that is solved for, over all ranks.
    """

    def __init__(self, model: Model, unknowns: Unknowns, loads: Loads) -> None:
        self.model, self.unknowns, self.loads = model, unknowns, loads
        has_boundaries = len(unknowns.subdomain.boundaries) > 0
        declared = [(v, m.lattice.n_systems) for m in model.materials for v in m.variables()]
        declared += [(v, model.n_slips) for v in declared_by([model.boundary_law]) if has_boundaries]
        self.state, self.x = State(unknowns, declared), Iterate(unknowns)
        self.x.temperature.array.values[:] = model.temperature_at(0)
        self.cell_means = Array(np.zeros((len(unknowns.subdomain.cells), 22 if model.is_finite else 12)))
        with together(unknowns.subdomain.comm):
            kind = FiniteGrains if model.is_finite else Grains
            self.phases = [kind(unknowns, model, k, self.state, self.x) for k in range(len(model.materials))]
            self.boundaries = Boundaries(unknowns, model, self.state, self.x) if has_boundaries else None
            self.faces = Faces(unknowns, loads, self.x)
        for number, (V, material) in enumerate(zip(self.phases, model.materials, strict=True), 1):
            V.declare_state(number, material)
        x = self.x
        self.moving = {x.total, x.increment, x.anchor, x.temperature.array, x.heating.array}
        for stored in self.state.variables.values():
            self.moving |= {stored.before, stored.after}
        self.node_volumes = Array(np.zeros((len(unknowns.solved_slips), 1)))
        for phase in self.phases:
            self.node_volumes.values[phase.nodes.rows] = phase.nodes.volumes
        self.state.add_up("node", self.node_volumes.values)
        self.volume = unknowns.subdomain.comm.allreduce(
            float(sum(V.means.volumes.sum() for V in self.phases))
        )
