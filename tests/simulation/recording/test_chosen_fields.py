"""The fields that are written on request, against values worked out here, and the choice among them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm, logm

import gbfenics as gb
from gbfenics.viewing.report import write_report
from helpers.fields import assert_energies_add_up, assert_small, first_orientations, sizes, tensors
from helpers.running import SHEET, assert_same_table, run_on, solve, solve_sheet
from verification.problems import ALONG_WALLS, ELASTICITY, LAME, MU

STORED = Path(__file__).parents[2] / "stored"
ALL = {"output.fields": ["all"], "load.steps": 4}
DIRECTIONS, NORMALS = np.array([[[0.8, 0.6, 0], [0.8, -0.6, 0]], [[-0.6, 0.8, 0], [0.6, 0.8, 0]]])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return solve_sheet(tmp_path_factory.mktemp("whole"), ALL)


def hooke(strains):
    return LAME * np.trace(strains, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) + 2 * MU * strains


def test_the_strains_add_up_and_give_the_stress_and_its_resolved_parts(whole):
    mesh = whole.fields()
    elastic, plastic, stress = (
        tensors(mesh, name) for name in ("elastic_strain", "plastic_strain", "stress")
    )
    assert np.abs(plastic).max() > np.abs(elastic).max()
    assert_small(elastic + plastic, tensors(mesh, "strain"))
    assert_small(hooke(elastic), stress)
    turns = first_orientations(whole, mesh)
    for k, (s, m) in enumerate(zip(DIRECTIONS, NORMALS, strict=True), 1):
        resolved = np.einsum("ci,cij,cj->c", turns @ s, stress, turns @ m)
        assert_small(mesh[f"resolved_shear_stress_{k}"], resolved)
        assert mesh[f"resistance_{k}"] == approx(2e-5)
    grains = whole.grains
    assert_small(grains.elastic_strain_yy + grains.plastic_strain_yy, grains.strain_yy)


def test_the_energies_add_up_to_those_of_the_history(whole):
    assert_energies_add_up(whole)
    assert whole.fields()["dissipation"].min() > 0


def test_each_stored_step_keeps_its_tables(whole, sheet):
    assert whole.grains_at(-1).equals(whole.grains) and whole.boundaries_at(4).equals(whole.boundaries)
    for step, row in whole.history.iterrows():
        grains = whole.grains_at(step)
        assert np.average(grains.stress_yy, weights=grains.volume) == approx(row.stress_yy)
        assert whole.boundaries_at(step).dissipation.sum() == approx(row.boundary_dissipation)
    with pytest.raises(gb.InputError, match="step: 7 has no fields; choose from 0, 1, 2"):
        sheet.grains_at(7)


def test_a_restart_on_other_ranks_goes_on_adding(whole, tmp_path):
    solve_sheet(tmp_path, ALL | {"load.steps": 2, "load.duration": 1.0, "load.strain": 0.001})
    (stale := tmp_path / "tables/grains_step_000009.csv").write_text("of a step after the checkpoint")
    done = run_on(2, tmp_path, "--restart", 'output.fields=["all"]', "load.steps=4", case=SHEET)
    assert done.returncode == 0, done.stderr
    continued = gb.load_result(tmp_path)
    assert_energies_add_up(continued)
    assert not stale.exists()
    for step in range(5):
        assert_same_table(continued.grains_at(step), whole.grains_at(step), 1e-5)
    mine, theirs = (result.fatemi_socie_indicator(1e-4, cycles=[1, 4]) for result in (continued, whole))
    assert_same_table(mine, theirs, 1e-5)


def test_only_the_chosen_fields_are_written(sheet, tmp_path):
    assert not {"elastic_strain", "resistance_1", "dissipation"} & {*sheet.fields().array_names}
    simulation = gb.load_case(SHEET, {"output.fields": ["slip", "dissipation"]})
    result, (*_, last) = simulation.run(tmp_path, quiet=True), simulation.steps()
    names = {"grain", "phase", "displacement", "slip_1", "slip_2", "dissipation"}
    assert {*result.fields().array_names} - {"step", "time"} == {*last.fields().array_names} == names
    assert sizes(last.fields()) @ last.fields()["dissipation"] == approx(last.means["bulk_dissipation"])
    page = write_report([tmp_path]).read_text(encoding="utf-8")
    assert "Burgers tensor of the boundaries" in page and "is not known" not in page
    solve_sheet(tmp_path, {"output.fields_every": 0}, overwrite=True)
    assert not [*tmp_path.glob("tables/*")]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            ["elastic_strains"],
            "sheet.toml: output.fields: .* did you mean 'elastic_strain'.*default, all, slip",
        ),
        (["back_stress"], "needs a material with a back_stress"),
        ([1], "output.fields: found .* give a list of names"),
    ],
)
def test_a_wrong_name_is_refused_before_the_run(fields, words):
    with pytest.raises(gb.InputError, match=words):
        gb.load_case(SHEET, {"output.fields": fields})


def test_dissipation_cannot_begin_half_way(tmp_path):
    folder = shutil.copytree(STORED / "format_3", tmp_path / "old")
    with pytest.raises(gb.InputError, match="dissipation adds up from step 0"):
        solve(folder, {"output.fields": ["dissipation"]}, case=STORED / "case.toml", restart=True)


def test_a_crystal_in_finite_shear_follows_its_laws_and_their_temperature(tmp_path):
    flow = gb.PowerLaw(gb.ByTemperature([300, 500], [2e-5, 1e-5]), 1.0, 0.1)
    hardening, back = gb.LinearHardening(1e-4), [gb.BackStress(2e-5), gb.BackStress(3e-5)]
    metal = gb.Material(ALONG_WALLS, ELASTICITY, flow, hardening=hardening, back_stress=back)
    cell = gb.voxels(np.ones((2, 2), dtype=int), orientations=gb.euler_orientations(euler_deg=[[90, 0, 0]]))
    strain = {"xy": 0.1, "xx": 0, "yy": 0}
    load = gb.periodic(
        strain=strain, duration=1, steps=3, temperature=[[0, 300], [1, 400]], kinematics="finite"
    )
    simulation = gb.Simulation(cell, metal, gb.MicroFree(), load, output=gb.Output(fields=["all"]))
    result = simulation.run(tmp_path, quiet=True)
    mesh, slip, first = result.fields(), result.grains.slip_1[0], cell.orientations[0]
    plastic = first @ expm(slip * np.outer([1, 0, 0], [0, 1, 0])) @ first.T
    elastic = (np.eye(3) + 0.2 * np.outer([1, 0, 0], [0, 1, 0])) @ np.linalg.inv(plastic)
    stretch = first.T @ elastic.T @ elastic @ first
    assert slip < -0.1
    assert_small(tensors(mesh, "plastic_strain"), logm(plastic.T @ plastic).real / 2, 1e-6)
    assert_small(tensors(mesh, "elastic_strain"), (elastic @ elastic.T - np.eye(3)) / 2, 1e-6)
    assert mesh["resolved_shear_stress_1"] == approx((stretch @ hooke((stretch - np.eye(3)) / 2))[0, 1])
    assert mesh["resistance_1"] == approx(1.5e-5 - 1e-4 * slip)
    assert mesh["total_back_stress_1"] == approx(5e-5 * slip)
    assert_energies_add_up(result)

    # The slip plane has turned with the lattice, and its spacing has changed.
    normal = np.linalg.inv(elastic).T @ first[:, 1]
    turned = np.degrees(np.arctan2(-normal[0], normal[1]))
    assert turned < 80 and result.slip_traces().angle_deg[0] == approx(turned, abs=0.3)
    with pytest.warns(UserWarning, match="at 3 of the steps"):
        strains = result.lattice_strains((0, 1, 0), normal, tolerance_deg=1).lattice_strain
    assert np.isnan(strains[0]) and strains[3] == approx(1 / np.linalg.norm(normal) - 1, rel=1e-5)
