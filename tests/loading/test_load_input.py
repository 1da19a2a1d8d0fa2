"""The times and factors of a load, and what is refused."""

import numpy as np
import pytest

import gbfenics as gb

CYCLE = [[1, 1], [3, -1], [7, -1]]
SHEET = gb.box((3, 5), (1, 1), 1, orientations=[np.eye(3)])


def tension(**changes):
    return gb.tension(**{"axis": "y", "strain": 0.01, "duration": 1, "steps": 2} | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gb.Displacement("xmin"), "x, y, z: none is given"),
        (lambda: gb.Displacement([], x=0), "on: the list is empty"),
        (lambda: gb.Displacement(3, x=0), "on: 3 is no face"),
        (lambda: gb.Displacement("xmin", x=0, nearest=2), "nearest: found one number"),
        (lambda: gb.Traction("xmin", y=np.nan), "y: nan is not a finite number"),
        (lambda: gb.Traction("xmin", y=1, history=[[0, 1], [1, 1]]), r"history: .* start from \[0, 0\]"),
        (lambda: gb.Load(steps=1), "duration: it is missing"),
        (lambda: gb.Load(steps=1, duration=0), "duration: 0 is out of range"),
        (lambda: gb.Load(steps=0, duration=1), "steps: 0 is not allowed"),
        (lambda: gb.Load(steps=2.5, duration=1), "steps: 2.5 is not allowed"),
        (lambda: gb.Load(steps=10**7, duration=1), "steps: past the limit"),
        (lambda: gb.Load(steps=[2, 2], history=CYCLE), "steps: .* each of the 3 segments"),
        (lambda: gb.Load(steps=[2, 2, 2], history=CYCLE, duration=9), "steps: .* ends at the duration"),
        (lambda: gb.Load(steps=1, history=[[2, 1], [1, 0]]), "history: .* increasing times"),
        (lambda: gb.Load(steps=1, history=[0, 1]), "history: found 2; give n × 2"),
        (lambda: gb.Load(steps=1, duration=1, micro_hard=True), "micro_hard: True is no face"),
        (lambda: gb.Load(steps=1, duration=1, tractions=[gb.Displacement("xmin", x=0)]), "list of Traction"),
        (lambda: tension(axis="xy"), "axis: 'xy' is not known"),
        (lambda: tension(stress=1), "strain: give either strain or stress"),
        (lambda: tension(strain=None), "strain: give either strain or stress"),
        (lambda: tension(faces=["ymin"]), "faces: give two names"),
        (lambda: tension(axis="z").fitted_to(SHEET), "axis: 'z' is not known"),
        (lambda: tension(faces=["ymax", "ymin"]).fitted_to(SHEET), "faces: 'ymin' is not above 'ymax'"),
        (lambda: tension(faces=["ymin", "top"]).fitted_to(SHEET), "faces: 'top' is not known"),
        (
            lambda: gb.compression(axis="y", strain=-0.01, duration=1, steps=1),
            "strain: -0.01 is out of range",
        ),
        (lambda: gb.simple_shear(direction="x", normal="x", strain=1, duration=1, steps=1), "normal: 'x'"),
    ],
)
def test_bad_input_names_the_argument_and_the_mend(build, message):
    with pytest.raises(gb.InputError, match=message):
        build()


def test_steps_for_each_segment_of_a_history():
    assert list(gb.Load(steps=[2, 1, 2], history=CYCLE).step_times) == [0, 0.5, 1, 3, 5, 7]


def test_the_last_factor_holds_and_a_condition_may_have_its_own():
    shared, own = gb.Displacement("xmin", x=1), gb.Traction("xmax", x=1, history=[[4, 2]])
    load = gb.Load(steps=9, duration=9, history=CYCLE, displacements=[shared], tractions=[own])
    assert list(load.factor(shared, [0.5, 2, 9])) == [0.5, 0, -1]
    assert list(load.factor(own, [0.5, 2, 9])) == [0.25, 1, 2]
    assert list(load.corner_times) == [0, 1, 3, 4, 7]


def test_pins_lie_on_a_grip_that_is_far_from_the_corners_of_the_bounding_box():
    block = gb.box((2, 1, 1), (1, 1, 1), (2, 1, 1), orientations=[np.eye(3)])
    leaning = gb.Microstructure(
        block.points + np.outer(block.points[:, 1], [-9, 0, 0]), block.cells, block.cell_grains
    )
    pins = [held.nearest for held in tension().fitted_to(leaning).displacements if held.nearest]
    assert pins == [[0, 0, 0], [2, 0, 0]]
