"""Boundaries that are inclined, curved, between phases, or each with a resistance of its own."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import gbfenics as gb
from verification.closed_forms import jump_per_stress
from verification.problems import (
    ALONG_WALLS,
    INTO_WALLS,
    across_middle,
    boundary_laws,
    column,
    difference,
    double_slip,
    final,
    four_grains,
    material,
    pull,
    shear,
)

MESHES = Path(__file__).parents[2] / "meshes"


@pytest.mark.parametrize(("cell_type", "angle_deg"), [("hexahedron", -25), ("tetrahedron", 10)])
def test_an_inclined_boundary_resists_with_the_square_of_its_cosine(solve, cell_type, angle_deg):
    """Over a whole grain, the stress that drag does not take up is the microtraction on its boundary."""
    grains = gb.bicrystal(
        (30, 50, 8), (3, 3, 1), inclination_deg=angle_deg, cell_type=cell_type, orientations=[np.eye(3)] * 2
    )
    cos, rise = np.cos(np.radians(angle_deg)), 15 * np.tan(np.radians(angle_deg))
    lines = [
        gb.Line(name, (0, 25 - rise + gap, 4), (30, 25 + rise + gap, 4), 301)
        for name, gap in (("below", -1e-5), ("above", 1e-5))
    ]
    metals = {1: material(INTO_WALLS, 0.02), 2: material(INTO_WALLS, 0.01)}
    result = solve(grains.with_phases([1, 2]), metals, gb.GurtinI(0.3), shear(strain=0.1), lines=lines)
    boundary, upper = result.boundaries.iloc[0], result.grains.iloc[1]
    assert boundary.area == pytest.approx(30 * 8 / cos, rel=1e-12)
    jump = np.trapezoid(result.line("above").slip_1 - result.line("below").slip_1) / 300
    assert boundary.burgers_norm == pytest.approx(cos * jump, rel=1e-3)
    surplus = (upper.stress_xy - 0.01 * upper.slip_1) * upper.volume
    assert surplus == pytest.approx(0.3 * cos * boundary.burgers_norm * boundary.area, rel=1e-5)


def test_a_spherical_grain_feels_its_boundary_as_a_drag(solve):
    """Uniform slip inside a matrix that does not slip is τ/(η + κ ∫|m × n|² dA/V), here over flat facets."""
    grains = gb.read_microstructure(MESHES / "embedded_grain.msh")
    grains = grains.with_orientations([np.eye(3)] * 2).with_phases([1, 2])
    metals = {1: material(ALONG_WALLS, 1e6, radius=0), 2: material(ALONG_WALLS, 0.01, radius=200)}
    result = solve(grains, metals, gb.GurtinI(0.3), shear(strain=0.01), displacement_degree=1)

    faces = grains.cells[grains.cell_grains == 2][:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]
    faces, counts = np.unique(np.sort(faces.reshape(-1, 3)), axis=0, return_counts=True)
    a, b, c = grains.points[faces[counts == 1]].transpose(1, 0, 2)
    areas, sphere = np.cross(b - a, c - a) / 2, result.grains.iloc[1]
    sizes = np.linalg.norm(areas, axis=1)
    assert result.boundaries.area.iloc[0] == pytest.approx(sizes.sum(), rel=1e-12)
    exposure = (sizes - areas[:, 1] ** 2 / sizes).sum() / sphere.volume
    assert exposure == pytest.approx(2 / 15, rel=0.03)
    assert sphere.slip_1 == pytest.approx(sphere.stress_xy / (0.01 + 0.3 * exposure), rel=5e-3)


def squared_measure(name, systems, slips, normal):
    """Written from the definitions, system by system."""
    (n_a, n_b), (a, b) = (
        [[np.outer(s, np.cross(m, normal)) for s, m in zip(*side, strict=True)] for side in systems],
        slips,
    )
    if name == "gurtin_ii":
        return a @ a + b @ b
    if name == "van_beers":
        n_a, n_b = (
            [s * ((np.cross(m, s) - s) @ normal) for s, m in zip(*side, strict=True)] for side in systems
        )
    if name in ("gurtin_i", "van_beers"):
        return np.sum((np.tensordot(b, n_b, 1) - np.tensordot(a, n_a, 1)) ** 2)
    norm = np.linalg.norm if name == "cosine" else lambda _: 1
    moduli = np.array([[abs(np.sum(p * q)) / (norm(p) * norm(q)) for q in n_b] for p in n_a])
    paired = (moduli > moduli.max(axis=0) - 1e-9) | (moduli > moduli.max(axis=1, keepdims=True) - 1e-9)
    return sum(np.sum((b[j] * n_b[j] - a[i] * n_a[i]) ** 2) for i, j in np.argwhere(paired))


@pytest.mark.parametrize(
    ("name", "phases"),
    [
        ("gurtin_i", [1, 2]),
        ("gurtin_ii", [2, 1]),
        ("modified", [1, 2]),
        ("cosine", [2, 1]),
        ("van_beers", [2, 1]),
    ],
)
def test_each_model_dissipates_its_measure_between_different_lattices(solve, name, phases):
    lattices, orientations = {1: gb.FCC, 2: double_slip(30)}, gb.random_orientations(2, seed=6)
    grains = gb.bicrystal((30, 50, 8), (1, 3, 1), inclination_deg=20, orientations=orientations)
    angle, gauss_points = np.radians(20), (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    normal = np.array([-np.sin(angle), np.cos(angle), 0])
    points = [(30 * x, 25 + np.tan(angle) * (30 * x - 15), 8 * z) for x, z in product(gauss_points, repeat=2)]
    lines = [gb.Line(f"{k}", p - 1e-5 * normal, p + 1e-5 * normal, 2) for k, p in enumerate(points)]
    metals = {phase: material(lattice) for phase, lattice in lattices.items()}
    law, load = boundary_laws(0.1)[name], pull(steps=1)
    result = solve(grains.with_phases(phases), metals, law, load, lines=lines, dissipation_quadrature="gauss")

    systems = [lattices[phase].oriented(turn) for phase, turn in zip(phases, orientations, strict=True)]
    counts, squares = [lattices[phase].n_systems for phase in phases], []
    for line in lines:
        table = result.line(line.name).filter(regex=r"^slip_\d").to_numpy()
        assert not np.nan_to_num(table[phases.index(2), 2:]).any()
        slips = [row[:count] for row, count in zip(table, counts, strict=True)]
        squares.append(squared_measure(name, systems, slips, normal))
    expected = 0.1 * np.mean(squares) * 30 * 8 / np.cos(angle)
    assert final(result, "boundary_dissipation") == pytest.approx(expected, rel=1e-4)


def test_fcc_bcc_and_hcp_in_one_specimen_reach_micro_hard(solve):
    lattices = gb.FCC, gb.BCC, gb.HCP(1.587)
    metals = {phase: material(lattice, 1e-4, 0.02, 0.05, radius=5) for phase, lattice in enumerate(lattices)}
    grains = gb.box((30, 50, 8), (3, 1, 1), (2, 2, 1), orientations=gb.random_orientations(3, seed=2))
    soft, stiff, hard = (
        final(solve(grains.with_phases([0, 1, 2]), metals, law, pull(steps=1), layers=[1]), "stress_yy")
        for law in (gb.GurtinII(1e-4, 0.02, 0.05), gb.GurtinII(1e10, 0.02, 0.05), gb.MicroHard())
    )
    assert soft < hard / 1.01
    assert stiff == pytest.approx(hard, rel=1e-6)


def test_which_models_reach_micro_hard_between_fcc_grains(solve):
    def run(law):
        return solve(four_grains(), material(gb.FCC), law, pull(steps=1), dissipation_quadrature="gauss")

    laws = boundary_laws(1e10)
    free, hard = (final(run(law), "stress_yy") for law in (gb.MicroFree(), gb.MicroHard()))
    for name in "gurtin_ii", "modified":
        assert final(run(laws[name]), "stress_yy") == pytest.approx(hard, rel=1e-6)
    for name in "gurtin_i", "van_beers":
        result = run(laws[name])
        assert free < final(result, "stress_yy") < (free + hard) / 2
        assert final(result, "boundary_dissipation") < 1e-6 * final(result, "bulk_dissipation")


@pytest.mark.parametrize(("pairs", "wall"), [({(40, 7): 0.2}, 0.2), ({}, 5)], ids=["listed", "default"])
def test_each_pair_of_grains_gets_its_own_resistance(solve, pairs, wall):
    """Grain 9 is the top half of grain 7, joined to it by a boundary that lets no jump through."""
    strip = column(200, grains=4)
    ids = np.array([40, 40, 7, 9])[strip.cell_grains - 1]
    strip = replace(strip, cell_grains=ids, orientations=[np.eye(3)] * 3, phases=[2, 2, 1])
    law = gb.GurtinI(gb.ByGrainPair({**pairs, (7, 9): 1e7}, default=5))
    metals = {1: material(INTO_WALLS, 0.01), 2: material(INTO_WALLS, 0.02)}
    result = solve(strip, metals, law, shear(strain=0.1), lines=[across_middle(strip)])
    jump = np.diff(result.line("across").slip_1)[0] / final(result, "stress_xy")
    assert jump == pytest.approx(jump_per_stress([0.01, 0.02], wall), rel=1e-4)


def test_resistance_follows_the_misorientation_reduced_by_symmetry(solve):
    # About a cube axis, turns of 10°, 70° and 130° are misorientations of 10°, 20° and 40°.
    orientations = gb.euler_orientations(euler_deg=[[angle, 0, 0] for angle in (5, 15, 85, 215)])
    grains = gb.box((10, 50, 8), (1, 4, 1), (1, 2, 1), orientations=orientations)
    by_pair, by_table, by_function = (
        solve(grains, material(gb.FCC), gb.GurtinII(resistance), pull())
        for resistance in (
            gb.ByGrainPair({(1, 2): 0.1, (2, 3): 0.2, (3, 4): 0.3}),
            gb.ByMisorientation([0, 30], [0, 0.3]),
            lambda angles: np.minimum(angles / 100, 0.3),
        )
    )
    assert list(by_pair.boundaries.misorientation_deg) == pytest.approx([10, 20, 40])
    for result in by_table, by_function:
        assert list(result.boundaries.resistance) == pytest.approx([0.1, 0.2, 0.3])
        assert difference(result.boundaries.dissipation, by_pair.boundaries.dissipation) < 1e-6
