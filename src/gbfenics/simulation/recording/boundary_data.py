"""Fields and tables of the grain boundaries, at the end of a step."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.arrays import Floats
from gbfenics.crystal.interaction import (
    interaction_moduli,
    luster_morris,
    orientation_tensors,
    transmitted_slip,
)
from gbfenics.crystal.lattices import SlipSystems
from gbfenics.fem.discrete_potential import Potential
from gbfenics.parallel import together
from gbfenics.simulation.recording.grain_data import numbered, sum_by
from gbfenics.storage.vtk import Piece

QUANTITIES = (
    "area",
    "burgers_norm",
    "boundary_energy",
    "dissipation",
    "slip_rate_a",
    "slip_rate_b",
    "transmitted_slip",
)
# Systems this near to the most active one are tied with it, so that round-off cannot choose among them.
TIE = 1e-4


class BoundaryData:
    """Collective, also for a rank that holds no facet."""

    def __init__(self, potential: Potential) -> None:
        self._potential, self._subdomain, self._boundaries = (
            potential,
            potential.subdomain,
            potential.boundaries,
        )
        self._grain_ids = self._subdomain.microstructure.grain_ids
        self._largest_moduli = np.zeros(len(self._subdomain.boundaries))
        if (boundaries := self._boundaries) is not None:
            moduli = interaction_moduli(boundaries.systems[0], boundaries.systems[1], boundaries.normals)
            np.maximum.at(self._largest_moduli, self._subdomain.facet_tags, np.abs(moduli).max(axis=(1, 2)))
        potential.comm.Allreduce(MPI.IN_PLACE, self._largest_moduli, op=MPI.MAX)

    def measure(self) -> None:
        state, subdomain = self._potential.state, self._subdomain
        self._facets: dict[str, Floats] = {name: np.zeros(len(subdomain.facets)) for name in QUANTITIES}
        with together(subdomain.comm):
            if (boundaries := self._boundaries) is not None:
                self._rates = state.rates[self._potential.unknowns.slip_dofs[boundaries.slip_nodes]]
                self._facets |= {
                    **boundaries.facet_integrals(state.totals),
                    "dissipation": state.facet_dissipation,
                }
                rates = np.abs(self._rates).sum(axis=2)[boundaries.patch.cells].mean(axis=1)
                self._facets["slip_rate_a"], self._facets["slip_rate_b"] = rates.T * self._facets["area"]
                slips = state.totals[self._potential.unknowns.slip_dofs[boundaries.slip_nodes]]
                sides = (
                    slips[boundaries.patch.cells, side] @ orientation_tensors(systems, boundaries.normals)
                    for side, systems in enumerate(boundaries.systems)
                )
                self._facets["transmitted_slip"] = (
                    transmitted_slip(*sides).mean(axis=1) * self._facets["area"]
                )
        self._activities = subdomain.comm.allreduce(self._local_activities())
        local = sum_by(
            subdomain.facet_tags,
            len(subdomain.boundaries),
            np.column_stack([self._facets[name] for name in QUANTITIES]),
        )
        self._sums = dict(zip(QUANTITIES, subdomain.comm.allreduce(local).T, strict=True))

    def _local_activities(self) -> Floats:
        """The accumulated slip of each system, integrated over each grain."""
        unknowns, accumulated = self._potential.unknowns, self._potential.state.accumulated
        sums = np.zeros((len(self._grain_ids), unknowns.n_slips))
        for phase in self._potential.phases:
            slips = phase.node_volumes[:, None] * accumulated[unknowns.slip_dofs[phase.slip_nodes]]
            sums += sum_by(unknowns.slip_grains[phase.slip_nodes], len(sums), slips)
        return sums

    def _most_active(self) -> dict[str, NDArray]:
        pairs, largest = self._subdomain.boundaries, self._activities.max(axis=1, keepdims=True)
        grains, chosen = np.arange(len(largest)), (self._activities >= (1 - TIE) * largest).argmax(axis=1)
        vectors = [table[grains, chosen] for table in self._potential.model.oriented_systems(grains)]
        factors = luster_morris(*(SlipSystems(*(rows[side] for rows in vectors)) for side in pairs.T))
        numbers = np.where(largest[:, 0] > 0, chosen + 1, 0)[pairs]
        return {
            "system_a": numbers[:, 0],
            "system_b": numbers[:, 1],
            "luster_morris": np.where(numbers.all(axis=1), factors, np.nan),
        }

    def total(self, name: str) -> float:
        return float(self._sums[name].sum())

    def table(self) -> dict[str, NDArray]:
        pairs, sums = self._grain_ids[self._subdomain.boundaries], self._sums
        return {
            "grain_a": pairs[:, 0],
            "grain_b": pairs[:, 1],
            "area": sums["area"],
            "misorientation_deg": self._potential.misorientations_deg,
            "resistance": self._potential.resistances,
            "largest_interaction_modulus": self._largest_moduli,
            **{name: sums[name] / sums["area"] for name in ("burgers_norm", "slip_rate_a", "slip_rate_b")},
            "energy": sums["boundary_energy"],
            "dissipation": sums["dissipation"],
            "transmitted_slip": sums["transmitted_slip"] / sums["area"],
            **self._most_active(),
        }

    def piece(self) -> Piece | None:
        if (boundaries := self._boundaries) is None:
            return None
        point_data: dict[str, NDArray] = {}
        for side, rates in zip("ab", self._rates.transpose(1, 0, 2), strict=True):
            point_data |= {
                f"slip_rate_{side}": np.abs(rates).sum(axis=1),
                **numbered(f"slip_rate_{side}", rates),
            }
        grains = self._grain_ids[self._subdomain.facet_grains]
        cell_data = {
            "grain_a": grains[:, 0],
            "grain_b": grains[:, 1],
            "normal": boundaries.normals,
            "misorientation_deg": boundaries.misorientation_deg,
            "burgers_norm": self._facets["burgers_norm"] / self._facets["area"],
            "dissipation": self._facets["dissipation"] / self._facets["area"],
            "transmitted_slip": self._facets["transmitted_slip"] / self._facets["area"],
        }
        points = boundaries.patch.points
        return Piece(boundaries.patch.cell_type, points, boundaries.patch.cells, point_data, cell_data)
