"""True against nominal, in the data of a fit at finite strain."""

import pytest

from gbfenics.calibration.fitting.plan import read_plan
from gbfenics.errors import InputError

FIT = """case = "case.toml"
parameters.material.flow.resistance = {{ start = 2, min = 1, max = 3 }}
experiment = [{{ data = "data.csv", x = "{}", y = "{}" {} }}]
"""
ENGINEERING = "Eng. strain,Engineering stress (MPa)"


@pytest.fixture
def read(tmp_path):
    def read(titles, x="strain_yy", y="stress_yy", more="", kinematics="finite"):
        (tmp_path / "case.toml").write_text(f'load.kinematics = "{kinematics}"')
        (tmp_path / "data.csv").write_text(f"{titles}\n0.01,50\n0.1,140\n0.2,200\n")
        (tmp_path / "fit.toml").write_text(FIT.format(x, y, more))
        return read_plan(tmp_path / "fit.toml", None).experiments[0]

    return read


def test_a_title_of_the_other_measure_is_refused_unless_its_column_is_chosen(read):
    with pytest.raises(InputError, match=r'experiment\[1\]\.y: .* give y = "nominal_stress_yy"'):
        read(ENGINEERING)
    with pytest.raises(InputError, match='give x = "log_strain_yy"'):
        read("True strain,True stress")
    assert "taken for true stress" in read(ENGINEERING, more=", columns = [1, 2]").data.notes[0]


def test_a_note_names_each_measure_that_the_titles_leave_open(read):
    of_x, of_y = read("Strain,Stress").data.notes
    assert "nominal strain" in of_x and "true stress" in of_y
    assert not read(ENGINEERING, y="nominal_stress_yy").data.notes
    assert not read(ENGINEERING, kinematics="small").data.notes


def test_a_true_curve_is_tensile_and_its_axes_say_so(read):
    experiment = read("True strain,True stress", x="log_strain_yy")
    assert experiment.is_tensile and not experiment.data.notes
    assert experiment.label(experiment.y) == "stress_yy (true stress)"
