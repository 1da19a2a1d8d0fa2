"""Where a load drives the specimen, and whether a mean stress and strain tell what its grips feel."""

from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.loading.conditions import AXES, Pin, Pull, Traction, held_in
from gbfenics.loading.placed import Placed
from gbfenics.loading.resolved import Conditions
from gbfenics.loading.surface import union
from gbfenics.microstructure.faces import UNEVENNESS, Face, area_vectors, box_face
from gbfenics.microstructure.polycrystal import Microstructure

# The ends of a prism have its mean section to within this share, and a grip covers an end as closely.
TOLERANCE = 0.1
# Pores may nibble at the end of a block. An end that spans less of it is a pillar's, or a punch's.
LEAST_SPAN = 0.7


@dataclass(frozen=True)
class Drive:
    """One component of a condition, whose value is not zero."""

    placed: Placed
    axis: int

    @property
    def moves(self) -> bool:
        """In the last stage."""
        return not isinstance(self.placed.condition, Traction) and all(held_in(self.placed.condition)[-1:])

    @property
    def is_uneven(self) -> bool:
        samples = self.placed.samples
        return samples is not None and bool(np.ptp(samples[:, self.axis]))

    @property
    def face(self) -> str | None:
        """Its name, if it is a whole one."""
        condition = self.placed.condition
        return condition.faces[0] if condition.is_on_whole_face else None


def drives(conditions: Conditions) -> list[Drive]:
    """A grip that some stage lets go stands for the pull on it too."""
    return [
        Drive(placed, axis)
        for placed in (*conditions.displacements, *conditions.tractions)
        for axis, value in placed.condition.components.items()
        if (value or not all(held_in(placed.condition))) and not isinstance(placed.condition, Pull | Pin)
    ]


def acting_along(conditions: Conditions, axis: int) -> list[Placed]:
    """All that can pass a force along this axis. A single vertex that rests is taken for a pin."""
    held = [
        placed
        for placed in conditions.displacements
        if axis in placed.condition.components
        and not isinstance(placed.condition, Pin)
        and (len(placed.region.vertices) > 1 or placed.condition.components[axis])
    ]
    loaded = [placed for placed in conditions.tractions if placed.condition.components.get(axis)]
    return held + [placed for placed in loaded if not isinstance(placed.condition, Pull)]


@dataclass(frozen=True)
class Envelope:
    """A specimen with its pores. `is_block` says that it has some, and is measured by its bounding box."""

    mesh: Microstructure
    conditions: Conditions
    volume: float
    is_block: bool

    def component_of(self, drive: Drive) -> str | None:
        """The mean stress and strain that are this drive's force over a section and travel over a length.

        There are such only in a prism that is gripped by its whole ends, and cannot bend.
        """
        if not len(drive.placed.region.facets) or drive.is_uneven:
            return None
        acting = acting_along(self.conditions, drive.axis)
        normal = int(np.abs(self._area_vectors(drive.placed.region).sum(axis=0)).argmax())
        if not self._grips_ends(acting, normal):
            return None
        if normal != drive.axis and not self.mesh.periodicity.axes[drive.axis]:
            sides = acting_along(self.conditions, normal)
            if not all(self._covers(sides, drive.axis, end) for end in (0, 1)):
                return None
        return "".join(AXES[axis] for axis in sorted((normal, drive.axis)))

    def _grips_ends(self, acting: list[Placed], normal: int) -> bool:
        elsewhere = [p for p in acting if not any(self._lies_at(p, normal, end) for end in (0, 1))]
        return not elsewhere and all(self._covers(acting, normal, end) for end in (0, 1))

    def _lies_at(self, placed: Placed, axis: int, end: int) -> bool:
        levels = self.mesh.bounding_box[:, axis]
        depths = np.abs(self.mesh.points[placed.region.vertices, axis] - levels[end])
        return bool(depths.max() <= 2 * UNEVENNESS * np.ptp(levels))

    def _covers(self, acting: list[Placed], axis: int, end: int) -> bool:
        regions = [placed.region for placed in acting if self._lies_at(placed, axis, end)]
        if not regions or not len((grip := union(regions)).facets):
            return False
        lengths = np.ptp(self.mesh.bounding_box, axis=0)
        section = self.volume / lengths[axis]
        if self.is_block:
            spans = np.ptp(self.mesh.points[grip.vertices], axis=0) / lengths
            if np.delete(spans, axis).prod() < LEAST_SPAN:
                return False
            section = self._section(box_face(self.mesh, AXES[axis] + ("min", "max")[end]), axis)
        return abs(self._section(grip, axis) - section) <= TOLERANCE * section

    def _section(self, face: Face, axis: int) -> float:
        return float(np.abs(self._area_vectors(face)[:, axis]).sum())

    def _area_vectors(self, face: Face) -> Floats:
        return area_vectors(self.mesh, face.facets, face.facet_numbers)
