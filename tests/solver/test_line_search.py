"""The line search where J shifts with an implicit variable, on one unknown."""

import numpy as np
import pytest
from mpi4py import MPI

from gbfenics.solver.line_search import Damping, LineSearch


class Parabola:
    comm = MPI.COMM_SELF

    def __init__(self, is_symmetric):
        self.is_symmetric, self.x = is_symmetric, 1.0

    def move_to(self, x):
        self.x = x[0]

    def value(self):
        return self.x**2 / 2, 1.0


def test_a_stall_is_damped_until_the_residual_falls():
    damping = Damping()
    stalled = [damping.share(1.0) for _ in range(20)]
    assert (stalled[0], stalled[-1]) == (1, 0.25)
    assert [damping.share(0.5**k) for k in range(1, 8)][-1] == 1


def test_a_stall_that_returns_at_the_same_level_stays_damped():
    damping, cycle = Damping(), [4.0] * 9 + [2.0, 1.0]
    assert [damping.share(norm) for norm in cycle][-3:] == [0.5, 0.5, 1]
    assert [damping.share(norm) for norm in [4.0] * 4 + [2.0, 1.0]][-1] == 0.5


def test_a_falling_residual_is_never_damped():
    damping = Damping()
    assert {damping.share(0.8**k) for k in range(40)} == {1}


@pytest.mark.parametrize(("is_symmetric", "second"), [(True, 0.1), (False, 0.5)])
def test_a_direction_that_leads_up_again_is_reversed(is_symmetric, second):
    problem, found = Parabola(is_symmetric), []
    search = LineSearch(problem, lambda gradient, out: np.multiply(gradient, 0.1, out=out))
    for _ in range(2):
        problem.move_to(x := np.ones(1))
        search.shorten(x, x.copy(), step := np.array([-0.5]), 0.0)
        found.append(step[0])
    assert found == [0.1, second]
