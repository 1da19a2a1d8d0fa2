"""Every kind of cell, plane strain, and the two linear solvers."""

import numpy as np
import pytest

import gbfenics as gb
from verification.problems import (
    INTO_WALLS,
    MU,
    PLANES,
    SOLIDS,
    difference,
    dimension_of,
    distorted,
    double_slip,
    final,
    four_grains,
    material,
    pull,
    shear,
)


@pytest.mark.parametrize("driver", [{"strain": 0.1}, {"stress": 8.4375e-4}], ids=["moved", "pulled"])
@pytest.mark.parametrize(("cell_type", "degree"), SOLIDS + PLANES)
def test_uniform_slip_on_distorted_cells_stores_no_dislocations(solve, cell_type, degree, driver):
    d = dimension_of(cell_type)
    block = gb.box((30, 40, 20)[:d], [1] * d, 3, cell_type=cell_type, orientations=[np.eye(3)])
    # The two systems of the 2D cases together flow as the single one does.
    metal = material(INTO_WALLS) if d == 3 else material(double_slip(30), 0.005)
    result = solve(
        distorted(block, 1.5), metal, gb.MicroFree(), shear(**driver), fields=True, displacement_degree=degree
    )
    fields = result.fields()
    assert difference(fields["slip_1"], 0.084375) < 1e-6
    assert difference(fields["stress"], [0, 0, 0, 8.4375e-4, 0, 0]) < 1e-6
    assert difference(fields["displacement"], np.outer(fields.points[:, 1], [0.1, 0, 0])) < 1e-6
    assert np.abs(fields["dislocation_density"]).max() < 1e-6 * 0.1 / 10
    assert final(result, "defect_energy") < 1e-12 * final(result, "elastic_energy")


def slab_and_plane(solve, metal, orientations, thickness, law):
    """Forces and slips, for a slab one cell thick with both its faces held, and for its 2D section."""
    grips = [gb.Displacement("ymin", x=0, y=0), gb.Displacement("ymax", x=0.4, y=1)]
    faces = [gb.Displacement("zmin", z=0), gb.Displacement("zmax", z=0)]
    found = []
    for d, held, depth in (3, grips + faces, thickness), (2, grips, 1):
        grains = gb.box((40, 50, thickness)[:d], (2, 2, 1)[:d], (3, 2, 1)[:d], orientations=orientations)
        load = gb.Load(duration=1, steps=2, displacements=held, micro_hard="xmin")
        result = solve(grains, metal, law, load)
        names = ["ymax_force_x", "ymax_force_y", "defect_energy", "boundary_dissipation"]
        totals = [final(result, name) / depth for name in names] + [final(result, "stress_zz")]
        found.append((totals, result.grains.filter(regex=r"^slip_\d")))
    return found


def test_plane_strain_equals_a_slab_in_planar_slip(solve):
    orientations = gb.euler_orientations(euler_deg=[[angle, 0, 0] for angle in (5, 40, 75, 130)])
    metal = material(double_slip(30), 2e-4, 0.02, 0.1)
    slab, plane = slab_and_plane(solve, metal, orientations, 7, gb.GurtinI(1e-3, 0.02, 0.1))
    np.testing.assert_allclose(plane[0], slab[0], rtol=1e-5)
    assert difference(plane[1], slab[1]) < 1e-5


def test_plane_strain_is_the_limit_of_a_thick_slab_for_any_orientation(solve):
    """A thin slab relaxes ε_xz and ε_yz, which plane strain holds at zero."""
    metal = material(double_slip(30), elasticity=gb.Cubic(0.168, 0.121, 0.075))
    slab, plane = slab_and_plane(solve, metal, gb.random_orientations(4, seed=3), 1e5, gb.GurtinI(0.1))
    np.testing.assert_allclose(plane[0], slab[0], rtol=1e-5)
    assert difference(plane[1], slab[1]) < 1e-5


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_the_default_element_bends_a_coarse_cantilever(solve, cell_type):
    length, young = 20, 2 * MU
    beam = gb.box((1, length, 1), (1, 1, 1), (1, 10, 1), cell_type=cell_type, orientations=[np.eye(3)])
    elastic = material(INTO_WALLS, 1e8, elasticity=gb.Isotropic.from_young(young, 0))
    clamp, tip = gb.Displacement("ymin", x=0, y=0, z=0), gb.Traction("ymax", x=1e-6)
    load = gb.Load(duration=1, steps=1, displacements=[clamp], tractions=[tip])
    timoshenko = 1e-6 * (4 * length**3 / young + 1.2 * length / MU)
    default, textbook = (
        2 * final(solve(beam, elastic, gb.MicroFree(), load, **solver), "elastic_energy")
        for solver in ({}, {"discretisation": "textbook", "displacement_degree": 1})
    )
    assert default / 1e-6 == pytest.approx(timoshenko, rel=5e-3)
    assert textbook < 0.5 * default


@pytest.mark.parametrize(
    ("flow", "law"),
    [
        ((2e-4, 0.02, 0.05), gb.GurtinI(1e-3, 0.02, 0.2)),
        ((2e-4, 0.02, 0.05), gb.MicroHard()),
        ((0.01, 1, 1), gb.GurtinI(1e10)),
    ],
)
def test_direct_and_iterative_solvers_agree(solve, flow, law):
    grains = four_grains()
    orientations = gb.euler_orientations(euler_deg=[[angle, 20, 0] for angle in (5, 40, 75, 130)])
    direct, iterative = (
        solve(grains.with_orientations(orientations), material(double_slip(30), *flow), law, pull(), **choice)
        for choice in ({"linear_solver": "direct"}, {})
    )
    assert difference(direct.history.ymax_force_y, iterative.history.ymax_force_y) < 1e-6
    assert difference(direct.grains[["slip_1", "slip_2"]], iterative.grains[["slip_1", "slip_2"]]) < 1e-5
