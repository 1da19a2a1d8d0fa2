"""Pole figures of known lattices, and the measures of a curve. tests/demos has a solved finite-strain run."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pandas import DataFrame
from pytest import approx

import gbfenics as gb
from gbfenics.simulation.description import plain
from gbfenics.storage.loaded import Loaded
from gbfenics.viewing.curves import of_load
from gbfenics.viewing.texture.crystals import Crystal
from gbfenics.viewing.texture.figures import density

HCP = {"lattice": "hcp", "c_over_a": 1.6}


def peak(ax):
    """The direction at which the picture is darkest."""
    values, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
    middles = (np.arange(len(values)) + 0.5) / len(values)
    places = np.dstack(np.meshgrid(left + middles * (right - left), bottom + middles * (top - bottom)))
    shown = ax.patches[0].get_path().contains_points(places := places.reshape(-1, 2))
    x, y = places[(values.ravel() * shown).argmax()]
    return np.array([2 * x, 2 * y, 1 - x**2 - y**2]) / (1 + x**2 + y**2)


@pytest.fixture
def made_of(cycle, copy_of):
    """`cycle` with other materials, and these columns in its table of grains."""

    def result(material, **columns):
        directory = copy_of(cycle, case=cycle.summary["case"] | {"material": material})
        cycle.grains.assign(**columns).to_csv(directory / "grains.csv", index=False)
        return gb.load_result(directory)

    return result


def test_a_density_has_the_mean_one_and_follows_the_weights():
    everywhere = gb.random_orientations(40_000, seed=1)[:, None, 0]
    assert density(everywhere, np.ones(40_000), np.eye(3), 15) == approx(1, rel=0.06)
    near = [0, np.sin(np.radians(7)), np.cos(np.radians(7))]
    x, y, z, beside = density(-np.eye(3)[[0, 2], None], np.array([1, 3]), np.array([*np.eye(3), near]), 7)
    assert (z / x, y, beside / z) == approx((3, 0, 0.5), abs=1e-6)


@pytest.mark.parametrize(("centre", "order"), [("z", [0, 1, 2]), ("x", [1, 2, 0]), ("y", [2, 0, 1])])
def test_a_basal_pole_lies_along_the_c_axis(made_of, centre, order):
    result = made_of(HCP, phi1_deg=30, Phi_deg=50, phi2_deg=10)
    c_axis = gb.euler_orientations(euler_deg=[[30, 50, 10]])[0, order, 2]
    assert abs(peak(result.plot_pole_figure(centre=centre)) @ c_axis) > 0.999


@pytest.mark.parametrize(("x_axis", "azimuth"), [("a", 5), ("a*", 25)])
def test_an_inverse_figure_measures_from_the_a_axis(made_of, x_axis, azimuth):
    result = made_of(HCP | {"x_axis": x_axis}, phi1_deg=0, Phi_deg=60, phi2_deg=85)
    x, y, z = peak(result.plot_inverse_pole_figure(spread_deg=2))
    assert np.degrees([np.arctan2(y, x), np.arccos(z)]) == approx((azimuth, 60), abs=1)


@pytest.mark.parametrize("x_axis", ["a", "a*"])
def test_a_script_and_a_case_file_tell_the_same_planes(x_axis):
    lattice = gb.HCP(1.6, x_axis=x_axis)
    for material in {"lattice": plain(lattice)}, HCP | {"x_axis": x_axis}:
        normals = Crystal.of_phase({"case": {"material": material}}, 1, [1]).normals(np.array([1, 0, -1, 1]))
        assert len(normals) == 6
        assert np.abs(normals @ lattice.only("pyramidal_a").normals.T).max(axis=1) == approx(1)


def test_each_phase_has_its_own_crystal_and_weights(made_of):
    materials = [{"phase": 5, "lattice": plain(gb.HCP(1.6, families=["basal"]))}, {"phase": 2}]
    result = made_of(materials, phase=[2] * 6 + [5] * 2, volume=[1] * 7 + [3])
    assert result.orientations(phase=5).weight.tolist() == [0.25, 0.75]
    assert "0001" in result.plot_pole_figure(phase=5).get_title()
    assert "phase 2, first lattices" in result.plot_inverse_pole_figure((1, 1, 0), phase=2).get_title()
    with pytest.raises(gb.InputError, match=r"phase: .* 2, 5"):
        result.orientations()
    with pytest.raises(gb.InputError, match="c_over_a"):
        result.plot_pole_figure((1, 0, -1, 1), phase=5)
    assert result.plot_pole_figure((1, 0, -1, 1), phase=5, c_over_a=1.6).images


def test_the_cells_of_a_small_strain_run_weigh_as_their_grains(on_ranks):
    cells = on_ranks.orientations(by="cell").groupby("grain")
    grains = on_ranks.orientations(step=0).set_index("grain")
    assert cells.weight.sum().tolist() == approx(grains.weight.tolist())
    assert cells.Phi_deg.mean().tolist() == approx(grains.Phi_deg.tolist())


@pytest.mark.parametrize(
    "arguments",
    [{"pole": (0, 0, 0)}, {"pole": "111"}, {"pole": (0, 0, 0, 1)}, {"by": "voxel"}, {"step": 3}, {"phase": 3},
     {"centre": "w"}, {"spread_deg": 0}, {"limits": (2, 1)}],
)  # fmt: skip
def test_bad_arguments_are_named(cycle, arguments):
    with pytest.raises(gb.InputError, match=f"^{next(iter(arguments))}: "):
        cycle.plot_pole_figure(**arguments)


@pytest.mark.parametrize(
    ("axes", "has_pores", "point", "words"),
    [("xy", False, (2, 4), ("nominal", "true")), ("xx", True, (5, 6), ("nominal specimen",) * 2)],
)
def test_a_finite_shear_and_a_porous_specimen_name_their_measures(axes, has_pores, point, words):
    names = "strain", "log_strain", "nominal_stress", "stress", "specimen_strain", "specimen_stress"
    path, ax = DataFrame({f"{name}_{axes}": [k] for k, name in enumerate(names, 1)}), Figure().add_subplot()
    of_load(ax, path, Loaded.of_means(axes, has_pores=has_pores), None, "")
    assert tuple(ax.lines[0].get_xydata()[0]) == point
    assert (ax.get_xlabel().split(" strain")[0], ax.get_ylabel().split(" stress")[0]) == words
