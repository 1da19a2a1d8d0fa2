"""The same three points, as machines, spreadsheets and people save them."""

import numpy as np
import pytest

from gbfenics.calibration.measurements.loading import loading_points
from gbfenics.calibration.measurements.table import Measurements, read_measurements
from gbfenics.errors import InputError

ROWS = "0.001,47.5\n0.002,67.25\n0.0035,1083\n"
PER_CENT = "0.1,47.5\n0.2,67.25\n0.35,1083\n"
GERMAN = ROWS.replace(",", ";").replace(".", ",")
BLANKS = ROWS.replace(",", " ")
SWAPPED = "47.5 0.001\n67.25 0.002\n1083 0.0035\n"
BLOCK = "Logger\t\tElapsed:\t{}\ts\nClock\tLoad\tStress\tStrain\ns\tN\tMPa\t{}\n"
FIRST_BLOCK = BLOCK.format(2.5, "mm/mm") + "1\t9\t47.5\t0.001\n2\t9\t67.25\t0.002\n\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return read_measurements(tmp_path / "data.csv", ("strain_yy", "stress_yy"), **options)

    return read


def test_an_angle_and_a_torque_are_found_by_their_titles(tmp_path):
    path, quantities = tmp_path / "data.csv", ("zmax_turn_z", "zmax_moment_z")
    path.write_text("Torque (N mm),Angle (deg)\n5,90\n7,180\n")
    found = read_measurements(path, quantities)
    assert [*found.x, *found.y] == pytest.approx([np.pi / 2, np.pi, 5, 7])
    path.write_text("Twist (rad/m),Torque\n1,5\n2,7\n")
    with pytest.raises(InputError, match="angle per length"):
        read_measurements(path, quantities)


FORMS = {
    "no header": (ROWS, {}),
    "title without a header": ("Sample,3\n" + ROWS, {}),
    "decimal commas": ("Dehnung;Spannung\n" + GERMAN, {"encoding": "utf-16"}),
    "blanks and decimal commas": (GERMAN.replace(";", "  "), {}),
    "quoted decimal commas": ('"0,001","47,5"\r\n"0,002","67,25"\r\n"0,0035","1.083,0"\r\n', {}),
    "blanks after commas": ("strain, stress\n" + ROWS.replace(",", ", "), {}),
    "per cent in the title": ("Tensile test, copper\n\nStrain (%),Stress (MPa)\n" + PER_CENT, {}),
    "row of units": ("Operator,Ann\nStrain,Stress\n%,MPa\n" + PER_CENT + "End of test\n", {}),
    "row of units with a one": ("Strain,Stress\n1,MPa\n" + ROWS, {}),
    "titles with blanks": ("# Strain [%]   Stress [MPa]\n" + PER_CENT.replace(",", "   "), {}),
    "per cent in the cells": (PER_CENT.replace(",", " %\t"), {}),
    "microstrain": ("Strain (µm/m);Stress\n1000;47.5\n2000;67.25\n3500;1083\n", {"encoding": "cp1252"}),
    "scale in place of the unit": ("Strain (%),Stress\n" + PER_CENT, {"scales": (0.01, None)}),
    "other order": ("Stress,Time,Strain rate,Strain\n47.5,1,9,1e-3\n67.25,2,9,2E-3\n1083,3,9,3.5D-3\n", {}),
    "chosen columns": ("n,a,b\n1,47.5,0.001\n2,67.25,0.002\n3,1083,0.0035\n", {"columns": [3, "a"]}),
    "per cent as a comment sign": ("% strain,stress\n" + ROWS, {}),
    "comment signs and units": ("% Rig 2\n%% strain stress\n% mm/mm MPa\n% 0.0005 3\n" + BLANKS, {}),
    "per cent after a comment sign": ("% strain (%)\tstress\n" + PER_CENT.replace(",", "\t"), {}),
    "row of units between blanks": ("Strain Stress\n% MPa\n" + PER_CENT.replace(",", " "), {}),
    "per cent in a name": ("Strain (Cu-30%Zn),Stress\n" + ROWS, {}),
    "comment among the points": (ROWS.replace("\n", "\n# paused here\n", 1), {}),
    "titles of two words": ("# Nominal stress   Nominal strain\n" + SWAPPED, {}),
    "titles of several words": ("Eng. stress in MPa Axial true strain\n" + SWAPPED, {}),
    "titles of two words with units": ("True strain % True stress MPa\n" + PER_CENT.replace(",", " "), {}),
    "titles with another separator": ("# true stress, true strain\n" + SWAPPED.replace(" ", "\t"), {}),
    "unknown titles of two words": ("Gauge B  Gauge A\n" + SWAPPED, {"columns": ["Gauge A", "Gauge B"]}),
    "a caption": ("Stress strain curve\n" + BLANKS, {}),
    "a force in the unit of a stress": (
        "Standard force;Standard travel\nN/mm²;%\n47,5;0,1\n67,25;0,2\n1083;0,35\n",
        {},
    ),
    "a length with its gauge": (
        "Strain (mm),Stress\n0.01,47.5\n0.02,67.25\n0.035,1083\n",
        {"scales": (0.1, None)},
    ),
    "a length beside a strain": (
        "Strain,Strain,Stress\nmm,%,MPa\n7,0.1,47.5\n8,0.2,67.25\n9,0.35,1083\n",
        {},
    ),
    "conditions in the titles": ("Strain (%) at 5 MPa/s,Stress at 1e-3/s and 0.2 %\n" + PER_CENT, {}),
    "subscripts": ("eps_m,sigma_n\n" + ROWS, {}),
    "blocks": (FIRST_BLOCK + BLOCK.format(3.5, "mm/mm") + "3\t9\t1083\t0.0035\n", {}),
    "thousands": ('0.001,47.5\n0.002,67.25\n0.0035,"1,083"\n', {}),
}


