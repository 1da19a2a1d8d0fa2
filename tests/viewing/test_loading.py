"""Opening whole, partial, parallel and damaged runs."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import gbfenics as gb
from gbfenics.viewing.meshes import select
from gbfenics.viewing.rendering import surface


def test_opening_imports_nothing_heavy_and_reading_needs_no_solver(cycle):
    script = """
import sys, gbfenics
result = gbfenics.load_result(sys.argv[1])
print(sorted({"pandas", "pyvista", "matplotlib"} & sys.modules.keys()))
result.history, result.fields()
print(sorted({"mpi4py.MPI", "dolfinx"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script, cycle.directory]).split() == [b"[]", b"[]"]


def test_tables_keep_every_digit(cycle):
    with (cycle.directory / "history.csv").open() as file:
        rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]
    assert cycle.history.to_dict("records") == rows


def test_steps_are_numbered_as_in_the_history_and_counted_back_over_those_stored(cycle):
    assert cycle.field_steps == [0, 2, 4]
    for asked, step in ((-1, 4), (-2, 2), (0, 0), (np.int64(2), 2)):
        mesh = cycle.fields(asked)
        assert (mesh.field_data["step"][0], mesh.field_data["time"][0]) == (step, step / 2)
    assert cycle.fields(2)["displacement"][:, 1].max() == approx(0.02 * 30)


@pytest.mark.parametrize("step", [1, 5, -4, 2.0, "last", False])
def test_a_step_without_fields_is_refused(cycle, step):
    with pytest.raises(gb.InputError, match=r"step: .* choose from 0, 2, 4"):
        cycle.fields(step)


@pytest.mark.parametrize("step", [0, 2, 4])
def test_pieces_measure_like_one_mesh(cycle, on_ranks, step):
    assert on_ranks.summary["ranks"] == 2
    # Each layer repeats the nodes on the three inner sides of a grain.
    added = len(cycle.summary["discretisation"]["layers"]) * (3 * 3 * 4 - 2 * 2 * 3)
    for result in (cycle, on_ranks):
        mesh, boundaries = result.fields(step), result.boundary_fields(step)
        assert mesh.n_points == 8 * (3 * 3 * 4 + added)
        assert mesh.volume == approx(20 * 30 * 50)
        assert surface(mesh).area == approx(8 * 2 * (10 * 15 + 15 * 25 + 10 * 25))
        assert boundaries.n_points == 4 * (3 * 3 + 3 * 4 + 3 * 4)
        assert boundaries.area == approx(20 * 30 + 30 * 50 + 20 * 50)


def test_pieces_hold_the_serial_values_and_their_jumps(cycle, on_ranks):
    def by_cell(mesh, name):
        order = np.lexsort(mesh.cell_centers().points.round(6).T)
        return np.array(mesh.point_data_to_cell_data()[name][order])

    for name in ("slip_1", "displacement", "stress", "grain"):
        serial = by_cell(cycle.fields(), name)
        assert by_cell(on_ranks.fields(), name) == approx(serial, abs=1e-5 * np.abs(serial).max())
    mesh = on_ranks.fields()
    at_centre = mesh["accumulated_slip"][(mesh.points == (10, 15, 25)).all(axis=1)]
    assert len(set(at_centre.round(7))) == 8
    assert on_ranks.boundaries.to_numpy() == approx(cycle.boundaries.to_numpy(), rel=1e-4)


def test_components_by_name(cycle):
    mesh = cycle.fields()
    volumes = mesh.compute_cell_sizes()["Volume"] * (mesh["grain"] == 4)
    for axes in ("xx", "yy", "zz", "xy", "yz", "xz"):
        values, on_nodes = select(mesh, f"stress_{axes}")
        assert not on_nodes
        assert np.average(values, weights=volumes) == approx(cycle.grains[f"stress_{axes}"][3])
    rotation = select(mesh, "lattice_rotation_y_deg")[0]
    assert np.average(rotation, weights=volumes) == approx(cycle.grains["lattice_rotation_y_deg"][3])
    lengths = np.hypot.reduce([select(mesh, f"displacement_{axis}")[0] for axis in "xyz"])
    assert select(mesh, "displacement")[0] == approx(lengths)


def test_a_failed_run_opens_with_a_warning(failed):
    with pytest.warns(UserWarning, match="not converged: 0 of 4 steps"):
        result = gb.load_result(failed)
    assert "not converged" in repr(result)
    assert result.history["step"].tolist() == [0]


def test_a_row_cut_by_a_kill_is_left_out(cycle, copy_of):
    directory = copy_of(cycle, status="running", steps_done=3)
    (directory / "history.csv").write_bytes((cycle.directory / "history.csv").read_bytes()[:-40])
    with pytest.warns(UserWarning, match="unfinished: 3 of 4"):
        assert gb.load_result(directory).history["step"].tolist() == [0, 1, 2, 3]


def test_a_restart_drops_the_fields_past_its_checkpoint_and_keeps_other_files(run_case, cycle, copy_of):
    directory = copy_of(cycle)
    stale = [directory / name for name in ("fields/step_000006.pvtu", "boundaries/step_000006_1.vtu.part")]
    own = directory / "fields/step_last.vtu"
    for path in (*stale, own):
        path.touch()
    assert run_case({}, directory, restart=True).fields().n_cells == cycle.fields().n_cells
    assert own.exists() and not any(path.exists() for path in stale)


def test_a_later_run_into_the_folder_does_not_pass_for_this_one(run_case, cycle, copy_of):
    first = gb.load_result(copy_of(cycle))
    run_case({"load.strain": 0.01}, first.directory, overwrite=True)
    assert first.history.equals(cycle.history)
    with pytest.raises(gb.InputError, match="call load_result again"):
        first.fields()


@pytest.mark.parametrize("kept_bytes", [None, 0, 9000])
def test_a_lost_piece_is_not_skipped(on_ranks, copy_of, kept_bytes):
    directory = copy_of(on_ranks)
    piece = directory / "fields/step_000004_0.vtu"
    if kept_bytes is None:
        piece.unlink()
    else:
        piece.write_bytes(piece.read_bytes()[:kept_bytes])
    with pytest.raises(gb.InputError, match=r"step_000004_0\.vtu: missing or damaged"):
        gb.load_result(directory).fields()


def test_wrong_folders_are_refused_with_the_right_one(cycle, copy_of, tmp_path):
    directory = copy_of(cycle, "copper")
    for wrong in (tmp_path / "coper", tmp_path, directory / "history.csv"):
        with pytest.raises(gb.InputError, match=r"no summary\.json.*[Cc]hoose from: .*copper"):
            gb.load_result(wrong)
    with pytest.raises(gb.InputError, match="later gbfenics"):
        gb.load_result(copy_of(cycle, format_version=99))


def test_what_a_run_lacks_is_named(cycle, single_crystal):
    assert single_crystal.boundaries.empty
    with pytest.raises(gb.InputError, match="did you mean 'across'"):
        cycle.line("acros")
    with pytest.raises(gb.InputError, match=r"output\.line"):
        single_crystal.line("across")
    with pytest.raises(gb.InputError, match="fields_every"):
        single_crystal.fields()
    with pytest.raises(gb.InputError, match="no grain boundaries"):
        single_crystal.boundary_fields()
