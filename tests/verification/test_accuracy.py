"""The default discretisation on ordinary meshes, against converged and exact answers."""

import numpy as np
import pytest

import gbfenics as gb
from verification.closed_forms import viscous_layer
from verification.problems import (
    HEIGHT,
    INTO_WALLS,
    LAME,
    MU,
    POISSON,
    double_slip,
    final,
    material,
    pull,
    shear,
)

ANGLES = [
    *([243, 166, 220], [359, 171, 65], [260, 142, 153], [146, 32, 131]),
    *([258, 7, 296], [100, 133, 240], [328, 74, 214], [65, 46, 98]),
]
METAL = material(gb.FCC, 5e-5, 0.01, 0.1, radius=2)
YOUNG = MU * (3 * LAME + 2 * MU) / (LAME + MU)


def blocks(dimension, cell_type=None):
    orientations = gb.euler_orientations(euler_deg=ANGLES[: 2**dimension])
    return gb.box(100, [2] * dimension, 4, cell_type=cell_type, orientations=orientations)


@pytest.mark.parametrize(
    ("dimension", "cell_type", "law", "converged"),
    [
        (3, "hexahedron", gb.MicroHard(), 147.2e-6),
        (3, "hexahedron", gb.MicroFree(), 108.4e-6),
        (2, "quadrilateral", gb.MicroHard(), 163.0e-6),
        (2, "triangle", gb.MicroHard(), 163.0e-6),
    ],
)
def test_a_metal_has_its_converged_stress(solve, dimension, cell_type, law, converged):
    """The answers were extrapolated from graded meshes, with another element."""
    result = solve(blocks(dimension, cell_type), METAL, law, pull(strain=0.01))
    print(f"error: {final(result, 'stress_yy') / converged - 1:+.2%}")
    assert final(result, "stress_yy") == pytest.approx(converged, rel=0.015)
    assert result.grains.volume.tolist() == pytest.approx([50**dimension] * 2**dimension)
    assert result.boundaries.area.tolist() == pytest.approx([50 ** (dimension - 1)] * len(result.boundaries))
    assert bool(result.summary["discretisation"]["layers"]) == isinstance(law, gb.MicroHard)
    assert not any("coarse" in note for note in result.summary["notes"])


def test_the_layers_of_a_soft_metal_resolve_its_elastic_skin(solve):
    """A first layer of a quarter of the pile-up length would be twice the cut-off radius."""
    soft, load = material(gb.FCC, 2e-6, 0.01, 0.1, radius=1), pull(strain=0.01)
    graded = np.diff(np.geomspace(0.1, 5.6, 8), prepend=0).tolist()
    found, fine, thick = (
        final(solve(blocks(2), soft, gb.MicroHard(), load, layers=layers), "stress_yy")
        for layers in (True, graded, [1.8, 3.8])
    )
    assert found == pytest.approx(fine, rel=0.015) and thick > 1.05 * fine


@pytest.mark.parametrize(
    ("resistance", "radius", "ends"),
    [(5e-5, 2, [0.7, 3.2]), (5e-5, 0.5, [0.23, 1.07]), (2e-5, 2, [0.56, 2.25, 5.06])],
    ids=["ordinary", "narrow", "wide"],
)
def test_tetrahedra_get_layers_to_suit_the_pile_up(resistance, radius, ends):
    metal = material(gb.FCC, resistance, 0.01, 0.1, radius=radius)
    model, _ = gb.Simulation(blocks(3, "tetrahedron"), metal, gb.MicroHard(), pull(strain=0.01))._solved_on()
    assert np.cumsum(model.layers) == pytest.approx(ends, rel=0.02)


@pytest.mark.parametrize("choice", [{"discretisation": "textbook"}, {"layers": False}])
def test_without_layers_the_stress_is_too_high_and_a_note_says_so(solve, choice):
    result = solve(blocks(2), METAL, gb.MicroHard(), pull(strain=0.01), **choice)
    assert final(result, "stress_yy") > 1.05 * 163e-6
    assert result.summary["discretisation"]["layer_cells"] == 0
    assert any("gbfenics converge" in note for note in result.summary["notes"])


def test_the_user_sets_the_thicknesses(solve):
    result = solve(blocks(2), METAL, gb.MicroHard(), pull(strain=0.01), layers=[1, 2], fields=True)
    assert result.summary["discretisation"]["layers"] == [1, 2]
    assert {47, 49, 50, 51, 53} < set(result.fields().points[:, 0].round(9))


@pytest.mark.parametrize("cell_type", ["quadrilateral", "triangle", "hexahedron", "tetrahedron"])
def test_grains_one_cell_thick_slip_as_the_viscous_layer_does(solve, cell_type):
    d = 2 if cell_type in ("quadrilateral", "triangle") else 3
    size, layout = (HEIGHT, 3 * HEIGHT, HEIGHT)[:d], (1, 3, 1)[:d]
    stack = gb.box(size, layout, 1, cell_type=cell_type, orientations=[np.eye(3)] * 3)
    result = solve(
        stack, material(INTO_WALLS), gb.MicroHard(), shear(strain=0.01, micro_hard=["ymin", "ymax"])
    )
    assert final(result, "stress_xy") == pytest.approx(viscous_layer(0.01, 0.01)[0], rel=0.015)


