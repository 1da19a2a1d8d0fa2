"""A load's conditions, found on the mesh and checked before any solve."""

from copy import copy
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations, compress, pairwise
from operator import and_
from typing import Any

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.errors import InputError, located, require_choice
from gbfenics.loading.conditions import AXES, Condition, Pin, Pull, held_in
from gbfenics.loading.described import Load
from gbfenics.loading.placed import Placed
from gbfenics.loading.rigid_body import Body
from gbfenics.loading.surface import nodal_integrals
from gbfenics.loading.turning import Stay, Turn
from gbfenics.microstructure.bodies import label_bodies
from gbfenics.microstructure.faces import FACET_CORNERS, Face, find_face
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.descent import Descent
from gbfenics.microstructure.remeshing.gluing import seams

# Tractions balance if no more than this share of them is left over.
IMBALANCE = 1e-4


class Conditions:
    """The same on every rank, so a fault is raised on all of them."""

    def __init__(self, load: Load, microstructure: Microstructure) -> None:
        self.load, self._microstructure = load, microstructure
        self._faces: dict[str, Face] = {}
        placed = [self._place(f"displacement[{k}]", c) for k, c in enumerate(load.displacements, 1)]
        is_pin = [isinstance(c, Pin) and not isinstance(c, Stay) for c in load.displacements]
        self.displacements = [entry for entry, pins in zip(placed, is_pin, strict=True) if not pins]
        self.tractions = [self._place(f"traction[{k}]", c) for k, c in enumerate(load.tractions, 1)]
        self.micro_hard = [self._face("micro_hard", name) for name in load.micro_hard]
        self._check_agreement()
        self._check_tractions()
        self._stop_rigid_motion([*compress(placed, is_pin), *self._periodic_pins()])

    @property
    def faces(self) -> list[Face]:
        """All that the load names."""
        return list(self._faces.values())

    @property
    def named_faces(self) -> dict[str, Face]:
        return dict(self._faces)

    def named(self, name: str) -> Face:
        return self._faces[name]

    def carried(self, descent: Descent) -> "Conditions":
        """The same conditions on a mesh that was made from this one."""
        faces = {name: descent.face(face) for name, face in self._faces.items()}
        return self.moved_to(descent.microstructure, faces)

    def moved_to(self, microstructure: Microstructure, named_faces: dict[str, Face]) -> "Conditions":
        """On a mesh in which this one's vertices keep their numbers."""
        new = copy(self)
        new._microstructure, new._faces = microstructure, named_faces
        new.micro_hard = [new._faces[name] for name in self.load.micro_hard]

        def carry(placed: Placed) -> Placed:
            if getattr(placed.condition, "nearest", None) is not None:
                return placed
            faces = [new._faces[name] for name in placed.condition.faces]
            return replace(placed, faces=faces, region=reduce(and_, faces)).sampled(
                new._microstructure.points
            )

        new.displacements, new.tractions = [*map(carry, self.displacements)], [*map(carry, self.tractions)]
        return new

    def _face(self, key: str, name: str) -> Face:
        require_choice(key, name, self._microstructure.face_names)
        if name not in self._faces:
            self._faces[name] = face = find_face(self._microstructure, name)
            if self._microstructure.periodicity and np.isin(face.facet_numbers, self._seams).any():
                raise InputError(
                    f"{key}: {name} is joined to the opposite face, so it takes no condition; remove this "
                    "one, or leave that axis out of directions"
                )
        return self._faces[name]

    @cached_property
    def _seams(self) -> Integers:
        return seams(self._microstructure)

    def _periodic_pins(self) -> list[Placed]:
        """One vertex stops a cell from sliding. A wire may also spin, which takes one far from that."""
        mesh = self._microstructure
        if not mesh.periodicity:
            return []
        first = np.linalg.norm(mesh.points - mesh.bounding_box[0], axis=1).argmin()
        levers = np.abs(mesh.points - mesh.points[first]) * ~mesh.periodicity.axes
        zeros: dict[str, Any] = dict.fromkeys(AXES[: mesh.dimension], 0.0)
        pins, no_facets = [], np.empty((0, len(FACET_CORNERS[mesh.cell_type][0])), dtype=np.int64)
        for vertex in (first, levers.max(axis=1).argmax()):
            point = Face(np.array([vertex]), no_facets, no_facets[:, 0])
            pins.append(
                Placed("pin", Pin("cell", nearest=mesh.points[vertex].tolist(), **zeros), [point], point)
            )
        return pins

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
        return Placed(key, condition, faces, region).sampled(points)

    def _values(self, placed: Placed, axis: int, times: Floats) -> Floats:
        return placed.condition.components.get(axis, 0) * self.load.factor(placed.condition, times)

    @property
    def _times(self) -> Floats:
        """Between these, every value is linear."""
        return np.append(self.load.corner_times, self.load.end_time).clip(max=self.load.end_time)

    def _holds(self, placed: Placed, times: Floats) -> Flags:
        held = held_in(placed.condition)
        return np.array(held)[self.load.stage_at(times)] if held else np.ones(len(times), dtype=bool)

    def _check_agreement(self) -> None:
        times, points = self._times, self._microstructure.points
        for first, second in combinations(self.displacements, 2):
            shared = points[np.intersect1d(first.region.vertices, second.region.vertices)]
            for axis in first.condition.components.keys() & second.condition.components.keys():
                one, other = (
                    np.outer(self.load.factor(placed.condition, times), placed.values_at(shared)[:, axis])
                    for placed in (first, second)
                )
                # A function that vanishes on an edge does so only to within round-off.
                held = (self._holds(first, times) & self._holds(second, times))[:, None]
                peaks = [np.abs(self._values(p, axis, times)).max() for p in (first, second) if p.varying]
                if not np.allclose(one * held, other * held, 1e-12, 1e-9 * max(peaks, default=0)):
                    raise InputError(
                        f"{second.key}.{AXES[axis]}: on {' & '.join(second.condition.faces)} it conflicts "
                        f"with {first.key} on {' & '.join(first.condition.faces)}, where they share nodes; "
                        "give the same value, or remove one"
                    )

    def _held_vertices(self, axis: int) -> Integers:
        """In every stage. A turn counts if stays take its place in the others."""
        has_stays = any(isinstance(condition, Stay) for condition in self.load.displacements)
        held = [
            placed.region.vertices
            for placed in self.displacements
            if axis in placed.condition.components
            and (all(held_in(placed.condition)) or (has_stays and isinstance(placed.condition, Turn)))
        ]
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *held]))

    def _check_tractions(self) -> None:
        for placed in self.tractions:
            is_idle = isinstance(placed.condition, Pull) and not any(placed.condition.components.values())
            if not (len(placed.region.facets) or is_idle):
                raise InputError(f"{placed.key}.on: it has no area to carry a traction; name a whole face")
            for axis, value in placed.condition.components.items():
                if value and np.isin(placed.region.vertices, self._held_vertices(axis)).all():
                    raise InputError(
                        f"{placed.key}.{AXES[axis]}: it conflicts with a displacement along {AXES[axis]} "
                        "on the same face; remove one"
                    )

    def _stop_rigid_motion(self, pins: list[Placed]) -> None:
        """Adds just the components of the pins that are needed, so that none can carry a load."""
        microstructure = self._microstructure
        masters, periods = microstructure.periodicity.masters, microstructure.periodicity.periods
        _, labels = label_bodies(masters[microstructure.cells], len(masters))
        labels = labels[masters]
        held = [self._held_vertices(axis) for axis in range(microstructure.dimension)]
        n_bodies = len(bodies := np.unique(labels))
        for label in bodies:
            body = Body(microstructure.points, labels == label, held, periods)
            unpinned = body.free
            for pin in pins:
                axes = pin.condition.components
                idle: dict[str, Any] = {AXES[k]: None for k in axes if not body.pin(pin.region.vertices, k)}
                if len(idle) < len(axes):
                    self.displacements.append(replace(pin, condition=replace(pin.condition, **idle)))
            if body.free.size:
                grain = microstructure.cell_grains[body.contains[microstructure.cells[:, 0]].argmax()]
                what = (
                    f"the loose part of the mesh that holds grain {grain}" if n_bodies > 1 else "the specimen"
                )
                raise InputError(
                    f"displacement: rigid-body motion is left free, since {what} "
                    f"can {body.in_words(body.free)}; hold more components, for instance at a corner with "
                    'on = ["xmin", "ymin"], or use a ready-made load'
                )
            if unpinned.size and self.tractions:
                self._check_balance(body, unpinned)

    def _check_balance(self, body: Body, motions: Floats) -> None:
        """At no time may the tractions do work on the motions that only pins hold."""
        dimension = self._microstructure.dimension
        works, sizes = [], []
        for placed in self.tractions:
            forces = nodal_integrals(self._microstructure, placed.region, placed.values_at)
            work = np.tensordot(forces.reshape(-1, dimension), body.motions_at(placed.region.facets.ravel()))
            factors = self.load.factor(placed.condition, self._times)
            works.append(np.outer(factors, work @ motions @ motions.T))
            # What a coarse mesh leaves of a traction that balances itself is no fault.
            floor = 1 if placed.varying else 1e-6
            sizes.append(np.linalg.norm(works[-1], axis=1) + floor * np.abs(forces).sum() * np.abs(factors))
        left_over = np.sum(works, axis=0)
        excess = np.linalg.norm(left_over, axis=1) - IMBALANCE * np.sum(sizes, axis=0)
        if excess[worst := excess.argmax()] > 0:
            net = left_over[worst]
            culprit = self.tractions[np.argmax([work[worst] @ net for work in works])]
            slides = np.abs(net[:dimension]).max() > IMBALANCE * np.abs(net).max()
            what = f"force along {AXES[np.abs(net[:dimension]).argmax()]}" if slides else "torque"
            raise InputError(
                f"{culprit.key}: at time {self._times[worst]:g} it leaves a net {what}, which only a pin of "
                "the ready-made load would carry; balance it on the opposite face, or hold a face against it"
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
        for parts, modulus in ((self.load.mean_strains, 1.0), (self.load.mean_stresses, shear_modulus)):
            strains += [
                abs(value) * np.ptp(self.load.factor(means, times)) / modulus
                for means in parts
                for value in means.components.values()
            ]
        for axis in range(self._microstructure.dimension):
            moves = [np.diff(self._values(placed, axis, times))[0] for placed in self.displacements]
            strains += [np.ptp([*moves, *[0] * any(p.varying for p in self.displacements)]) / size]
            strains += [
                np.ptp(self._values(placed, axis, times)) / shear_modulus for placed in self.tractions
            ]
        return float(max(strains))
