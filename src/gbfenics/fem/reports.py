"""What the results show of each cell and facet, beside the state itself."""

from collections.abc import Callable

import numpy as np
import ufl

from gbfenics.arrays import Floats
from gbfenics.fem.equations import Equations
from gbfenics.fem.regions.body import Body
from gbfenics.fem.regions.points import Points, Values
from gbfenics.fem.stages import Part, Stage
from gbfenics.kernels.symbols import Array
from gbfenics.laws.points import Expr, dot_rows


class Reports:
    """Integrals over each of this rank's cells and facets, in the state that was last accepted.

    Attributes:
        nodal_slips: A row for each slip node, as of the last `of_cells`.
    """

    def __init__(self, body: Body, equations: Equations) -> None:
        self._body, unknowns, values = body, body.unknowns, Values()
        self.nodal_slips = Array(np.zeros((len(unknowns.slip_nodes), unknowns.n_slips)))
        n_cells, width = len(unknowns.subdomain.cells), unknowns.n_slips
        widths = {"lattice_turn": 9, "edge_density": width, "screw_density": width}
        self._cells = Array(np.zeros((n_cells, sum(widths.values()))))
        self._columns = dict(zip(widths, np.split(self._cells.values, [9, 9 + width], axis=1), strict=True))
        self._stretches = np.ones(n_cells)
        self._volumes, parts = np.zeros(n_cells), []
        for V, material in zip(body.phases, body.model.materials, strict=True):
            self._volumes[V.cells] = V.means.volumes[:, 0]
            point, gradient = V.point(V.means, material, values), V.mean_gradient(self.nodal_slips)
            if body.model.is_finite:
                is_plain = body.model.is_plain_cell
                gradient = gradient * V.pull_back(V.means) if is_plain else point.slip_gradient
            turn = V.means.in_sample_axes(V.lattice_turn(point))
            row = [turn[at] for at in np.ndindex(3, 3)]
            for along in (-point.directions, point.lines):
                densities = ufl.elem_div(dot_rows(gradient, along), values.constant(material.burgers_lengths))
                row += [*densities, *[0] * (width - len(densities))]
            parts.append(_columns(V.means, row))
        self._fill: list[Callable[[], None]] = [
            equations.means.compiled(),
            Stage(self._cells, parts).compiled(),
        ]
        self._facets = Array(np.zeros((len(unknowns.subdomain.facets), 1)))
        if (A := body.boundaries) is not None:
            slips = A.gauss.at_nodes(self.nodal_slips, (width,))
            facet = A.point(A.gauss, body.model.boundary_law, values, slips)
            size = ufl.sqrt(ufl.inner(facet.burgers_tensor, facet.burgers_tensor))
            self._fill.append(Stage(self._facets, [_columns(A.gauss, [size])]).compiled())

    def of_cells(self) -> dict[str, Floats]:
        """Collective."""
        body = self._body
        self.nodal_slips.values[:] = body.unknowns.at_slip_nodes(body.state.totals[body.unknowns.solved_dofs])
        for fill in self._fill:
            fill()
        found = {"volume": self._volumes, "means": body.cell_means.values.copy()}
        found |= {name: part.copy() for name, part in self._columns.items()}
        turns = found.pop("lattice_turn").reshape(-1, 3, 3) / self._volumes[:, None, None]
        if body.model.is_finite:
            least = np.linalg.eigvalsh(turns + turns.mT + turns.mT @ turns)[:, 0]
            self._stretches = np.sqrt(1 + least.clip(-1))
        found["lattice_rotation"] = _rotation_vectors(turns, body.model.is_finite) * self._volumes[:, None]
        return found

    def weakest_cell(self) -> tuple[float, str]:
        """Collective. The least stretch of a lattice as of the last `of_cells`, and its place."""
        subdomain, mine = self._body.unknowns.subdomain, (np.inf, 0)
        if len(self._stretches):
            mine = float(self._stretches.min()), int(subdomain.cells[self._stretches.argmin()])
        (stretch, cell), mesh = min(subdomain.comm.allgather(mine)), subdomain.microstructure
        centre = ", ".join(f"{x:.4g}" for x in mesh.points[mesh.cells[cell]].mean(axis=0))
        return stretch, f"in grain {mesh.cell_grains[cell]} near ({centre})"

    @property
    def burgers_norms(self) -> Floats:
        """Of each facet, as of the last `of_cells`."""
        return self._facets.values[:, 0]


def _columns(points: Points, row: list[Expr]) -> Part:
    test = points.by_row((len(row),)).of
    return points, lambda array: ufl.dot(ufl.as_vector(row), test(array))


def _rotation_vectors(gradients: Floats, is_finite: bool) -> Floats:
    """From Fe − I: that of its polar factor, or at small strain the axial vector of its skew part."""
    if not (is_finite and len(gradients)):
        return (gradients - gradients.mT)[:, [2, 0, 1], [1, 2, 0]] / 2
    from scipy.spatial.transform import Rotation

    turns = np.eye(3) + gradients
    for _ in range(4):
        turns = (turns + np.linalg.inv(turns).mT) / 2
    return Rotation.from_matrix(turns).as_rotvec()
