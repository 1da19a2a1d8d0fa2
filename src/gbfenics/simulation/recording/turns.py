"""The turn of each loaded face in radians, and the moment on it about its centroid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.discrete_potential import Potential
from gbfenics.loading.applied import Loading
from gbfenics.loading.conditions import AXES
from gbfenics.loading.surface import centroid, nodal_integrals, part_in
from gbfenics.loading.turning import Turn
from gbfenics.microstructure.faces import FACET_TYPES, Face
from gbfenics.simulation.recording.face_forces import FaceForces
from gbfenics.simulation.recording.weighted import Weighted

DIFFERENCE = 1e-6
# A sum below this share of its terms is reported as zero, which is then the same on any ranks.
ROUND_OFF = 1e-12


@dataclass(frozen=True)
class _Section:
    """A face, with r measured from its centroid in units of its size.

    Attributes:
        dofs, weights: For this rank's nodes, the means over the face of N and of N r: (nodes, 4).
        spread: The mean of r ⊗ r.
    """

    centre: Floats
    size: float
    dofs: Integers
    weights: Floats
    spread: Floats


def _in_space(rows: Floats) -> Floats:
    return np.pad(rows, [*[(0, 0)] * (rows.ndim - 1), (0, 3 - rows.shape[-1])])


def _name(turn: Turn) -> str:
    return f"{turn.faces[0]}_turn_{AXES[turn.about]}"


class Turns:
    """Collective. A turn is that of the rigid motion which fits the face best.

    At finite strain the levers are present positions. A face of a periodic mesh has no centroid, and so
    neither a turn nor a moment.
    """

    def __init__(self, potential: Potential, loading: Loading, forces: FaceForces) -> None:
        self._potential, self._forces, self._load = potential, forces, loading.conditions.load
        self._is_finite, mesh = self._load.kinematics == "finite", potential.model.microstructure
        self._axes = range(3) if mesh.dimension == 3 else [2]
        faces = {} if mesh.periodicity else {n: face for n, face in forces.faces.items() if len(face.facets)}
        self._sections = {name: self._section(face) for name, face in faces.items()}
        self.names = [
            f"{name}_{kind}_{AXES[k]}" for name in faces for kind in ("turn", "moment") for k in self._axes
        ]
        self.moments = [name for name in self.names if name.split("_")[-2] == "moment"]
        self._given = [p.condition for p in loading.conditions.displacements if isinstance(p.condition, Turn)]
        self._last_forces: dict[str, Floats] = {}

    def _section(self, face: Face) -> _Section:
        unknowns, mesh = self._potential.unknowns, self._potential.model.microstructure
        centre, size = centroid(mesh, face), float(np.ptp(mesh.points[face.vertices], axis=0).max())

        def powers(points: Floats) -> Floats:
            return np.column_stack([np.ones(len(points)), _in_space(points - centre) / size])

        whole = nodal_integrals(mesh, face, powers).reshape(-1, 4)
        area, (mine, _) = whole[:, 0].sum(), part_in(mesh, face, unknowns.subdomain.cells)
        return _Section(
            centre,
            size,
            unknowns.displacement_dofs_of(mine.facets, FACET_TYPES[mesh.cell_type]).mT.reshape(
                -1, mesh.dimension
            ),
            nodal_integrals(mesh, mine, powers, unknowns.degree).reshape(-1, 4) / area,
            whole[:, 1:].T @ powers(mesh.points[face.facets.ravel()])[:, 1:] / area,
        )

    def _means(self, section: _Section, totals: Floats) -> tuple[Floats, Floats]:
        """Of u, and of u ⊗ r in units of the size."""
        means = self._potential.comm.allreduce(_in_space(totals[section.dofs]).T @ section.weights)
        products = np.where(np.abs(means[:, 1:]) > ROUND_OFF * np.abs(means[:, :1]), means[:, 1:], 0)
        return means[:, 0], products / section.size

    def _turn(self, section: _Section, product: Floats) -> Floats:
        if self._is_finite:
            # In 2D, z stays where it is.
            kept = np.diag([0, 0, len(self._axes) == 1])
            left, _, right = np.linalg.svd(section.spread + product + kept)
            return Rotation.from_matrix(left * [1, 1, np.linalg.det(left @ right)] @ right).as_rotvec()
        inertia = np.trace(section.spread) * np.eye(3) - section.spread
        return np.linalg.pinv(inertia) @ (product - product.T)[[2, 0, 1], [1, 2, 0]]

    def _slopes(self, section: _Section) -> Floats:
        """Of the turn in the accepted state, with respect to the mean of u ⊗ r: (3, 3, turn)."""
        product, steps = self._means(section, self._potential.state.totals)[1], DIFFERENCE * np.eye(9)
        slopes = [
            self._turn(section, product + step) - self._turn(section, product - step)
            for step in steps.reshape(9, 3, 3)
        ]
        return np.reshape(slopes, (3, 3, 3)) / (2 * DIFFERENCE)

    def _shifts(self, section: _Section, totals: Floats) -> Floats:
        """What these displacements add to the lever of each node."""
        if not self._is_finite:
            return np.zeros((1, 3))
        return _in_space(totals[self._forces.dofs]) - self._means(section, totals)[0]

    def _levers(self, section: _Section) -> Floats:
        at_rest = _in_space(self._forces.points - section.centre)
        return at_rest + self._shifts(section, self._potential.state.totals)

    def prescribed(self, time: float) -> dict[str, float]:
        """These go on past half a revolution. A stage that lets go, or takes hold again, has none."""
        stage = int(self._load.stage_at(time))
        return {
            _name(turn): self._angle(turn, time)
            for turn in self._given
            if all(turn.held[max(stage - 1, 0) : stage + 1])
        }

    def _angle(self, turn: Turn, time: float) -> float:
        return float(turn.angle * self._load.factor(turn, time))

    def columns(self, stresses: Floats, totals: Floats, reactions: Floats, time: float) -> dict[str, float]:
        """At time 0 these are the changes of the last ones, from the changes of the three arrays."""
        found: list[float] = []
        for name, section in self._sections.items():
            forces = _in_space(self._forces.on_nodes(name, stresses, reactions, time))
            moments, product = np.cross(self._levers(section), forces), self._means(section, totals)[1]
            if time:
                turn, self._last_forces[name] = self._turn(section, product), forces
            else:
                turn = np.tensordot(product, self._slopes(section))
                moments += np.cross(self._shifts(section, totals), self._last_forces.get(name, np.zeros(3)))
            moment, gross = self._potential.comm.allreduce(np.array([moments, np.abs(moments)]).sum(axis=1))
            moment[np.abs(moment) <= ROUND_OFF * gross.max()] = 0
            found += [float(vector[k]) for vector in (turn, moment) for k in self._axes]
        return self._with_known(dict(zip(self.names, found, strict=True)), time)

    def _with_known(self, columns: dict[str, float], time: float) -> dict[str, float]:
        """A turn that has been let go is measured, and counts the revolutions of the one before."""
        prescribed = self.prescribed(time or self._potential.state.time)
        for turn in self._given:
            name, angle = _name(turn), self._angle(turn, time)
            if name in prescribed:
                columns[name] = angle
            elif time and self._is_finite:
                columns[name] += math.tau * round((angle - columns[name]) / math.tau)
            if turn.arc and (lower := turn.arc.spinless_face):
                # What stops it from rolling is no reaction at a node, and is known from the balance.
                torque = f"_moment_{AXES[turn.arc.axis]}"
                columns[lower + torque] = 0.0 - columns[turn.faces[0] + torque]
        return columns

    def weights(self, column: str) -> Weighted:
        """The gradient of a column in the state that was last measured."""
        name, kind, axis = column.rsplit("_", 2)
        section, along, forces = self._sections[name], np.eye(3)[AXES.index(axis)], self._forces
        totals, dimension = np.zeros(len(self._potential.state.totals)), forces.dofs.shape[1]
        if kind == "turn":
            slopes = self._slopes(section) @ along / section.size
            np.add.at(totals, section.dofs, section.weights[:, 1:] @ slopes[:dimension].T)
            return Weighted(totals=totals)
        arms = np.cross(along, self._levers(section))[:, :dimension]
        if self._is_finite:
            pulls = np.cross(self._last_forces[name], along)[:, :dimension]
            totals[forces.dofs] = pulls
            net = self._potential.comm.allreduce(pulls.sum(axis=0))
            np.add.at(totals, section.dofs, -section.weights[:, :1] * net)
        return Weighted(totals=totals, reactions=forces.on_reactions(name, arms))
