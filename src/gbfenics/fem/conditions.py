"""A load's conditions, found on the mesh and checked before any solve."""

from copy import copy
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, pairwise
from operator import and_

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError, located, require_choice
from gbfenics.loads import AXES, Condition, Load
from gbfenics.microstructure.faces import Face, find_face
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.descent import Descent


@dataclass(frozen=True)
class Placed:
    """A condition, with the faces that it names and their intersection."""

    key: str
    condition: Condition
    faces: list[Face]
    region: Face


class Conditions:
    """The same on every rank, so a fault is raised on all of them."""

    def __init__(self, load: Load, microstructure: Microstructure) -> None:
        self.load, self._microstructure = load, microstructure
        self._faces: dict[str, Face] = {}
        self.displacements = [
            self._place(f"displacement[{k}]", c) for k, c in enumerate(load.displacements, 1)
        ]
        self.tractions = [self._place(f"traction[{k}]", c) for k, c in enumerate(load.tractions, 1)]
        self.micro_hard = [self._face("micro_hard", name) for name in load.micro_hard]
        self._check_agreement()
        self._check_tractions()
        self._check_rigid_motion()

    @property
    def faces(self) -> list[Face]:
        """All that the load names."""
        return list(self._faces.values())

    def carried(self, descent: Descent) -> "Conditions":
        """The same conditions on a mesh that was made from this one."""
        new = copy(self)
        new._microstructure = descent.microstructure
        new._faces = {name: descent.face(face) for name, face in self._faces.items()}
        new.micro_hard = [new._faces[name] for name in self.load.micro_hard]

        def carry(placed: Placed) -> Placed:
            if getattr(placed.condition, "nearest", None) is not None:
                return placed
            faces = [new._faces[name] for name in placed.condition.faces]
            return replace(placed, faces=faces, region=reduce(and_, faces))

        new.displacements, new.tractions = [*map(carry, self.displacements)], [*map(carry, self.tractions)]
        return new

    def _face(self, key: str, name: str) -> Face:
        require_choice(key, name, self._microstructure.face_names)
        if name not in self._faces:
            self._faces[name] = find_face(self._microstructure, name)
        return self._faces[name]

    def _place(self, key: str, condition: Condition) -> Placed:
        points = self._microstructure.points
        with located(f"{key}."):
            if max(condition.components) >= points.shape[1]:
                raise InputError("z: a 2D mesh is solved in plane strain, with no motion along z; remove it")
            faces = [self._face("on", name) for name in condition.faces]
            region = reduce(and_, faces)
            if not len(region.vertices):
                raise InputError(
                    f"on: no node lies on all of {', '.join(condition.faces)}; a list means the "
                    "intersection, so give each face a condition of its own"
                )
            if (target := getattr(condition, "nearest", None)) is not None:
                if len(target) != points.shape[1]:
                    raise InputError(f"nearest: give {points.shape[1]} coordinates")
                closest = np.linalg.norm(points[region.vertices] - target, axis=1).argmin()
                region = Face(
                    region.vertices[closest : closest + 1], region.facets[:0], region.facet_numbers[:0]
                )
                faces = [region]
        return Placed(key, condition, faces, region)

    def _values(self, placed: Placed, axis: int, times: Floats) -> Floats:
        return placed.condition.components.get(axis, 0) * self.load.factor(placed.condition, times)

    def _check_agreement(self) -> None:
        times = np.append(self.load.corner_times, self.load.end_time).clip(max=self.load.end_time)
        for first, second in combinations(self.displacements, 2):
            for axis in first.condition.components.keys() & second.condition.components.keys():
                same = np.allclose(
                    self._values(first, axis, times), self._values(second, axis, times), 1e-12, 0
                )
                if not same and np.intersect1d(first.region.vertices, second.region.vertices).size:
                    raise InputError(
                        f"{second.key}.{AXES[axis]}: on {' & '.join(second.condition.faces)} it conflicts "
                        f"with {first.key} on {' & '.join(first.condition.faces)}, where they share nodes; "
                        "give the same value, or remove one"
                    )

    def _held_vertices(self, axis: int) -> Integers:
        held = [
            placed.region.vertices for placed in self.displacements if axis in placed.condition.components
        ]
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *held]))

    def _check_tractions(self) -> None:
        for placed in self.tractions:
            if not len(placed.region.facets):
                raise InputError(f"{placed.key}.on: it has no area to carry a traction; name a whole face")
            for axis, value in placed.condition.components.items():
                if value and np.isin(placed.region.vertices, self._held_vertices(axis)).all():
                    raise InputError(
                        f"{placed.key}.{AXES[axis]}: it conflicts with a displacement along {AXES[axis]} "
                        "on the same face; remove one"
                    )

    def _check_rigid_motion(self) -> None:
        microstructure = self._microstructure
        n_bodies, bodies = _bodies(microstructure)
        held = [self._held_vertices(axis) for axis in range(microstructure.dimension)]
        for body in range(n_bodies):
            points = microstructure.points[bodies == body]
            centre, size = points.mean(axis=0), np.ptp(points, axis=0).max()
            scaled = [(microstructure.points[v[bodies[v] == body]] - centre) / size for v in held]
            rows = np.vstack([rigid_motions(x)[:, axis] for axis, x in enumerate(scaled)])
            strength, motions = np.linalg.eigh(rows.T @ rows)
            if strength[0] > 1e-13 * max(strength[-1], 1):
                continue
            sliding = [AXES[axis] for axis, x in enumerate(scaled) if not len(x)]
            turning = "xyz"[np.abs(motions[3:, 0]).argmax()] if microstructure.dimension == 3 else "z"
            grain = microstructure.cell_grains[(bodies[microstructure.cells[:, 0]] == body).argmax()]
            what = "the specimen" if n_bodies == 1 else f"the loose part of the mesh that holds grain {grain}"
            how = f"slide along {', '.join(sliding)}" if sliding else f"turn about {turning}"
            raise InputError(
                f"displacement: rigid-body motion is left free, since {what} can {how}; hold more "
                'components, for instance at a corner with on = ["xmin", "ymin"], or use a ready-made load'
            )

    def first_strain_rate(self, shear_modulus: float) -> float:
        """Its order of magnitude when the load begins, which a restart cannot change."""
        spans = pairwise(self.load.corner_times)
        rates = (self.strain_between(start, end, shear_modulus) / (end - start) for start, end in spans)
        return next((float(rate) for rate in rates if rate > 0), 1 / self.load.end_time)

    def strain_between(self, start: float, end: float, shear_modulus: float) -> float:
        """The order of magnitude of the strain that the load adds between two times."""
        times = np.array([start, end])
        size = np.ptp(self._microstructure.bounding_box, axis=0).max()
        strains = [0.0]
        for axis in range(self._microstructure.dimension):
            moves = [np.diff(self._values(placed, axis, times))[0] for placed in self.displacements]
            strains += [np.ptp(moves) / size]
            strains += [
                np.ptp(self._values(placed, axis, times)) / shear_modulus for placed in self.tractions
            ]
        return float(max(strains))


def rigid_motions(points: Floats) -> Floats:
    """Shape (points, components, motions): the translations, then the rotations."""
    dimension = points.shape[1]
    translations = np.broadcast_to(np.eye(dimension), (len(points), dimension, dimension))
    if dimension == 2:
        return np.concatenate([translations, (points[:, ::-1] * [-1, 1])[:, :, None]], axis=2)
    return np.concatenate([translations, np.cross(np.eye(3), points[:, None]).mT], axis=2)


def _bodies(microstructure: Microstructure) -> tuple[int, Integers]:
    cells, count = microstructure.cells.astype(np.int32), len(microstructure.points)
    first, others = np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()
    links = sparse.coo_array((np.ones(len(first), dtype=bool), (first, others)), shape=(count, count))
    return connected_components(links, directed=False)