@pytest.mark.parametrize(("text", "options"), FORMS.values(), ids=FORMS)
def test_forms(read, text, options):
    found = read(text, **options)
    np.testing.assert_allclose([found.x, found.y], [[0.001, 0.002, 0.0035], [47.5, 67.25, 1083]])


def test_a_row_with_a_gap_is_left_out_with_a_note(read):
    found = read("Strain (%),Stress\nn/a,3\n" + PER_CENT + "0.4,\n")
    assert found.lines.tolist() == [3, 4, 5] and found.x[0] == 0.001
    assert found.notes[0].endswith("left out: 2, 6.")


def test_the_decimal_mark_can_be_given(read):
    assert [read("1;1,250\n2;2,500\n", decimal=mark).y[0] for mark in ",."] == [1.25, 1250]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1;1,250\n2;2,500\n", "line 1: the comma of 1,250 may mark decimals or thousands"),
        ("0,1;47,5\n0.2;67.25\n", "both decimal points"),
        ("strain,stress\n0,001,47,5\n0,002,67,25\n", "more numbers than the header has titles"),
        ("1,2,3\n4,5,6\n", r"which of column 1, column 2, column 3 holds strain_yy"),
        ("strain,true stress,nominal stress\n1,2,3\n", "holds stress_yy"),
        ("plastic strain,stress\n" + ROWS, "seems not to hold strain_yy"),
        ("strain_yy,stress_xx\n" + ROWS, "seems not to hold stress_yy"),
        ("Extension (mm),Load (N)\n" + ROWS, "seems not to hold"),
        ("strain,stress\nabout 0.0005,20\n" + ROWS, "line 2: 'about 0.0005' is not a number"),
        ("0.1%,47\n0.002,67\n", "line 2: .* in per cent in line 1, but not here"),
        ("Strain;Stress\nµm;MPa\n" + GERMAN, "is a length.*x_scale = 1 over the gauge length"),
        ("Strain / mm,Stress / MPa\n" + ROWS, "gauge length"),
        ("Strain,Stress [kN]\n" + ROWS, "is a force.*y_scale = 1 over the area"),
        ("Strain (x 1000),Stress\n" + ROWS, "the factor in the title.*x_scale"),
        ("Strain [10^-3],Stress\n" + ROWS, "the factor in the title.*x_scale"),
        ("stress/strain\n" + SWAPPED, r"names stress before strain.*columns = \[x, y\]"),
        (FIRST_BLOCK + BLOCK.format(3.5, "%") + "3\t9\t1083\t0.35\n", "line 9: .*give each table a file"),
        ("# strain stress\n" + BLANKS + "# stress strain\n" + SWAPPED, "line 5: .*give each table a file"),
        ("Strain\n0,05\n0,10\n", "line 2: 0,05 looks like one number"),
        ("# stress strain at 300 K\n" + SWAPPED, "names stress before strain"),
        ("strain,stress\n", "no row holds two numbers"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_what_is_ambiguous_is_explained(read, text, words):
    with pytest.raises(InputError, match=rf"data\.csv: .*{words}"):
        read(text)


def test_a_comma_and_a_blank_make_no_thousands(read):
    found = read("1.500, 120.250\n2.000, 130.000\n")
    assert (found.x.tolist(), found.y.tolist(), found.notes) == ([1.5, 2], [120.25, 130], [])


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("%strain,stress\n" + ROWS, "x_scale = 0.01"),
        ("1;1.250\n2;2.500\n", 'decimal = ","'),
        ("0,1;1.250\n0,2;2.500\n", "`decimal`"),
        ("Stress against strain\n" + ROWS, "columns = [x, y]"),
    ],
)
def test_a_second_reading_is_named_with_its_key(read, text, key):
    (note,) = read(text).notes
    assert key in note


