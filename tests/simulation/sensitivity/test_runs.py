"""The backward sweep, and sensitivities across ranks, restarts and bad keys."""

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.cli import main
from helpers.derivatives import STEP, solve_fixed
from helpers.running import SHEET, assert_same_table, run_arguments, run_on, solve_sheet

RESISTANCE = "grain_boundary.resistance"
KEYS = [RESISTANCE, "material.flow.resistance", "boundaries"]
FOUR_GRAINS = {
    "mesh.grains": [2, 2],
    "orientations.euler_deg": [[10, 0, 0], [55, 0, 0], [80, 0, 0], [30, 0, 0]],
}
CYCLE = {"load.history": [[0, 0], [1, 1], [3, -1]], "load.duration": 3, "load.steps": 3}
VOCE = {"kind": "voce", "modulus": 4e-3, "saturation": 6e-5}


@pytest.mark.parametrize(
    "settings",
    [
        *({"grain_boundary.model": model} for model in ("gurtin_ii", "modified", "van_beers")),
        *({"material.hardening": VOCE | {"latent_ratio": ratio}} for ratio in (0.4, 1.4)),
        {"solver": {"discretisation": "textbook"}},
    ],
    ids=["gurtin_ii", "modified", "van_beers", "hardening", "strong latent hardening", "textbook"],
)
def test_the_boundaries_sum_to_the_derivative_for_all(tmp_path, settings):
    result = solve_fixed(tmp_path, FOUR_GRAINS | CYCLE | settings, sensitivities=["boundaries", RESISTANCE])
    assert len(result.boundaries) == 4
    assert result.boundaries.sensitivity.sum() == pytest.approx(
        result.sensitivities.stress_yy.iloc[-1], rel=1e-3
    )


def test_each_boundary_has_its_own_derivative(tmp_path):
    found = solve_fixed(tmp_path, FOUR_GRAINS, sensitivities="boundaries").boundaries

    assert np.ptp(found.sensitivity) > 0.2 * found.sensitivity.max()
    shares = np.array([1, -0.3, 0.6, 0])

    def stress(step):
        pairs = np.column_stack([found.grain_a, found.grain_b, 2e-5 * (1 + step * shares)]).tolist()
        return solve_fixed(tmp_path, FOUR_GRAINS | {RESISTANCE: {"pairs": pairs}}).history.stress_yy.iloc[-1]

    expected = (stress(STEP) - stress(-STEP)) / (2 * STEP * 2e-5)
    assert found.sensitivity @ shares == pytest.approx(expected, rel=1e-3)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return solve_sheet(tmp_path_factory.mktemp("whole"), FOUR_GRAINS | CYCLE, sensitivities=KEYS)


def assert_same_derivatives(found, expected):
    for key in KEYS[:2]:
        tables = (
            r.sensitivities[r.sensitivities.parameter == key].drop(columns="parameter")
            for r in (found, expected)
        )
        mine, theirs = (table.filter(regex="step|stress_|force_y|strain_xx") for table in tables)
        assert_same_table(mine, theirs, 1e-3)
    np.testing.assert_allclose(found.boundaries.sensitivity, expected.boundaries.sensitivity, rtol=2e-3)


def test_they_leave_the_results_as_they_were(tmp_path, whole):
    assert_same_table(whole.history, solve_sheet(tmp_path, FOUR_GRAINS | CYCLE).history, 1e-5)
    assert set(whole.boundary_fields()["sensitivity"]) == set(whole.boundaries.sensitivity)


def test_begun_on_two_ranks_and_continued_on_one(tmp_path, whole):
    early = FOUR_GRAINS | CYCLE | {"load.duration": 2, "load.steps": 2}
    flags = [*(f"{key}={value}" for key, value in early.items()), *(f"--sensitivity={key}" for key in KEYS)]
    assert run_on(2, tmp_path, *flags, case=SHEET).returncode == 0
    begun = gb.load_result(tmp_path)
    for_all = begun.sensitivities[begun.sensitivities.parameter == RESISTANCE].stress_yy.iloc[-1]
    assert begun.boundaries.sensitivity.sum() == pytest.approx(for_all, rel=2e-3)

    with pytest.raises(gb.InputError, match="which a restart keeps"):
        solve_sheet(tmp_path, FOUR_GRAINS | CYCLE, restart=True, sensitivities=KEYS[:1])
    assert_same_derivatives(solve_sheet(tmp_path, FOUR_GRAINS | CYCLE, restart=True), whole)


@pytest.mark.parametrize(
    "flags",
    [
        ["--sensitivity=mesh.size"],
        ["--sensitivity=material.hardening.modulus"],
        ["--sensitivity=boundaries", "grain_boundary.model=micro_hard"],
        ["--sensitivity=grain_boundary.resistance", "grain_boundary.model=micro_free"],
    ],
)
def test_a_refused_key_comes_with_the_choices(tmp_path, capsys, flags):
    assert main(run_arguments(tmp_path / "out", *flags, case=SHEET)) == 2
    message = capsys.readouterr().err
    assert f"{flags[0].partition('=')[2]!r} cannot be differentiated" in message
    assert "\n  material.flow.resistance\n" in message
    assert not (tmp_path / "out").exists()
