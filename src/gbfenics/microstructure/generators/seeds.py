"""Seeds whose Voronoi tessellation can be meshed well.

Random seeds give edges and wedges of any smallness, and the cells in them are slivers. Collapsing those
would bend the boundaries; moving the seeds a little keeps them flat.
"""

from typing import Any

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.microstructure.generators.tessellation import Tessellation, tessellate

# The least clearance by dimension, and the longest move in one sweep, in units of the seed spacing.
CLEARANCE = {2: 0.1, 3: 0.03}
STEP = 0.1
# Larger values move the seeds less, but take more sweeps.
DAMPING = 0.5


def spacing(extent: Floats, count: int) -> float:
    """The typical distance between seeds. Axes shorter than that hold one layer, and do not count."""
    edges = np.sort(extent)[::-1]
    return float(max((edges[:n].prod() / count) ** (1 / n) for n in range(1, len(edges) + 1)))


def regular_tessellation(extent: Floats, count: int, seed: int) -> Tessellation:
    """The tessellation of uniformly random seeds, moved until no edge is short and no wedge is sharp."""
    from scipy.sparse.linalg import lsmr
    from threadpoolctl import threadpool_limits

    random = np.random.default_rng(seed)
    seeds = random.random((count, len(extent))) * extent
    scale = np.minimum(spacing(extent, count), extent)
    least = CLEARANCE[len(extent)] * scale.min()
    # Threaded sums round differently, and the sweeps would amplify that into other grains.
    with threadpool_limits(1):
        sweep = 0
        while True:
            tessellation = tessellate(seeds, extent)
            clearances, gradient = _tight_spots(tessellation, 2 * least)
            if (clearances >= least).all():
                return tessellation
            # A Gauss-Newton step towards twice the least clearance, with the tightest spots counting most.
            weights = 2 * least / np.maximum(clearances, 0.2 * least)
            system = gradient.multiply(weights[:, None]).tocsr()
            move = lsmr(system, weights * (2 * least - clearances), damp=DAMPING, maxiter=50)[0]
            move = move.reshape(seeds.shape)
            move /= np.maximum(1, np.linalg.norm(move / scale, axis=1, keepdims=True) / STEP)
            sweep += 1
            if sweep % 10 == 0:
                # Shake up the spots where opposite demands cancel.
                stuck = np.unique(gradient[clearances < least].indices // len(extent))
                move[stuck] += STEP * scale * random.normal(size=move[stuck].shape)
            if sweep > 50:
                least *= 0.99  # so that the loop always ends
            seeds = extent - np.abs(extent - np.abs(seeds + move))


def _tight_spots(tessellation: Tessellation, limit: float) -> tuple[Floats, Any]:
    """The clearances below `limit`, and their sparse gradient with respect to the seeds.

    A clearance is the height of an edge's far end over a face that the edge leaves. It is small both for a
    short edge and in a sharp wedge.
    """
    from scipy.sparse import coo_array

    seeds, vertices, planes = tessellation.seeds, tessellation.vertices, tessellation.planes
    count, dimension = seeds.shape
    # Such a face lies between the plane that the edge leaves and a seed that it keeps.
    has_edge, is_grain = tessellation.neighbours >= 0, planes < count
    near, i, j = np.nonzero(has_edge[:, :, None] & is_grain[:, None, :] & ~np.eye(dimension + 1, dtype=bool))
    far, left, kept = tessellation.neighbours[near, i], planes[near, i], planes[near, j]
    inner = is_grain[near, i, None]
    seeds_and_wall_normals = np.vstack([seeds, -np.eye(dimension), np.eye(dimension)])
    across = inner * seeds[kept] - seeds_and_wall_normals[left]
    distance = np.linalg.norm(across, axis=1, keepdims=True)
    normal, edge = across / distance, vertices[far] - vertices[near]
    clearance = (normal * edge).sum(axis=1)

    tight = np.flatnonzero(clearance < limit)
    tilt = (inner * (edge - clearance[:, None] * normal) / distance)[tight, None]
    movers, slopes = [kept[tight, None], left[tight, None]], [tilt, -tilt]
    for sign, end in (1, far[tight]), (-1, near[tight]):
        # Moving a seed p by dp shifts its plane by 2 (p − x)·dp at the vertex x.
        shift = 2 * (seeds_and_wall_normals[planes[end]] - vertices[end, None])
        along_normal = np.einsum("ti,tip->tp", normal[tight], tessellation.response[end])
        movers.append(planes[end])
        slopes.append(sign * along_normal[..., None] * shift)
    columns = np.hstack(movers)[..., None] * dimension + np.arange(dimension)
    rows = np.indices(columns.shape)[0]
    entries = np.hstack(slopes).ravel(), (rows.ravel(), columns.ravel())
    gradient = coo_array(entries, (len(tight), seeds_and_wall_normals.size)).tocsr()
    # The walls stay where they are.
    return clearance[tight], gradient[:, : seeds.size]
