"""Print the quality table of docs/generators.md."""

import numpy as np

from gbfenics.microstructure.generators import box, voronoi
from helpers.measures import angles_deg, assert_faces_match, assert_fills_box, cg_iterations, grain_volumes

# Box, grains, cell size, number of seeds, periodic axes.
SWEEPS = [
    ((100, 100, 100), 20, 30, 50, ""),
    ((100, 100, 100), 20, 10, 50, ""),
    ((100, 100, 100), 200, 8, 10, ""),
    ((100, 100, 100), 1000, 10, 2, ""),
    ((100, 100, 5), 30, 5, 20, ""),
    ((100, 50, 1), 8, 2, 10, ""),
    ((100, 100), 100, 3, 30, ""),
    ((100, 100, 100), 20, 30, 30, "xyz"),
    ((100, 100, 100), 20, 10, 10, "xyz"),
    ((100, 100, 100), 200, 8, 2, "xyz"),
    ((100, 100, 5), 30, 5, 10, "xy"),
    ((100, 100), 100, 3, 20, "xy"),
]


def measure(size, n_grains, cell_size, seed, axes):
    mesh = voronoi(size, n_grains, cell_size=cell_size, seed=seed, periodic=list(axes))
    assert_fills_box(mesh, size)
    for axis in axes:
        assert_faces_match(mesh, "xyz".index(axis))
    density = (len(mesh.points) / np.prod(size)) ** (1 / len(size))
    cells = [max(1, round(density * edge) - 1) for edge in size]
    grid = box(size, [1] * len(size), cells, cell_type=mesh.cell_type)
    angles, grains = angles_deg(mesh), grain_volumes(mesh)
    slowdown = cg_iterations(mesh) / cg_iterations(grid)
    return len(mesh.cells), angles.min(), angles.max(), slowdown, grains.std() / grains.mean()


if __name__ == "__main__":
    for size, n_grains, cell_size, n_seeds, axes in SWEEPS:
        rows = [measure(size, n_grains, cell_size, seed, axes) for seed in range(n_seeds)]
        cells, least, largest, slowdown, spread = np.transpose(rows)
        print(
            f"| {' × '.join(map(str, size))} | {', '.join(axes) or 'No'} | {n_grains} | {cell_size} "
            f"| {n_seeds} | {cells.mean():,.0f} "
            f"| {least.min():.1f}° to {largest.max():.1f}° | {slowdown.max():.2f} | {spread.mean():.2f} |",
            flush=True,
        )