STRAIN = np.linspace(0, 0.05, 60)
CURVE = np.column_stack([STRAIN, 200 * np.tanh(400 * STRAIN) + 900 * STRAIN])
NOISY = CURVE + np.random.default_rng(3).normal(0, [6e-4, 3], CURVE.shape) * (STRAIN[:, None] > 0.01)


def unloading(point):
    return point - np.linspace(0.02, 1, 9)[:, None] * [point[1] / 8e4, point[1]]


def loading(*parts):
    x, y = np.vstack(parts).T
    found = loading_points(Measurements(x, y, np.arange(len(x)), "", []), "data", ("strain_yy", "stress_yy"))
    return np.column_stack([found.x, found.y]), " ".join(found.notes)


@pytest.mark.parametrize("sign", [1, -1], ids=["tension", "compression"])
@pytest.mark.parametrize(
    "parts",
    [
        [CURVE, unloading(CURVE[-1])],
        [CURVE[:30], unloading(CURVE[29]), unloading(CURVE[29])[::-1], CURVE[30:]],
        [CURVE, [[-0.004, 250], [-0.004, 260]]],
        [CURVE, [[0.0501, 60], [0.0503, 0]]],
    ],
    ids=["at the end", "a loop", "extensometer taken off", "fracture"],
)
def test_what_is_no_loading_is_left_out_with_a_note(parts, sign):
    kept, note = loading(*(sign * np.array(part) for part in parts))
    np.testing.assert_array_equal(kept, sign * CURVE)
    assert 'points = "all"' in note


def test_a_record_may_run_backwards():
    np.testing.assert_array_equal(loading(unloading(CURVE[-1])[::-1], CURVE[::-1])[0], CURVE[::-1])


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (NOISY, ""),
        (CURVE[[1, 40, 3, 20]], ""),
        (np.random.default_rng(1).permutation(NOISY), "in no order"),
        (np.vstack([CURVE, CURVE * [1, 0.85]]), "starts again at line 60"),
    ],
    ids=["noise", "a few in no order", "many in no order", "two specimens"],
)
def test_loading_is_kept_whole(points, words):
    kept, note = loading(points)
    np.testing.assert_array_equal(kept, points)
    assert words in note and bool(words) == bool(note)
