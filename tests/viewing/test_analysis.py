"""Yield stresses, lattice strains, fatigue indicators, Schmid factors and traces, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import gbfenics as gb
from gbfenics.storage.files import write_table
from gbfenics.viewing.analysis.cycles import turns
from helpers.running import solve_sheet
from verification.problems import LAME, MU

STORED = Path(__file__).parents[1] / "stored"
PLANE_STRAIN_MODULUS = 4 * MU * (LAME + MU) / (LAME + 2 * MU)
# Of the sheet's two systems, pulled along y.
SCHMID, OPENING = 0.48, 0.64
FAMILIES = [(1, 1, 1), (2, 0, 0), (2, 2, 0), (3, 1, 1)]


def cycled(directory, **changes):
    """One crystal in symmetric double slip, with peaks at the steps 4, 12 and 20."""
    half = [{"strain": strain, "duration": 8.0, "steps": 4} for strain in (-0.004, 0.004)]
    stages = [{"strain": 0.004, "duration": 4.0, "steps": 4}, {"repeat": 2, "stage": half}]
    crystal = {"mesh.grains": [1, 1], "mesh.cells_per_grain": 1, "orientations.euler_deg": [[0, 0, 0]]}
    load = {"load": {"kind": "tension", "axis": "y", "stage": stages}}
    return solve_sheet(
        directory, crystal | load | {"output": {"fields": ["default", "dissipation"]}} | changes
    )


@pytest.fixture(scope="module")
def crystal(tmp_path_factory):
    return cycled(tmp_path_factory.mktemp("crystal"))


def pulled(directory, elasticity, orientations):
    grains = gb.box((3, 3, 3), (3, 3, 3), 1, orientations=orientations)
    load, output = gb.tension(axis="z", stress=100, duration=1, steps=2), gb.Output(fields=["elastic_strain"])
    simulation = gb.Simulation(grains, gb.Material(gb.FCC, elasticity), gb.MicroFree(), load, output=output)
    return simulation.run(directory, quiet=True)


@pytest.fixture(scope="module")
def isotropic(tmp_path_factory):
    elasticity = gb.Isotropic.from_young(2e5, 0.3)
    return pulled(tmp_path_factory.mktemp("isotropic"), elasticity, gb.random_orientations(27, seed=1))


def test_every_family_of_an_isotropic_polycrystal_has_the_strain_of_the_whole(isotropic):
    for direction, strain in (("z", 100 / 2e5), ((1, 1, 0), -0.3 * 100 / 2e5)):
        table = isotropic.lattice_strains(FAMILIES, direction, tolerance_deg=20)
        assert table.plane.tolist() == ["1 1 1", "2 0 0", "2 2 0", "3 1 1"] * 3
        assert table.lattice_strain.to_numpy() == approx(table.time * strain, rel=1e-6)
    near = np.abs(gb.random_orientations(27, seed=1)[:, 2]).max(axis=1) > np.cos(np.radians(20))
    row = isotropic.lattice_strains((1, 0, 0), "z", tolerance_deg=20).iloc[-1]
    assert (row.grains, row.volume_fraction) == approx((near.sum(), near.mean()))


def test_only_the_planes_that_face_the_direction_diffract(tmp_path):
    c11, c12, c44 = 168.4e3, 121.4e3, 75.4e3
    along_111 = gb.euler_orientations(euler_deg=[[0, np.degrees(np.arccos(3**-0.5)), 45]] * 27)
    result = pulled(tmp_path, gb.Cubic(c11, c12, c44), along_111)
    with pytest.warns(UserWarning, match=r"no grain has a \{2 0 0\} normal within 5° of the direction, so"):
        strains = result.lattice_strains(FAMILIES[:2], "z").lattice_strain.to_numpy()
    assert strains[-2] == approx(100 * (1 / (c11 + 2 * c12) + 1 / c44) / 3, rel=1e-6)
    assert np.isnan(strains[1::2]).all()


def test_a_hexagonal_phase_takes_four_indices(isotropic, copy_of):
    case = {"material": {"lattice": "hcp", "c_over_a": 1.6}}
    result, first = gb.load_result(copy_of(isotropic, case=case)), gb.random_orientations(27, seed=1)[0]
    normal = first @ [1, 3**-0.5, 1 / 1.6]
    assert result.lattice_strains((1, 0, -1, 1), normal, tolerance_deg=0.01).grains.tolist() == [1] * 3
    with pytest.raises(gb.InputError, match=r"planes: .* give 4 indices"):
        result.lattice_strains((1, 1, 1), "z")


def test_the_fatigue_indicators_of_a_crystal_follow_from_its_loop(crystal):
    stress = crystal.history.stress_yy.to_numpy()
    plastic = crystal.history.strain_yy.to_numpy() - stress / PLANE_STRAIN_MODULUS
    sheared = crystal.fatemi_socie_indicator(5e-5, k=0.7)
    stored = crystal.stored_energy_indicator(stored_fraction=0.1, statistical_density=4.0)
    assert sheared[["cycle", "first_step", "last_step"]].to_numpy().tolist() == [[1, 4, 12], [2, 12, 20]]
    for cycle, steps in enumerate((slice(4, 13), slice(12, 21))):
        amplitude = np.ptp(plastic[steps]) / (2 * SCHMID) / 2
        expected = amplitude * (1 + 0.7 * OPENING * stress[steps].max() / 5e-5)
        assert sheared.indicator[cycle] == approx(expected, rel=1e-5)
        work = stress[steps][1:] @ np.diff(plastic[steps])
        assert stored.indicator[cycle] == approx(0.1 * work / 2, rel=1e-5)


def test_a_load_turns_after_its_dwells_and_not_with_noise():
    assert turns(np.array([0, 1e-9, -1e-9, 1, 2, 2 + 1e-9, 2, 0, -2, -2, 1, 1 - 1e-9, 2])) == [6, 9]


def test_what_the_indicators_lack_is_named(crystal, sheet, cycle, tmp_path):
    sparse = cycled(tmp_path / "sparse", **{"output.fields_every": 3})
    inside = solve_sheet(tmp_path / "inside", {"load.history": [[0, 0], [0.5, 1], [2, 0]]})
    for call, words in (
        (lambda: sheet.fatemi_socie_indicator(1), r"no whole cycle .* cycles=\[0, 2\]"),
        (lambda: sparse.fatemi_socie_indicator(1), "step 4 has no fields, .*fields_every = 1"),
        (lambda: inside.fatemi_socie_indicator(1, cycles=[0, 2]), "turns at time 0.5, inside step 1"),
        (lambda: crystal.fatemi_socie_indicator(1, cycles=[4, 99]), "cycles: found .* from 0 to 20"),
        (lambda: cycle.stored_energy_indicator(cycles=[0, 4]), r'fields = \["default", "dissipation"\]'),
        (crystal.stored_energy_indicator, "statistical_density: the run's laws do not keep one"),
    ):
        with pytest.raises(gb.InputError, match=words):
            call()


def test_the_yield_stress_of_a_viscous_crystal_is_its_flow_stress(crystal):
    rate = 1e-3 / (2 * SCHMID)
    assert crystal.yield_stress() == approx(2e-5 / SCHMID * (rate / 1e-3) ** 0.1, rel=1e-3)
    with pytest.raises(gb.InputError, match=r"ends at a plastic strain of 0\.0037, short of 0\.01"):
        crystal.yield_stress(0.01)
    with pytest.raises(gb.InputError, match="next to no stress xx"):
        crystal.yield_stress(component="xx")


@pytest.mark.parametrize("first", [5e-4, 1.5e-3], ids=["elastic", "plastic"])
def test_the_yield_stress_of_a_bilinear_curve_in_compression(crystal, copy_of, first):
    strain, modulus, start, slope = np.array([0, first, 2e-3, 4e-3, 6e-3]), 1e5, 100, 1e3
    stress = np.minimum(modulus * strain, (start + slope * strain) / (1 + slope / modulus))
    energy = crystal.grains.volume.sum() * stress**2 / (2 * modulus)
    history = crystal.history[:5].assign(
        strain_yy=-strain,
        stress_yy=-stress,
        accumulated_slip=strain - stress / modulus,
        elastic_energy=energy,
    )
    write_table((directory := copy_of(crystal)) / "history.csv", history.to_dict("list"))
    assert gb.load_result(directory).yield_stress() == approx(-(start + slope * 0.002))
    with pytest.warns(UserWarning, match="steps are so long"):
        gb.load_result(directory).yield_stress(1e-5, modulus=2 * modulus)


def test_schmid_factors_of_a_cubic_crystal(isotropic):
    first = gb.random_orientations(27, seed=1)[0]
    for axis, factor, count in (((1, 0, 0), 6**-0.5, 8), ((1, 1, 1), 2 / 3 * 6**-0.5, 6)):
        table = isotropic.schmid_factors(first @ axis).query("grain == 1")
        assert sorted(table.schmid_factor) == approx([0] * (12 - count) + [factor] * count, abs=1e-9)


def test_traces_lie_in_the_slip_plane_and_in_the_surface(isotropic, sheet):
    table, normals = isotropic.slip_traces("x"), gb.FCC.oriented(gb.random_orientations(27, seed=1)).normals
    angles, (_, y, z) = np.radians(table.angle_deg), normals.reshape(-1, 3).T
    assert np.abs(y * np.cos(angles) + z * np.sin(angles)).max() < 1e-9
    assert table.plane[:12].tolist() == [1] * 3 + [2] * 3 + [3] * 3 + [4] * 3
    tilt = np.degrees(np.arctan2(0.6, 0.8))
    table = sheet.slip_traces()
    assert table.angle_deg.tolist() == approx([10 + tilt, 190 - tilt, 55 + tilt, 55 - tilt])
    assert table.groupby("grain").accumulated_slip.sum().tolist() == approx(
        sheet.grains.accumulated_slip.tolist()
    )


def test_each_grain_is_hatched_along_its_most_active_plane(sheet):
    ax, table = sheet.plot_field("accumulated_slip", traces=1), sheet.slip_traces()
    (lines,) = [np.array(drawn.get_segments()) for drawn in ax.collections if drawn.get_gid() == "traces"]
    x, y = (lines[:, 1] - lines[:, 0]).T
    expected = table.angle_deg[table.groupby("grain").accumulated_slip.idxmax()].to_numpy()
    assert np.degrees(np.arctan2(y, x)) % 180 == approx(expected[1 * (lines[:, :, 1].mean(axis=1) > 6)])


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3"])
def test_a_run_of_an_earlier_release_says_what_it_lacks(name):
    result = gb.load_result(STORED / name)
    assert result.grains_at(-1).equals(result.grains)
    for call, words in (
        (lambda: result.grains_at(0), "earlier releases kept only the last step's tables"),
        (lambda: result.schmid_factors("y"), "did not record the .* --restart"),
        (result.slip_traces, "did not record the slip systems"),
        (
            lambda: result.lattice_strains((1, 1, 1), "y"),
            "has no field elastic_strain|did not record the orient",
        ),
    ):
        with pytest.raises(gb.InputError, match=words):
            call()


def test_a_picture_says_whether_an_energy_is_per_volume_or_per_area(crystal, sheet, copy_of):
    units = {"units": {"length": "µm", "stress": "MPa"}}
    grains = gb.load_result(copy_of(crystal, "crystal", **units)).plot_field("dissipation")
    boundaries = gb.load_result(copy_of(sheet, "sheet", **units)).plot_boundaries("dissipation")
    assert grains.figure.axes[1].get_ylabel() == "dissipated energy per volume (MPa)"
    assert boundaries.figure.axes[1].get_ylabel() == "dissipated energy per area (µN/µm)"
