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
from gbfenics.microstructure.faces import FACET_TYPES
from gbfenics.microstructure.remeshing.topology import row_numbers
from gbfenics.simulation.recording.grain_data import GrainData, columns_of, numbered, sum_by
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
    """Collective, also for a rank that holds no facet. A shallow copy keeps a step."""

    def __init__(self, potential: Potential) -> None:
        self._potential, self._subdomain = potential, potential.subdomain
        self._grain_ids = self._subdomain.microstructure.grain_ids
        self._largest_moduli, self._angles_deg, self.resistances = np.zeros(
            (3, len(self._subdomain.boundaries))
        )
        if (boundaries := potential.body.boundaries) is not None:
            self._angles_deg, self.resistances = (
                boundaries.misorientations_deg,
                boundaries.resistances(potential.model.boundary_law),
            )
        self._boundaries = boundaries if len(self._subdomain.facets) else None
        if (boundaries := self._boundaries) is not None:
            moduli = interaction_moduli(*boundaries.geometry())
            np.maximum.at(self._largest_moduli, self._subdomain.facet_tags, np.abs(moduli).max(axis=(1, 2)))
        potential.comm.Allreduce(MPI.IN_PLACE, self._largest_moduli, op=MPI.MAX)
        self._rates = self._activities = self._normals = self._turned = np.empty(0)
        self._facets: dict[str, Floats] = {}
        self._sums: dict[str, Floats] = {}
        self.variables: dict[str, Floats] = {}
        self._shows_energy = False

    def measure(self, grains: GrainData, energies: Floats) -> None:
        """After the grains have been measured."""
        potential, state, subdomain = self._potential, self._potential.state, self._subdomain
        self._facets = facets = {name: np.zeros(len(subdomain.facets)) for name in QUANTITIES}
        self._rates = potential.unknowns.at_slip_nodes(state.rates[potential.unknowns.solved_dofs])
        self._activities, self.variables = grains.activities, state.values_on("facet")
        self._turned, self._shows_energy = grains.present_orientations, "stored_energy" in grains.chosen
        if (boundaries := self._boundaries) is not None:
            facets["area"], corners = boundaries.means.volumes[:, 0], boundaries.corner_nodes
            facets["burgers_norm"], facets["boundary_energy"] = (
                potential.reports.burgers_norms.copy(),
                energies,
            )
            facets["dissipation"] = state.facet_dissipation.copy()
            rates = np.abs(self._rates).sum(axis=1)[corners].mean(axis=1)
            facets["slip_rate_a"], facets["slip_rate_b"] = rates.T * facets["area"]
            *both, self._normals = boundaries.geometry()
            sides = (
                grains.slips[corners[:, :, side]] @ orientation_tensors(systems, self._normals)
                for side, systems in enumerate(both)
            )
            facets["transmitted_slip"] = transmitted_slip(*sides).mean(axis=1) * facets["area"]
        local = sum_by(subdomain.facet_tags, len(subdomain.boundaries), np.column_stack([*facets.values()]))
        self._sums = dict(zip(QUANTITIES, subdomain.comm.allreduce(local).T, strict=True))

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

    def table(self) -> dict[str, NDArray]:
        pairs, sums = self._grain_ids[self._subdomain.boundaries], self._sums
        return {
            "grain_a": pairs[:, 0],
            "grain_b": pairs[:, 1],
            "area": sums["area"],
            "misorientation_deg": self._angles_deg,
            **(
                {
                    "present_misorientation_deg": model.misorientations_deg(
                        self._subdomain.boundaries, self._turned
                    )
                }
                if (model := self._potential.model).is_finite
                else {}
            ),
            "resistance": self.resistances,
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
        nodes = np.column_stack([boundaries.corner_nodes.reshape(-1, 2), self._subdomain.facets.ravel()])
        _, first, cells = np.unique(row_numbers(nodes), return_index=True, return_inverse=True)
        for side, rates in zip("ab", self._rates[nodes[first, :2].T], strict=True):
            point_data |= {
                f"slip_rate_{side}": np.abs(rates).sum(axis=1),
                **numbered(f"slip_rate_{side}", rates),
            }
        grains = self._grain_ids[self._subdomain.facet_grains]
        cell_data = {
            "grain_a": grains[:, 0],
            "grain_b": grains[:, 1],
            "normal": self._normals,
            "misorientation_deg": self._angles_deg[self._subdomain.facet_tags],
            "burgers_norm": self._facets["burgers_norm"] / self._facets["area"],
            "dissipation": self._facets["dissipation"] / self._facets["area"],
            "transmitted_slip": self._facets["transmitted_slip"] / self._facets["area"],
            **columns_of(self.variables),
        }
        if self._shows_energy:
            cell_data.setdefault("stored_energy", self._facets["boundary_energy"] / self._facets["area"])
        cell_type, points = (
            FACET_TYPES[self._subdomain.microstructure.cell_type],
            self._subdomain.coordinates(nodes[first, 2]),
        )
        return Piece(cell_type, points, cells.reshape(self._subdomain.facets.shape), point_data, cell_data)
