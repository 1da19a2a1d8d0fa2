"""Lines walls with layers of thin cells.

The cells draw back from the walls, and each wall facet is extruded into the gap. A *fan* is the cells
around a vertex that no wall separates; it gets one new vertex for each layer. Grain boundaries, outer
faces and loaded faces that are not walls are *rails*, in which a new vertex must stay. A grain whose
rails forbid that, because they are curved, has them lined too. So no surface moves, and no volume changes.

A fan goes on across a periodic face. It then has a *stem* at each image of its vertex, and all move alike.
"""

from collections.abc import Sequence

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.microstructure.faces import Face
from gbfenics.microstructure.polycrystal import require_cell_count
from gbfenics.microstructure.remeshing.descent import Descent
from gbfenics.microstructure.remeshing.lifts import COPLANAR, Planes, find_lifts
from gbfenics.microstructure.remeshing.topology import (
    Sides,
    corner_edges,
    corner_volumes,
    find_rows,
    groups,
    unit,
)

# The share of a cell's height that the layers may take. Those of two opposite walls still leave some.
DEEPEST = 0.45
# The share of its volume, at every corner, that a cell keeps.
LEAST_VOLUME = 0.02
# By the corners of a facet and then of its copy, the cells between them. Simplices need sorted corners.
FILLS = {
    "triangle": [[0, 1, 2], [1, 3, 2]],
    "quadrilateral": [[0, 1, 2, 3]],
    "tetrahedron": [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]],
    "hexahedron": [[0, 1, 2, 3, 4, 5, 6, 7]],
}


def add_layers(sides: Sides, walls: Flags, depths: Sequence[float], faces: Sequence[Face] = ()) -> Descent:
    """Layers that end at the rising `depths` from the sides marked in `walls`, or sooner for lack of room.

    Args:
        faces: Parts of the surface that must keep their extent.
    """
    walls, left_out = walls.copy(), np.zeros(len(sides.microstructure.cells), dtype=bool)
    while True:
        walls[sides.opposite[walls & ~sides.is_outer]] = True
        lining = _Lining(sides, walls, left_out, faces)
        if len(grains := lining.grains_held_by_rails()):
            walls |= lining.rails & np.isin(sides.grains, grains)
        elif len(cells := lining.cells_without_room()):
            # No layer can stand on one of their sides, so the layers pass behind them.
            left_out[cells] = True
            walls |= left_out[sides.cells]
        else:
            return lining.build(np.asarray(depths, dtype=float))


