"""What the plots show, read back from their artists and their pixels."""

import matplotlib
import numpy as np
import pytest
import pyvista as pv
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread
from pytest import approx

import gbfenics as gb
from gbfenics.viewing import pictures, rendering


def test_the_loaded_component_is_the_default(cycle, single_crystal):
    for result, axes in ((cycle, "yy"), (single_crystal, "zz")):
        ax = result.plot_stress_strain()
        assert (ax.lines[0].get_xydata() == result.history[[f"strain_{axes}", f"stress_{axes}"]]).all(
            axis=None
        )
        assert axes in ax.get_ylabel()


def test_an_overlay_names_every_component(cycle, single_crystal):
    ax = single_crystal.plot_stress_strain(ax=cycle.plot_stress_strain())
    assert "yy" in ax.get_ylabel() and "zz" in ax.get_ylabel()


def test_a_label_stays_text(cycle, tmp_path):
    ax = cycle.plot_stress_strain(label=r"_a $\nonsense$", save=tmp_path / "new/curve.svg")
    (text,) = ax.get_legend().get_texts()
    assert text.get_text().endswith(r"_a \$\nonsense\$")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["curve.svg"]


def test_a_profile_is_broken_at_the_boundary(cycle):
    lines = cycle.plot_line("across", ["slip_1", "slip_2"]).lines
    assert [line.get_label() for line in lines] == ["slip_1", "slip_2"]
    values = lines[1].get_ydata()
    assert np.flatnonzero(np.isnan(values)).tolist() == [6]
    assert np.delete(values, 6).tolist() == cycle.line("across")["slip_2"].tolist()


def test_any_rank_saves_and_a_shared_picture_is_whole(on_ranks):
    assert {path.stem for path in on_ranks.directory.glob("*.png")} == {"rank_0", "rank_1", "shared"}
    assert imread(on_ranks.directory / "shared.png").std() > 0.1


def test_every_plot_of_a_failed_run_says_so(failed):
    result = gb.Result(failed)
    for ax in (result.plot_stress_strain(), result.plot_line("across")):
        assert "not converged" in ax.get_legend().get_texts()[0].get_text()
    for ax in (result.plot_field("slip_1"), result.plot_boundaries()):
        assert any("not converged" in text.get_text() for text in ax.texts)


def test_ranks_leave_no_seam_in_a_picture(cycle, on_ranks):
    for plot in (lambda run: run.plot_field("accumulated_slip"), gb.Result.plot_boundaries):
        serial, parallel = (np.array(plot(run).images[0].get_array(), int) for run in (cycle, on_ranks))
        assert serial.std() > 20
        assert (np.abs(serial - parallel).max(axis=2) > 8).mean() < 1e-3


def two_grains(dimension, unit):
    """Side by side along x, with a slip of 1 in the left one and 3 in the right one."""
    shape = (3, 3, 3 if dimension == 3 else 1)
    halves = [
        pv.ImageData(dimensions=shape, origin=(x, 0, 0)).cast_to_structured_grid().cast_to_unstructured_grid()
        for x in (0, 2)
    ]
    for half, slip in zip(halves, (1.0, 3.0), strict=True):
        half.point_data["slip_1"] = np.full(half.n_points, slip * unit)
        half.cell_data["von_mises_stress"] = np.full(half.n_cells, slip * unit)
    mesh = pv.merge(halves, merge_points=False)
    mesh.points = unit * np.array(mesh.points, dtype=float)
    mesh.field_data["step"], mesh.field_data["time"] = [1], [1.0]
    return mesh


@pytest.mark.parametrize("name", ["slip_1", "von_mises_stress"])
@pytest.mark.parametrize(("dimension", "unit"), [(2, 1e-9), (2, 1e6), (3, 1e-9)])
def test_colours_match_the_bar_on_both_sides_of_a_jump(name, dimension, unit):
    figure = Figure()
    canvas, ax = FigureCanvasAgg(figure), figure.add_subplot()
    style = pictures.Style(limits=(0, 4 * unit), view=(0, 0, 1))
    pictures.draw(ax, pictures.of_grains(two_grains(dimension, unit), name, style), "")
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba())[::-1] / 255
    height, width = ax.images[0].get_array().shape[:2] if dimension == 3 else (2 * unit, 4 * unit)
    for share, value in ((0.47, 0.25), (0.53, 0.75)):
        column, row = ax.transData.transform((share * width, 0.4 * height)).astype(int)
        assert pixels[row, column] == approx(matplotlib.colormaps["viridis"](value), abs=0.04)


def test_a_machine_without_opengl_gets_a_message(cycle, monkeypatch):
    monkeypatch.setattr(rendering, "_TRIAL", "import os; os._exit(139)")
    monkeypatch.setattr(rendering, "_working_window", rendering._working_window.__wrapped__)
    with pytest.raises(RuntimeError, match="libosmesa6"):
        cycle.plot_field("slip_1")


@pytest.mark.parametrize(
    ("plot", "arguments", "message"),
    [
        ("plot_field", {"name": "acumulated_slip"}, "did you mean 'accumulated_slip'"),
        ("plot_field", {"name": "stress"}, "such as 'stress_xy'"),
        ("plot_field", {"name": "slip_1", "cmap": "virids"}, "did you mean 'viridis'"),
        ("plot_field", {"name": "slip_1", "limits": (1, 1)}, "limits:"),
        ("plot_field", {"name": "slip_1", "view": (0, 0, 0)}, "view:"),
        ("plot_boundaries", {"name": "burgers"}, "did you mean 'burgers_norm'"),
        ("plot_line", {"name": "across", "column": "slip_13"}, "column: 'slip_13'"),
        ("plot_stress_strain", {"component": "yyy"}, "did you mean 'yy'"),
        ("plot_stress_strain", {"save": "curve.doc"}, r"save: .*\.png"),
        ("plot_stress_strain", {"ax": [1, 2]}, "ax:"),
    ],
)
def test_bad_arguments_are_named(cycle, plot, arguments, message):
    with pytest.raises(gb.InputError, match=message):
        getattr(cycle, plot)(**arguments)
