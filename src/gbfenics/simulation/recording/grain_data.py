"""Fields and tables of the grains, at the end of a step."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.discrete_potential import Potential
from gbfenics.simulation.recording.chosen_fields import chosen_fields, with_only
from gbfenics.simulation.recording.further_fields import FurtherFields
from gbfenics.simulation.recording.measures import (
    column_changes,
    columns_of_means,
    components,
    nominal,
    tensors_of,
    von_mises,
)
from gbfenics.storage.vtk import Piece

TENSORS = ("elastic_strain", "plastic_strain")


def numbered(name: str, table: Floats) -> dict[str, Floats]:
    return {f"{name}_{k}": column for k, column in enumerate(table.T, 1)}


def sum_by(groups: Integers, n_groups: int, values: Floats) -> Floats:
    count = len(groups)
    return sparse.csc_array((np.ones(count), groups, np.arange(count + 1)), (n_groups, count)) @ values


def columns_of(variables: dict[str, Floats]) -> dict[str, Floats]:
    """A vector's components are numbered."""
    parts = (
        {name: values} if values.ndim == 1 else numbered(name, values) for name, values in variables.items()
    )
    return {name: column for part in parts for name, column in part.items()}


class GrainData:
    """Collective. Its points are this rank's slip nodes, so that those on a boundary are doubled.

    `measure` replaces its arrays and never changes them, so a shallow copy keeps a step.

    Attributes:
        slips, accumulated: A row for each slip node.
        chosen: The names of the fields that `piece` holds.
    """

    def __init__(self, potential: Potential) -> None:
        self._potential, unknowns, subdomain = potential, potential.unknowns, potential.subdomain
        self._microstructure = microstructure = subdomain.microstructure
        self._nodes, vertices, self._cells = unknowns.nodes_of_cells(slice(None))
        self._points, self._displacement_dofs = (
            subdomain.coordinates(vertices),
            unknowns.dofs_at_vertices(vertices),
        )
        self._node_volumes = np.zeros(len(unknowns.solved_slips))
        for phase in potential.body.phases:
            self._node_volumes[phase.nodes.rows] = phase.nodes.volumes[:, 0]
        ones = np.ones(microstructure.n_grains, dtype=np.int64)
        self._phases = ones if microstructure.phases is None else microstructure.phases
        self.slips = self.accumulated = self._displacements = np.empty(0)
        self._on_nodes: dict[str, Floats] = {}
        self._on_cells: dict[str, Floats] = {}
        self._integrals: dict[str, Floats] = {}
        self._grain_sums: dict[str, Floats] = {}
        self._declared: list[str] = []
        self._tensors: list[str] = []
        self.chosen, self.further = chosen_fields(None, potential.model), FurtherFields(potential, ())

    def choose(self, fields: Sequence[str] | None) -> None:
        """As `Output.fields` names them."""
        self.chosen = chosen_fields(fields, self._potential.model)
        self.further = FurtherFields(self._potential, self.chosen)

    def measure(self) -> None:
        potential, unknowns, subdomain = self._potential, self._potential.unknowns, self._potential.subdomain
        self._integrals = integrals = potential.reports.of_cells()
        integrals["dislocation_density"] = np.hypot(
            integrals["edge_density"], integrals["screw_density"]
        ).sum(axis=1)
        solved, slips = potential.state.values_on("node"), potential.state.totals[unknowns.solved_dofs]
        self._on_cells = potential.state.values_on("cell")
        self._declared = [*solved, *self._on_cells]
        on_cells, on_nodes = self.further.measure(integrals["volume"], self._cell_orientations)
        self._on_cells, self._tensors = (
            self._on_cells | on_cells,
            [name for name in TENSORS if name in on_cells],
        )
        # Each phase's resistance is in one of the two, and zero in the other.
        solved |= {name: values + solved.get(name, 0) for name, values in on_nodes.items()}
        terms = {name for material in potential.model.materials for name in material.back_stresses}
        if len(terms) > 1:
            solved["total_back_stress"] = np.sum([solved[name] for name in sorted(terms)], axis=0)
        self._on_nodes = {
            name: unknowns.at_slip_nodes(np.atleast_2d(values.T).T).reshape(
                len(unknowns.slip_nodes), *values.shape[1:]
            )
            for name, values in solved.items()
        }
        self.slips, self.accumulated = (
            potential.reports.nodal_slips.values.copy(),
            self._on_nodes["accumulated"],
        )
        self._displacements = potential.state.totals[self._displacement_dofs]

        n_grains, names = self._microstructure.n_grains, integrals.keys() - {"edge_density", "screw_density"}
        by_cell = {name: integrals[name] for name in sorted(names)}
        by_cell |= {name: (values.T * integrals["volume"]).T for name, values in self._on_cells.items()}
        sums = {name: sum_by(subdomain.cell_grains, n_grains, values) for name, values in by_cell.items()}
        for name, values in (solved | {"slip": slips}).items():
            sums[name] = sum_by(unknowns.solved_grains, n_grains, (values.T * self._node_volumes).T)
        self._grain_sums = {name: subdomain.comm.allreduce(values) for name, values in sums.items()}
        self._grain_sums["accumulated_slip"] = self._grain_sums["accumulated"].sum(axis=1)
        if potential.model.is_plain_cell:
            self._on_cells["cell_slip"] = slips[unknowns.solved_slips.find(subdomain.cells)]

    @property
    def variables(self) -> dict[str, Floats]:
        found = {name: values[self._nodes] for name, values in self._on_nodes.items()} | self._on_cells
        return {name: found[name] for name in self._declared}

    def _cell_orientations(self) -> Floats:
        model, integrals = self._potential.model, self._integrals
        first = model.orientations[self._potential.subdomain.cell_grains]
        if not (model.is_finite and len(first)):
            return first
        return _turned(first, integrals["lattice_rotation"] / integrals["volume"][:, None])

    @property
    def activities(self) -> Floats:
        """The accumulated slip of each system, integrated over each grain."""
        return self._grain_sums["accumulated"]

    @property
    def cell_strains(self) -> Floats:
        return self._integrals["means"][:, 6:12] / self._integrals["volume"][:, None]

    @property
    def cell_stresses(self) -> Floats:
        """Nominal ones, as is `mean_stress`."""
        return nominal(self._integrals["means"]) / self._integrals["volume"][:, None]

    @property
    def specimen_means(self) -> Floats:
        return self._grain_sums["means"].sum(axis=0) / self._grain_sums["volume"].sum()

    @property
    def mean_stress(self) -> Floats:
        return nominal(self.specimen_means)

    @property
    def present_orientations(self) -> Floats:
        """Of each grain: its first, turned by its mean rotation. At small strain lattices do not turn."""
        model = self._potential.model
        return (
            _turned(model.orientations, _means(self._grain_sums)["lattice_rotation"])
            if model.is_finite
            else model.orientations
        )

    def changes(self, cell_changes: Floats) -> tuple[Floats, Floats, dict[str, float]]:
        """From those of each cell's integrals: of the cells' stresses, the mean stress, and the columns."""
        change = self._potential.comm.allreduce(cell_changes.sum(axis=0)) / self._grain_sums["volume"].sum()
        cell_stresses = nominal(cell_changes) / self._integrals["volume"][:, None]
        return cell_stresses, nominal(change), column_changes(self.specimen_means, change)

    def totals(self) -> dict[str, float]:
        volume, names = self._grain_sums["volume"].sum(), ("accumulated_slip", "dislocation_density")
        row = columns_of_means(self.specimen_means) | {
            name: self._grain_sums[name].sum() / volume for name in names
        }
        return {name: float(value) for name, value in row.items()}

    def table(self) -> dict[str, NDArray]:
        means = _means(self._grain_sums)
        rotation, apart = np.degrees(means["lattice_rotation"]), ("accumulated", "cell_slip", *self._tensors)
        return {
            "grain": self._microstructure.grain_ids,
            "phase": self._phases,
            "volume": self._grain_sums["volume"],
            **columns_of_means(means["means"]),
            **numbered("slip", means["slip"]),
            "accumulated_slip": means["accumulated_slip"],
            "dislocation_density": means["dislocation_density"],
            "lattice_rotation_deg": np.linalg.norm(rotation, axis=1),
            **{
                f"lattice_rotation_{axis}_deg": column for axis, column in zip("xyz", rotation.T, strict=True)
            },
            **_bunge_angles(self._potential.model.orientations),
            **{
                f"present_{name}": angles
                for name, angles in _bunge_angles(self.present_orientations).items()
                if self._potential.model.is_finite
            },
            **numbered("accumulated_slip", means["accumulated"]),
            **columns_of(
                {name: means[name] for name in (*self._on_nodes, *self._on_cells) if name not in apart}
            ),
            **{
                key: column for name in self._tensors for key, column in components(name, means[name]).items()
            },
        }

    def piece(self) -> Piece | None:
        if not len(self._cells):
            return None
        means, grains = _means(self._integrals), self._potential.subdomain.cell_grains
        nodal = {name: values[self._nodes] for name, values in self._on_nodes.items()}
        point_data = {
            "displacement": np.pad(self._displacements, ((0, 0), (0, 3 - self._microstructure.dimension))),
            "accumulated_slip": nodal.pop("accumulated").sum(axis=1),
            **numbered("slip", self.slips[self._nodes]),
            **columns_of(nodal),
        }
        tensors = tensors_of(means["means"])
        cell_data: dict[str, NDArray] = {
            "grain": self._microstructure.grain_ids[grains],
            "phase": self._phases[grains],
            "stress": tensors["stress"],
            "von_mises_stress": von_mises(tensors["stress"]),
            **{name: tensors[name] for name in ("strain", "log_strain") if name in tensors},
            "lattice_rotation_deg": np.degrees(means["lattice_rotation"]),
            "dislocation_density": means["dislocation_density"],
            **numbered("edge_density", means["edge_density"]),
            **numbered("screw_density", means["screw_density"]),
            **columns_of({name: v for name, v in self._on_cells.items() if name not in self._tensors}),
            **{name: self._on_cells[name] for name in self._tensors},
        }
        if self._potential.model.is_finite:
            cell_data["orientation_deg"] = np.column_stack(
                [*_bunge_angles(self._cell_orientations()).values()]
            )
        whole = Piece(self._microstructure.cell_type, self._points, self._cells, point_data, cell_data)
        return with_only(whole, self.chosen)


def _means(integrals: dict[str, Floats]) -> dict[str, Floats]:
    return {name: (values.T / integrals["volume"]).T for name, values in integrals.items()}


def _turned(orientations: Floats, rotations: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    return Rotation.from_rotvec(rotations).as_matrix() @ orientations


def _bunge_angles(orientations: Floats) -> dict[str, Floats]:
    """Of R = Rz(φ₁) Rx(Φ) Rz(φ₂). φ₁ comes from R Rz(−φ₂), which stays exact where Φ is near 0 or 180°."""
    x, y, z = orientations[:, 2].T
    sine = np.hypot(x, y)
    second = np.where(sine > 1e-14, np.arctan2(x, y), 0.0)
    axis = orientations[:, :, 0].T * np.cos(second) - orientations[:, :, 1].T * np.sin(second)
    angles = np.degrees([np.arctan2(axis[1], axis[0]), np.arctan2(sine, z), second]).round(12) % 360
    return dict(zip(("phi1_deg", "Phi_deg", "phi2_deg"), angles, strict=True))
