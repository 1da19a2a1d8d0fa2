"""Fields and tables of the grains, at the end of a step."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.discrete_potential import Potential
from gbfenics.parallel import together
from gbfenics.storage.vtk import Piece
from gbfenics.tensors import TENSOR_COMPONENTS

ENERGIES = ("elastic_energy", "defect_energy")


def numbered(name: str, table: Floats) -> dict[str, Floats]:
    return {f"{name}_{k}": column for k, column in enumerate(table.T, 1)}


def components(name: str, tensors: Floats) -> dict[str, Floats]:
    return {f"{name}_{axes}": column for axes, column in zip(TENSOR_COMPONENTS, tensors.T, strict=True)}


def von_mises(stress: Floats) -> Floats:
    deviator = stress[..., :3] - stress[..., :3].mean(axis=-1, keepdims=True)
    return np.sqrt(1.5 * (deviator**2).sum(axis=-1) + 3 * (stress[..., 3:] ** 2).sum(axis=-1))


def sum_by(groups: Integers, n_groups: int, values: Floats) -> Floats:
    count = len(groups)
    return sparse.csc_array((np.ones(count), groups, np.arange(count + 1)), (n_groups, count)) @ values


class GrainData:
    """Collective. Its nodes are this rank's slip nodes, so that those on a boundary are doubled."""

    def __init__(self, potential: Potential) -> None:
        self._potential, unknowns, subdomain = potential, potential.unknowns, potential.subdomain
        self._microstructure = microstructure = subdomain.microstructure
        nodes, vertices, self._cells = unknowns.nodes_of_cells(slice(None))
        self._points, self._node_grains = subdomain.coordinates(vertices), unknowns.slip_grains[nodes]
        self._slip_dofs, self._displacement_dofs = (
            unknowns.slip_dofs[nodes],
            unknowns.dofs_at_vertices(vertices),
        )
        self._node_volumes = np.zeros(len(nodes))
        for phase in potential.phases:
            self._node_volumes[self._cells[phase.selection]] = phase.node_volumes[phase.patch.cells]
        self._phases = (
            np.ones(microstructure.n_grains, dtype=np.int64)
            if microstructure.phases is None
            else microstructure.phases
        )

    def measure(self) -> None:
        state, subdomain = self._potential.state, self._potential.subdomain
        self._slips, self._accumulated = (
            state.totals[self._slip_dofs],
            state.accumulated[self._slip_dofs].sum(axis=1),
        )
        with together(subdomain.comm):
            self._integrals = self._cell_integrals()
        n_grains, comm = self._microstructure.n_grains, subdomain.comm
        sums = {
            name: sum_by(subdomain.cell_grains, n_grains, self._integrals[name])
            for name in ("volume", "stress", "strain", "lattice_rotation", "dislocation_density", *ENERGIES)
        }
        sums["slip"] = sum_by(self._node_grains, n_grains, self._node_volumes[:, None] * self._slips)
        sums["accumulated_slip"] = sum_by(self._node_grains, n_grains, self._node_volumes * self._accumulated)
        self._grain_sums = {name: comm.allreduce(values) for name, values in sums.items()}

    def _cell_integrals(self) -> dict[str, Floats]:
        count, n_slips = len(self._cells), self._slip_dofs.shape[1]
        integrals = {name: np.zeros(count) for name in ("volume", *ENERGIES)}
        widths = {
            "stress": 6,
            "strain": 6,
            "lattice_rotation": 3,
            "edge_density": n_slips,
            "screw_density": n_slips,
        }
        integrals |= {name: np.zeros((count, width)) for name, width in widths.items()}
        for phase in self._potential.phases:
            found = phase.cell_integrals(self._potential.state.totals)
            for kind in ("edge", "screw"):
                density = found.pop(f"{kind}_gradient") / phase.material.burgers_lengths
                integrals[f"{kind}_density"][phase.selection, : density.shape[1]] = density
            for name, values in found.items():
                integrals[name][phase.selection] = values
        integrals["dislocation_density"] = np.hypot(
            integrals["edge_density"], integrals["screw_density"]
        ).sum(axis=1)
        return integrals

    @property
    def cell_stresses(self) -> Floats:
        return self._integrals["stress"] / self._integrals["volume"][:, None]

    @property
    def mean_stress(self) -> Floats:
        return self._grain_sums["stress"].sum(axis=0) / self._grain_sums["volume"].sum()

    def changes(self, cell_changes: Floats) -> tuple[Floats, Floats, dict[str, float]]:
        """From those of each cell's integrals: of the cells' stresses, the mean stress, and the columns."""
        sums = self._potential.comm.allreduce(cell_changes.sum(axis=0)) / self._grain_sums["volume"].sum()
        stress, strain = np.split(sums, 2)
        mean, size = self.mean_stress, float(von_mises(self.mean_stress))
        deviator = np.append(mean[:3] - mean[:3].mean(), 2 * mean[3:])
        row = {
            **components("stress", stress),
            "von_mises_stress": 1.5 * deviator @ stress / size if size else 0.0,
            **components("strain", strain),
        }
        cell_stresses = cell_changes[:, :6] / self._integrals["volume"][:, None]
        return cell_stresses, stress, {name: float(value) for name, value in row.items()}

    def totals(self) -> dict[str, float]:
        sums = {name: values.sum(axis=0) for name, values in self._grain_sums.items()}
        stress, strain = sums["stress"] / sums["volume"], sums["strain"] / sums["volume"]
        row = {
            **components("stress", stress),
            "von_mises_stress": von_mises(stress),
            **components("strain", strain),
            **{name: sums[name] / sums["volume"] for name in ("accumulated_slip", "dislocation_density")},
            **{name: sums[name] for name in ENERGIES},
        }
        return {name: float(value) for name, value in row.items()}

    def table(self) -> dict[str, NDArray]:
        means = _means(self._grain_sums)
        rotation = np.degrees(means["lattice_rotation"])
        return {
            "grain": self._microstructure.grain_ids,
            "phase": self._phases,
            "volume": self._grain_sums["volume"],
            **components("stress", means["stress"]),
            "von_mises_stress": von_mises(means["stress"]),
            **components("strain", means["strain"]),
            **numbered("slip", means["slip"]),
            "accumulated_slip": means["accumulated_slip"],
            "dislocation_density": means["dislocation_density"],
            "lattice_rotation_deg": np.linalg.norm(rotation, axis=1),
            **{
                f"lattice_rotation_{axis}_deg": column for axis, column in zip("xyz", rotation.T, strict=True)
            },
        }

    def piece(self) -> Piece | None:
        if not len(self._cells):
            return None
        means, grains = _means(self._integrals), self._potential.subdomain.cell_grains
        displacement = np.zeros_like(self._points)
        displacement[:, : self._microstructure.dimension] = self._potential.state.totals[
            self._displacement_dofs
        ]
        point_data = {
            "displacement": displacement,
            "accumulated_slip": self._accumulated,
            **numbered("slip", self._slips),
        }
        cell_data = {
            "grain": self._microstructure.grain_ids[grains],
            "phase": self._phases[grains],
            "stress": means["stress"],
            "von_mises_stress": von_mises(means["stress"]),
            "strain": means["strain"],
            "lattice_rotation_deg": np.degrees(means["lattice_rotation"]),
            "dislocation_density": means["dislocation_density"],
            **numbered("edge_density", means["edge_density"]),
            **numbered("screw_density", means["screw_density"]),
        }
        return Piece(self._microstructure.cell_type, self._points, self._cells, point_data, cell_data)


def _means(integrals: dict[str, Floats]) -> dict[str, Floats]:
    return {name: (values.T / integrals["volume"]).T for name, values in integrals.items()}
