"""Files from other tools, against the facts.json in the folder that GBFENICS_MICROSTRUCTURES names."""

import json
import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from gbfenics.cli import main
from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure, read_orientations
from helpers.samples import assert_solvable, noted

FOLDER = os.environ.get("GBFENICS_MICROSTRUCTURES", "")
FACTS = json.loads(Path(FOLDER, "facts.json").read_text()) if FOLDER else {}
MESHES = [name for name, facts in FACTS.items() if facts.get("n_cells") and facts["cell_type"] != "point"]
MAPS = [name for name, facts in FACTS.items() if facts.get("cell_type") == "point"]
TABLES = [
    name
    for name, facts in FACTS.items()
    if facts.get("orientations_from") == name and not facts.get("n_cells")
]
REFUSED = [name for name, facts in FACTS.items() if name not in MESHES and facts.get("malformed")]

pytestmark = pytest.mark.skipif(not FOLDER, reason="GBFENICS_MICROSTRUCTURES is not set")


@pytest.mark.parametrize("name", MESHES)
def test_meshes(name):
    facts, options = FACTS[name], {}
    if (table := facts["orientations_from"]) not in (None, name):
        options = {"orientations": Path(FOLDER, table), "descriptor": FACTS[table].get("descriptor")}
    # PRISMS keeps the size in its parameter file.
    if name.startswith("prisms") and name.endswith(".txt"):
        options["size"] = facts["bounding_box"][1]
    grains = read_microstructure(Path(FOLDER, name), **options)
    assert_solvable(grains)
    assert (grains.dimension, grains.n_grains) == (facts["dimension"], facts["n_grains"])
    for row, grain in ((0, facts["lowest_grain"]), (-1, facts["highest_grain"])):
        assert grains.grain_ids[row] == grain["id"]
        if table:
            np.testing.assert_allclose(grains.orientations[row], grain["crystal_to_sample"], atol=1e-6)
        if not noted(grains, "were split"):
            centre = grains.points[grains.cells[grains.cell_grains == grain["id"]]].mean(axis=(0, 1))
            tolerance = 1e-6 * np.ptp(grains.points)
            np.testing.assert_allclose(centre, grain["mean_cell_centre"][: len(centre)], atol=tolerance)
    for face, count in facts.get("face_sets", {}).items():
        assert len(grains.face_sets.get(face, ())) == count
    if len(phases := facts.get("grains_per_phase", {})) > 1:
        assert np.unique(grains.phases, return_counts=True)[1].tolist() == [
            phases[key] for key in sorted(phases)
        ]


@pytest.mark.parametrize("name", MAPS)
def test_maps(name, capsys):
    facts, code = FACTS[name], main(["inspect", str(Path(FOLDER, name)), "--json"])
    output = capsys.readouterr()
    if facts["grid_shape_xy"] is None and facts["n_grains"] is None:
        assert code == 2 and "scattered" in output.err
        return
    found = json.loads(output.out)
    assert (found["dimension"], found["n_cells"]) == (facts["dimension"], facts["n_cells"])
    assert sum(grain["n_cells"] for grain in found["grains"]) == facts["n_cells"]
    np.testing.assert_allclose(found["bounding_box"], facts["bounding_box"])
    for key in ("grid_shape_xy", "n_indexed", "points_per_phase"):
        assert found["map"][key] == facts[key]
    for key, value in facts["first_indexed_point"].items():
        np.testing.assert_allclose(found["map"]["first_indexed_point"][key], value, atol=1e-6)
    if facts["n_grains"]:
        assert found["n_grains"] == facts["n_grains"]
        for key in ("id", "n_cells", "crystal_to_sample"):
            np.testing.assert_allclose(found["grains"][0][key], facts["lowest_grain"][key], atol=1e-6)


@pytest.mark.parametrize("name", TABLES)
def test_tables(name):
    facts = FACTS[name]
    matrices = read_orientations(Path(FOLDER, name), descriptor=facts.get("descriptor"))
    assert len(matrices) == facts["n_grains"]
    expected = [facts[grain]["crystal_to_sample"] for grain in ("lowest_grain", "highest_grain")]
    np.testing.assert_allclose(matrices[[0, -1]], expected, atol=1e-6)


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name):
    with pytest.raises(InputError, match=f"line {FACTS[name]['bad_line']}:"):
        read_microstructure(Path(FOLDER, name))


@pytest.mark.parametrize("name", [name for name in FACTS if name.endswith(".phase")])
def test_phase_files(name):
    path = Path(FOLDER, name)
    phases = read_microstructure(path.with_suffix(".msh"), phase_file=path).phases
    assert Counter(map(str, phases)) == FACTS[name]["grains_per_phase"]
