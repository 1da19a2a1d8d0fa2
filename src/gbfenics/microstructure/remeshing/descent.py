"""A mesh that was made from another, and what it inherits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.microstructure.faces import FACET_CORNERS, Face
from gbfenics.microstructure.periodicity import Periodicity
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.topology import Sides, row_numbers


@dataclass(frozen=True)
class Descent:
    """The old mesh's vertices keep their numbers in the new one.

    Attributes:
        parent_facets: For each new side, the old facet in which it lies, or −1.
        supports: For each new vertex, the old ones between which it lies, if that is known.
        bases: For each cell of a new layer, the old side on which it stands.
    """

    old: Sides
    microstructure: Microstructure
    parent_facets: Integers
    supports: Integers | None = None
    bases: Integers | None = None

    @classmethod
    def of(
        cls,
        old: Sides,
        points: Floats,
        cells: Integers,
        parent_cells: Integers,
        facets: Integers,
        images: Callable[[], Integers],
        *inherited: Integers | None,
    ) -> "Descent":
        """`images` gives the labels that the images of a vertex share, if the mesh is periodic."""
        parent = old.microstructure
        grains = parent.cell_grains[parent_cells]
        new = Microstructure(points, cells, grains, parent.orientations, parent.phases)
        if parent.periodicity:
            new = new.glued(Periodicity.of(parent.periodicity.periods, points, images()))
        return cls(old, new, facets, *inherited)

    def face(self, face: Face) -> Face:
        """The same part of the surface, on the new mesh."""
        corners = np.array(FACET_CORNERS[self.microstructure.cell_type])
        sides = np.flatnonzero(np.isin(self.parent_facets, self.old.facets[face.facet_numbers]))
        cells, places = np.divmod(sides, len(corners))
        facets = self.microstructure.cells[cells[:, None], corners[places]]
        once = np.sort(np.unique(row_numbers(np.sort(facets)), return_index=True)[1])
        vertices = np.union1d(face.vertices, facets)
        if self.supports is not None and not np.isin(face.vertices, face.facets).all():
            vertices = np.flatnonzero(np.isin(self.supports, face.vertices).all(axis=1))
        return Face(vertices, facets[once], sides[once])