@pytest.mark.parametrize("law", [gb.MicroFree(), gb.MicroHard()], ids=["plain", "with layers"])
@pytest.mark.parametrize(
    ("cell_type", "across"), [("hexahedron", 1), ("hexahedron", 2), ("tetrahedron", 2), ("quadrilateral", 1)]
)
def test_a_coarse_cantilever_has_the_stiffness_of_beam_theory(solve, cell_type, across, law):
    d = 2 if cell_type == "quadrilateral" else 3
    cells = (4, across, across)[:d]
    beam = gb.box((200, 10, 10)[:d], (4, 1, 1)[:d], cells, cell_type=cell_type, orientations=[np.eye(3)] * 4)
    clamp = gb.Displacement("xmin", **dict.fromkeys("xyz"[:d], 0))
    load = gb.Load(duration=1, steps=1, displacements=[clamp, gb.Displacement("xmax", y=0.1)])
    result = solve(beam, material(INTO_WALLS, 1e6, radius=1e4), law, load)
    rigidity = YOUNG * 10**3 / 12 * (10 if d == 3 else 1 / (1 - POISSON**2))
    error = final(result, "xmax_force_y") / (3 * rigidity * 0.1 / 200**3) - 1
    print(f"error: {error:+.2%}")
    assert abs(error) < 0.05


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_a_point_load_leaves_no_hourglass_pattern(solve, cell_type):
    block = gb.box(60, (1, 1, 1), 6, cell_type=cell_type, orientations=[np.eye(3)])
    poke = gb.Displacement("ymax", y=-0.1, nearest=[30, 60, 30])
    load = gb.Load(duration=1, steps=1, displacements=[gb.Displacement("ymin", x=0, y=0, z=0), poke])
    fields = solve(block, material(INTO_WALLS, 1e6), gb.MicroFree(), load, fields=True).fields()
    order = np.lexsort(fields.points.T)
    sinking = -fields["displacement"][order, 1].reshape(7, 7, 7)
    assert (np.diff(sinking[3, :, 3]) > 0).all()
    checkerboard = (-1.0) ** np.indices((2, 2, 2)).sum(axis=0)
    assert abs((sinking[:2, 2:4, :2] * checkerboard).mean()) < 0.02 * sinking[3, 3, 3]
    assert (sinking[:, 1:] > 0).all()


def test_a_stepped_boundary_acts_as_the_flat_one(solve):
    orientations = gb.euler_orientations(euler_deg=[[10, 0, 0], [55, 0, 0]])
    flat = gb.bicrystal([100, 100], [80, 40], inclination_deg=30, orientations=orientations)
    x, y = np.indices((80, 80)) - 39.5
    stepped = gb.voxels(1 + (y > x * np.tan(np.pi / 6)), size=100, orientations=orientations)
    metal, law = material(double_slip(30)), gb.GurtinI(0.5, energy_modulus=0.2)
    exact, smooth, textbook = (
        solve(mesh, metal, law, pull(), discretisation=name)
        for mesh, name in ((flat, None), (stepped, None), (stepped, "textbook"))
    )
    assert smooth.boundaries.area[0] == pytest.approx(exact.boundaries.area[0], rel=0.02)
    assert textbook.boundaries.area[0] > 1.3 * exact.boundaries.area[0]
    assert final(smooth, "stress_yy") == pytest.approx(final(exact, "stress_yy"), rel=0.005)
    losses = [final(result, "boundary_dissipation") for result in (exact, smooth, textbook)]
    assert losses[1] == pytest.approx(losses[0], rel=0.08)
    assert losses[2] != pytest.approx(losses[0], rel=0.2)


def test_rate_independent_slip_without_a_length_scale_forms_no_checkerboard(solve):
    orientations = gb.euler_orientations(euler_deg=[[angle, 0, 0] for angle in (5, 40, 75, 130)])
    grains = gb.box(100, (2, 2), 12, orientations=orientations)
    metal = material(double_slip(30), 5e-5, 1, 0, radius=0)
    fields = solve(grains, metal, gb.MicroFree(), pull(strain=0.005), fields=True).fields()
    slips = fields["accumulated_slip"][fields.cell_connectivity.reshape(-1, 4)]
    assert np.abs(slips @ [1, -1, 1, -1]).mean() < 0.1 * slips.sum(axis=1).mean()


def test_micro_hard_pixels_come_near_the_flat_boundaries_of_the_same_grains(solve):
    grains = {"size": [100, 100], "n_grains": 8, "seed": 1, "orientations": gb.random_orientations(8, seed=2)}
    flat, stepped = (
        final(solve(mesh, METAL, gb.MicroHard(), pull(strain=0.01)), "stress_yy")
        for mesh in (gb.voronoi(cell_size=6, **grains), gb.voxel_voronoi(cells=32, **grains))
    )
    print(f"error: {stepped / flat - 1:+.2%}")
    assert stepped == pytest.approx(flat, rel=0.03)
