"""The same three points, as machines, spreadsheets and people save them."""

import numpy as np
import pytest

from gbfenics.calibration.measurements.table import read_measurements
from gbfenics.errors import InputError

ROWS = "0.001,47.5\n0.002,67.25\n0.0035,1083\n"
PER_CENT = "0.1,47.5\n0.2,67.25\n0.35,1083\n"
GERMAN = ROWS.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return read_measurements(tmp_path / "data.csv", ("strain_yy", "stress_yy"), **options)

    return read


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
        ("strain,stress\n", "no row holds two numbers"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_what_is_ambiguous_is_explained(read, text, words):
    with pytest.raises(InputError, match=rf"data\.csv: .*{words}"):
        read(text)
