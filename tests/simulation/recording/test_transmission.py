"""The slip that crosses a boundary, and the Luster-Morris factor, where they are known."""

import numpy as np
from pytest import approx

from gbfenics.crystal.interaction import transmitted_slip
from helpers.running import solve_sheet


def test_all_slip_crosses_a_boundary_between_equal_crystals(tmp_path):
    result = solve_sheet(tmp_path, {"orientations.euler_deg": [[10, 0, 0]] * 2})
    (boundary,), grain = result.boundaries.itertuples(), result.grains.iloc[0]
    turn = np.radians(10) + np.arctan2([0.6, -0.6], 0.8)
    directions = np.column_stack([np.cos(turn), np.sin(turn)])
    # Both plane normals are z × s, and the boundary's is y, so m × n = -s_y z.
    expected = np.linalg.norm(([grain.slip_1, grain.slip_2] * directions[:, 1]) @ directions)
    assert boundary.transmitted_slip == approx(expected, rel=1e-3) and expected > 1e-4
    assert boundary.system_a == boundary.system_b == 1 + (abs(grain.slip_2) > abs(grain.slip_1))
    assert boundary.luster_morris == approx(1)


def test_none_crosses_a_micro_hard_boundary_which_still_has_its_factor(tmp_path):
    (boundary,) = solve_sheet(tmp_path, {"grain_boundary.model": "micro_hard"}).boundaries.itertuples()
    a, b = np.radians([10, 55]) + np.arctan2([0.6, -0.6], 0.8)[[boundary.system_a - 1, boundary.system_b - 1]]
    assert boundary.transmitted_slip == 0
    assert boundary.luster_morris == approx(np.cos(a - b) ** 2)


def test_only_the_part_that_both_sides_share_is_transmitted():
    others = np.array([[3, 0], [1, 0], [1, 1], [0, 1], [-2, 0], [0, 0]])
    assert transmitted_slip(np.array([2, 0]), others) == approx([2, 1, 1, 0, 0, 0])
