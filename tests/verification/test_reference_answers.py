"""Answers from a separate NumPy and SciPy implementation, whose derivatives are written by hand."""

import numpy as np
import pytest

import gbfenics as gb
from verification.problems import ALONG_WALLS, difference, material

EULER_DEG = [
    [243, 166, 220], [359, 171, 65], [260, 142, 153], [146, 32, 131], [258, 7, 296], [100, 133, 240],
    [328, 74, 214], [65, 46, 98], [160, 86, 359], [129, 160, 356], [200, 103, 71], [29, 35, 196],
    [87, 15, 331], [337, 133, 240], [315, 38, 36], [97, 161, 67], [178, 39, 276], [250, 152, 211],
    [0, 154, 252], [239, 78, 296], [123, 139, 0], [0, 85, 106], [39, 166, 311], [40, 134, 327],
    [135, 158, 14], [98, 99, 258], [275, 79, 118],
]  # fmt: skip


def pulled_cube(solve, per_edge, metal, law, steps, quadrature):
    """The first and last force, and the first two slips at the point (45, 40, 45)."""
    orientations = gb.euler_orientations(euler_deg=EULER_DEG[: per_edge**3])
    grains = gb.box(100, [per_edge] * 3, 2, orientations=orientations)
    load = gb.tension(axis="y", strain=0.05, duration=1, steps=steps)
    lines = [gb.Line("probe", (45, 40, 45), (45, 59, 45), 2)]
    result = solve(
        grains, metal, law, load, lines=lines, dissipation_quadrature=quadrature, discretisation="textbook"
    )
    return result.history.ymax_force_y.iloc[[1, -1]], result.line("probe")[["slip_1", "slip_2"]].iloc[0]


POLYCRYSTALS = {
    "micro_free": (gb.MicroFree(), [3.347244661, 7.051480918], [0.007684319951, 0.001725915916]),
    "energetic": (
        gb.MicroFree(energy_modulus=1),
        [3.39731187, 7.172606407],
        [0.009370539204, 0.001021746747],
    ),
    "micro_hard": (gb.MicroHard(), [5.472929359, 45.98541615], [0.001656385505, 0.0002205311388]),
    "gurtin_i": (gb.GurtinI(0.1), [3.39731187, 7.081408033], [0.008643770973, 0.001193572623]),
    "gurtin_i_nodal": (gb.GurtinI(0.1), [3.413302251, 7.100854607], [0.008743696582, 0.001185205867]),
    "gurtin_i_stiff": (gb.GurtinI(1e10), [3.429974525, 7.201500586], [0.009770037087, 0.001015607185]),
    "gurtin_ii": (gb.GurtinII(0.1), [4.344125492, 14.08858694], [0.005290481113, 0.001352130976]),
    "modified": (gb.Modified(0.1), [3.885614249, 10.85113011], [0.005068159403, 0.003129301738]),
    "cosine": (
        gb.Modified(0.1, pairing="cosine"),
        [3.793151613, 10.13967276],
        [0.00692705062, 0.00205629470],
    ),
    "van_beers": (gb.VanBeers(0.1), [3.526921661, 8.515581587], [0.005529190916, 0.006842239056]),
}


@pytest.mark.parametrize("name", POLYCRYSTALS)
def test_27_fcc_grains(solve, name):
    law, forces, slips = POLYCRYSTALS[name]
    quadrature = "nodal" if name.endswith("nodal") else "gauss"
    found_forces, found_slips = pulled_cube(solve, 3, material(gb.FCC), law, 10, quadrature)
    errors = difference(found_forces, forces), difference(found_slips, slips)
    print("errors in force and slip: {:.1e}, {:.1e}".format(*errors))
    assert max(errors) < 1e-6


@pytest.mark.parametrize(
    ("law", "forces"),
    [
        (gb.GurtinI(0.01, 0.05, 0.2), [9.027260462, 11.43002453]),
        (gb.GurtinII(0.002, 0.05, 0.05), [11.63857225, 13.85968077]),
    ],
)
def test_8_fcc_grains_with_a_power_law(solve, law, forces):
    found, _ = pulled_cube(solve, 2, material(gb.FCC, 5e-4, 0.05, law.rate_sensitivity), law, 5, "nodal")
    print(f"error in force: {difference(found, forces):.1e}")
    assert difference(found, forces) < 1e-5


@pytest.mark.parametrize(
    ("law", "force", "slip"),
    [(gb.GurtinII(0.1), 3.045225714, 0.08192836066), (gb.MicroHard(), 3.086504183, 0.08259358047)],
)
def test_sheared_bicrystal(solve, law, force, slip):
    orientations = gb.euler_orientations(euler_deg=[[0, 0, 0], [30, 0, 0]])
    grains = gb.bicrystal(50, (4, 10, 2), orientations=orientations)
    held = [
        gb.Displacement("ymin", y=0),
        gb.Displacement(["ymin", "xmin"], x=0),
        gb.Displacement(["ymin", "zmin"], z=0),
        gb.Displacement("ymax", x=5, y=0, z=0),
    ]
    load = gb.Load(duration=1, steps=10, displacements=held, micro_hard=["ymin", "ymax"])
    lines = [gb.Line("probe", (22.5, 1, 22.5), (22.5, 20, 22.5), 2)]
    result = solve(
        grains,
        material(ALONG_WALLS),
        law,
        load,
        lines=lines,
        dissipation_quadrature="gauss",
        discretisation="textbook",
    )
    found = result.history.ymax_force_x.iloc[-1], result.line("probe").slip_1.iloc[-1]
    np.testing.assert_allclose(found, [force, slip], rtol=1e-6)


def test_a_periodic_cell(solve):
    grains = gb.box(100, [2, 2, 2], 2, orientations=gb.euler_orientations(euler_deg=EULER_DEG[:8]))
    load = gb.periodic(strain={"yy": 0.05}, duration=1, steps=4)
    last = solve(grains, material(gb.FCC), gb.GurtinI(0.1), load, discretisation="textbook").history.iloc[-1]
    assert last.stress_yy == pytest.approx(0.0006422604201, rel=1e-6)
    strains = [-0.02325762872, 0.05, -0.02522402513, -0.004814766187, -0.001096811183, 0.001795433218]
    assert difference(last.filter(regex="^strain_"), strains) < 1e-6
