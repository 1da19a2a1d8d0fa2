"""Specimens and materials that the tests share, so that they also share compiled kernels. Units: N and µm."""

from dataclasses import replace

import numpy as np

import gbfenics as gb

LAME, MU, RADIUS, HEIGHT = 0.105, 0.054, 20.0, 50.0
POISSON = LAME / (2 * (LAME + MU))
EDGE_MODULUS = MU * RADIUS**2 / (8 * (1 - POISSON))
ELASTICITY = gb.Isotropic(LAME, MU)

# Sheared along x, this system sends edge dislocations along y, into the walls.
INTO_WALLS = gb.Lattice([[0, 1, 0]], [[1, 0, 0]])
ALONG_WALLS = gb.Lattice([[1, 0, 0]], [[0, 1, 0]])

SOLIDS = [("hexahedron", 1), ("hexahedron", 2), ("tetrahedron", 1), ("tetrahedron", 2)]
PLANES = [("quadrilateral", 1), ("triangle", 2)]


def double_slip(angle_deg):
    """Two planar systems at ± the angle from x."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return gb.Lattice([[cos, sin, 0], [cos, -sin, 0]], [[-sin, cos, 0], [sin, cos, 0]])


def material(lattice, *flow, radius=RADIUS, elasticity=ELASTICITY, **rest):
    """`flow` holds the arguments of the power law; the paper's by default."""
    return gb.Material(lattice, elasticity, gb.PowerLaw(*flow or [0.01]), gb.EdgeScrewEnergy(radius), **rest)


def dimension_of(cell_type):
    return 2 if cell_type in ("quadrilateral", "triangle") else 3


def column(cells, cell_type="hexahedron", *, grains=1, width=None):
    """Equal, aligned grains stacked along y: `cells` in all, and one across. They are cubes by default."""
    d, width = dimension_of(cell_type), width or HEIGHT / cells
    return gb.box(
        (width, HEIGHT, width)[:d],
        (1, grains, 1)[:d],
        (1, cells // grains, 1)[:d],
        cell_type=cell_type,
        orientations=[np.eye(3)] * grains,
    )


def axis_of(specimen, name="axis", start=0.0, end=HEIGHT, points=201):
    """A line along y, through the middle of the specimen."""
    ends = np.tile(specimen.bounding_box.mean(axis=0), (2, 1))
    ends[:, 1] = start, end
    return gb.Line(name, *ends.tolist(), points)


def across_middle(specimen):
    """Two points, just below and just above the middle."""
    return axis_of(specimen, "across", HEIGHT / 2 - 1e-5, HEIGHT / 2 + 1e-5, 2)


def shear(**load):
    """One step of 1 s, unless `load` says otherwise."""
    timing = {"steps": 1} if "history" in load else {"steps": 1, "duration": 1}
    return gb.simple_shear(direction="x", normal="y", **timing | load)


def crystal(orientation=None):
    """One cell, with three different edges."""
    return gb.box((3, 5, 2), (1, 1, 1), 1, orientations=[np.eye(3) if orientation is None else orientation])


def with_y_along(direction):
    """An orientation that lays this crystal direction along the sample's y."""
    y = np.divide(direction, np.linalg.norm(direction))
    x = np.cross(y, [0.3, -0.5, 0.7])
    x /= np.linalg.norm(x)
    return np.array([x, y, np.cross(x, y)])


def distorted(specimen, by):
    """Nodes moved at random, and numbered at random. The outer faces stay flat."""
    random = np.random.default_rng(1)
    points, (low, high) = specimen.points, specimen.bounding_box
    moved = points + random.uniform(-by, by, points.shape) * ((points > low) & (points < high))
    order = random.permutation(len(points))
    return replace(specimen, points=moved[order], cells=np.argsort(order)[specimen.cells])


def four_grains():
    """Random lattices, with warped boundaries and a line where all four meet."""
    block = gb.box((40, 50, 30), (2, 2, 1), 2, orientations=gb.random_orientations(4, seed=1))
    return distorted(block, 2)


def final(result, name):
    return result.history[name].iloc[-1]


def difference(found, expected):
    """The largest error, over the largest expected value."""
    return np.abs(np.asarray(found) - np.asarray(expected)).max() / np.abs(np.asarray(expected)).max()


def fitted_order(counts, errors):
    """The slope of the errors against the number of cells or steps. `pytest -rP` shows them."""
    order = -np.polyfit(np.log(counts), np.log(np.abs(errors)), 1)[0]
    print(f"order {order:.2f}, from", ", ".join(f"{n}: {e:.1e}" for n, e in zip(counts, errors, strict=True)))
    return order


def pull(**load):
    return gb.tension(axis="y", **{"strain": 0.02, "duration": 1, "steps": 2} | load)


def boundary_laws(resistance=0.1, *rate, energy_modulus=0.05):
    """Every model, by name. `rate` holds the reference rate and the rate sensitivity."""
    return {
        "micro_free": gb.MicroFree(energy_modulus=energy_modulus),
        "micro_hard": gb.MicroHard(),
        "gurtin_i": gb.GurtinI(resistance, *rate),
        "gurtin_ii": gb.GurtinII(resistance, *rate),
        "modified": gb.Modified(resistance, *rate),
        "cosine": gb.Modified(resistance, *rate, pairing="cosine"),
        "van_beers": gb.VanBeers(resistance, *rate),
    }