class _Lining:
    def __init__(self, sides: Sides, walls: Flags, left_out: Flags, faces: Sequence[Face]) -> None:
        self._sides, self._mesh, self._faces = sides, sides.microstructure, faces
        self._is_simplex = self._mesh.cells.shape[1] == self._mesh.dimension + 1
        self._on_faces = [np.isin(sides.facets, sides.facets[face.facet_numbers]) for face in faces]
        self.rails = np.logical_or.reduce([sides.is_outer, sides.between_grains, *self._on_faces]) & ~walls
        self._walls = np.flatnonzero(walls & ~left_out[sides.cells])
        self._find_fans(walls)
        self._wall_planes, (self._rail_planes, self._rail_sides) = (
            self._planes(self._walls)[0],
            self._planes(np.flatnonzero(self.rails)),
        )
        self._lifts = find_lifts(self._wall_planes, self._rail_planes)

    def _corners_of(self, sides: Integers) -> Integers:
        """Places in the flattened table of cells."""
        cells, places = np.divmod(sides, len(self._sides.corners))
        return cells[:, None] * self._mesh.cells.shape[1] + self._sides.corners[places]

    def _find_fans(self, walls: Flags) -> None:
        sides, vertices = self._sides, self._mesh.cells.ravel()
        masters, ranks = self._mesh.periodicity.masters, self._mesh.periodicity.ranks
        touched = np.isin(masters, masters[sides.vertices[self._walls]])[sides.vertices].any(axis=1)
        open_sides = np.flatnonzero(touched & ~walls & (sides.opposite > np.arange(len(walls))))
        here, there = (
            np.take_along_axis(self._corners_of(s), np.argsort(ranks[sides.vertices[s]]), axis=1)
            for s in (open_sides, sides.opposite[open_sides])
        )
        labels = groups(len(vertices), here, there)
        on_walls = self._corners_of(self._walls).ravel()
        lifted, first = np.unique(labels[on_walls], return_index=True)
        numbers = np.full(len(vertices), -1)
        numbers[lifted] = np.arange(len(lifted))
        self._fans, self._fan_vertices = numbers[labels], vertices[on_walls[first]]
        self._stems, in_fans = np.full(len(vertices), -1), self._fans >= 0
        keys = self._fans[in_fans] * len(masters) + vertices[in_fans]
        keys, self._stems[in_fans] = np.unique(keys, return_inverse=True)
        self._stem_fans, self._stem_vertices = np.divmod(keys, len(masters))

    def _planes(self, sides: Integers) -> tuple[Planes, Integers]:
        """The inward normals of the sides at those of their corners that are in a fan, and these sides."""
        fans = self._fans[self._corners_of(sides)]
        normals = np.repeat(unit(self._sides.inward_areas(sides))[:, None], fans.shape[1], axis=1)
        if fans.shape[1] == 4:
            x = self._mesh.points[self._sides.vertices[sides]]
            warped = unit(np.cross(x[:, [1, 0, 3, 2]] - x, x[:, [2, 3, 0, 1]] - x))
            normals = warped * np.sign(np.vecdot(warped, normals))[..., None]
        rows, columns = np.nonzero(fans >= 0)
        return Planes(fans[rows, columns], normals[rows, columns], len(self._fan_vertices)), sides[rows]

    def grains_held_by_rails(self) -> Integers:
        walls, rails = self._wall_planes, self._rail_planes
        unheld = find_lifts(walls, Planes(rails.owners[:0], rails.normals[:0], rails.count))
        is_held = ~self._lifts.any(axis=1) & unheld.any(axis=1)
        warp = np.linalg.norm(rails.normals - unit(self._sides.inward_areas(self._rail_sides)), axis=1)
        is_held[rails.owners[warp > COPLANAR]] = True
        for face, on_face in zip(self._faces, self._on_faces, strict=True):
            # A vertex that slides over the rim of a face, or along a line of held nodes, would change it.
            inside = on_face[self._rail_sides]
            flat = rails.spread(inside.astype(np.float64))[rails.owners]
            beside = ~inside & (np.vecdot(np.matvec(flat, rails.normals), rails.normals) > 0.9)
            beside &= ~self._sides.between_grains[self._rail_sides]
            is_held[rails.owners[beside]] = True
            if len(face.vertices) > 1:
                is_held |= np.isin(self._fan_vertices, np.setdiff1d(face.vertices, face.facets))
        return np.unique(self._sides.grains[self._rail_sides[is_held[rails.owners]]])

    def cells_without_room(self) -> Integers:
        """A simplex of no height is just left out, but a flat hexahedron would have to stay."""
        is_flat = ~self._lifts.any(axis=1)[self._fans[self._corners_of(self._walls)]].any(axis=1)
        return self._sides.cells[self._walls[is_flat & (not self._is_simplex)]]

    def build(self, depths: Floats) -> Descent:
        mesh, sides, n_old = self._mesh, self._sides, len(self._mesh.points)
        lifts = self._lifts[self._stem_fans]
        moves = lifts.any(axis=1) | (not self._is_simplex)
        columns = np.repeat(self._stem_vertices[None], len(depths) + 1, axis=0)
        columns[1:, moves] = n_old + np.arange(len(depths) * moves.sum()).reshape(-1, len(depths)).T
        shrunk = np.where(self._fans < 0, mesh.cells.ravel(), columns[-1, self._stems]).reshape(
            mesh.cells.shape
        )
        thin, bases, signs = self._fill(columns)
        require_cell_count("layers", len(shrunk) + len(thin))

        points = np.vstack([mesh.points, np.empty((len(depths) * moves.sum(), mesh.dimension))])
        near = np.flatnonzero((shrunk != mesh.cells).any(axis=1))
        before = corner_volumes(mesh.points[mesh.cells[near]])
        room = np.minimum(self._room(near), depths[-1])
        for _ in range(200):
            # Where the room is short, the outer layers give way first.
            reached = np.minimum(depths[:, None], room * (depths[:, None] / depths[-1]) ** 0.5)
            points[columns[1:]] = mesh.points[columns[0]] + reached[:, self._stem_fans, None] * lifts
            crushed = (corner_volumes(points[shrunk[near]]) * before < LEAST_VOLUME * before**2).any(axis=1)
            volumes = corner_volumes(points[thin]) * signs[:, None]
            folded = volumes.min(axis=1) <= -1e-9 * volumes.max(axis=1)
            if not (crushed.any() or folded.any()):
                break
            to_blame = np.isin(columns[1:], [*shrunk[near[crushed]], *thin[folded]]).any(axis=0)
            room[self._stem_fans[to_blame]] *= 0.8
        else:
            raise RuntimeError("the layers found no room; set solver.layers = [] and report this mesh")

        is_open = (shrunk[:, sides.corners].reshape(sides.vertices.shape) == sides.vertices).all(axis=1)
        is_open[np.setdiff1d(np.arange(len(is_open)), self._walls)] = True
        origins = np.arange(len(points))
        origins[columns] = self._stem_vertices
        parents = np.append(np.where(is_open, sides.facets, -1), self._parents(thin, bases, origins))
        parent_cells = np.append(np.arange(len(shrunk)), sides.cells[bases])

        def images() -> Integers:
            layered = n_old + self._stem_fans[moves, None] * len(depths) + np.arange(len(depths))
            return np.append(mesh.periodicity.masters, layered)

        cells = np.vstack([shrunk, thin])
        return Descent.of(sides, points, cells, parent_cells, parents, images, None, bases)

    def _room(self, near: Integers) -> Floats:
        """For each fan, the depth at which its vertex has crossed the allowed share of one of its cells."""
        fans = self._fans.reshape(self._mesh.cells.shape)[near]
        edges = corner_edges(self._mesh.points[self._mesh.cells[near]])[fans >= 0]
        fans = fans[fans >= 0]
        along = np.linalg.solve(edges.mT, self._lifts[fans, :, None])[..., 0]
        pace = np.full(len(self._lifts), 1e-300)
        np.maximum.at(pace, fans, along.sum(axis=1) if self._is_simplex else along.max(axis=1))
        return DEEPEST / pace

    def _fill(self, columns: Integers) -> tuple[Integers, Integers, Floats]:
        """The thin cells, the wall side on which each stands, and the sign of its Jacobian."""
        stems = self._stems[self._corners_of(self._walls)]
        if self._is_simplex:
            ranks = self._mesh.periodicity.ranks[self._stem_vertices[stems]]
            stems = np.take_along_axis(stems, np.argsort(ranks), axis=1)
        fill = np.array(FILLS[self._mesh.cell_type])
        stacks = np.concatenate([columns[:-1, stems], columns[1:, stems]], axis=2)
        thin = stacks.swapaxes(0, 1)[:, :, fill]

        base = self._mesh.points[self._stem_vertices[stems]]
        inward = unit(self._sides.inward_areas(self._walls)) * self._sides.heights(self._walls)[:, None]
        upright = np.concatenate([base, base + inward[:, None]], axis=1)[:, fill]
        signs = np.sign(corner_volumes(upright.reshape(-1, *upright.shape[2:])).sum(axis=1))
        signs = np.broadcast_to(signs.reshape(len(stems), 1, -1), thin.shape[:3])
        kept = (np.diff(np.sort(thin)) != 0).all(axis=3)
        return thin[kept], self._walls[np.nonzero(kept)[0]], signs[kept]

    def _parents(self, thin: Integers, bases: Integers, origins: Integers) -> Integers:
        """A thin cell's foot lies in its wall, and its flank in the rail that meets the wall there."""
        sides = self._sides
        vertices = thin[:, sides.corners].reshape(-1, sides.corners.shape[1])
        bases = bases.repeat(len(sides.corners))
        below = np.sort(origins[vertices])
        is_flank = (np.diff(below) != 0).sum(axis=1) == self._mesh.dimension - 2
        parents = np.where((origins[vertices] == vertices).all(axis=1), sides.facets[bases], -1)

        rails = np.flatnonzero(self.rails)
        ridges = {2: [[0, 0], [1, 1]], 3: [[0, 1], [0, 2], [1, 2]], 4: [[0, 1], [0, 2], [1, 3], [2, 3]]}
        names = self._mesh.periodicity.names
        ends = names(sides.vertices[rails][:, ridges[vertices.shape[1]]])
        rails = rails.repeat(ends.shape[1])
        found = find_rows(
            np.column_stack([sides.grains[bases[is_flank]], names(below[is_flank][:, [0, -1]])]),
            np.column_stack([sides.grains[rails], ends.reshape(-1, 2)]),
        )
        parents[is_flank] = np.append(sides.facets[rails], -1)[found]
        return parents
