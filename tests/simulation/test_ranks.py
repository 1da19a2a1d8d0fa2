"""Results do not depend on the number of ranks, and one rank's error stops them all."""

import json

import pytest

import gbfenics as gb
from helpers.running import CASE, assert_same_results, launch, run_on, solve

# Gives each grain of a bicrystal a rank of its own, and any further rank nothing.
CUT_ALONG_THE_BOUNDARY = """
import json, sys
import numpy as np
import gbfenics as gb
simulation = gb.load_case(sys.argv[1], json.loads(sys.argv[3]))
from dolfinx import graph, mesh
from mpi4py import MPI
from gbfenics.ranks import groups

groups.RANKS_PER_FILE = 1
comm, grains = MPI.COMM_WORLD, simulation._solved_on()[0].microstructure.cell_grains

def by_grain(comm, n_parts, dual_graph, ghosting):
    mine = np.array_split(grains, comm.size)[comm.rank] - 1
    neighbours = [set(grains[dual_graph.links(k)] - 1) - {owner} for k, owner in enumerate(mine)]
    ranks = [[owner, *others] for owner, others in zip(mine, neighbours)]
    offsets = np.cumsum([0, *map(len, ranks)], dtype=np.int32)
    return graph.adjacencylist(np.concatenate(ranks).astype(np.int32), offsets)._cpp_object

create = mesh.create_cell_partitioner
mesh.create_cell_partitioner = lambda *arguments: create(by_grain, *arguments)
simulation.run(sys.argv[2])
"""
BICRYSTAL = {
    "mesh": {"kind": "bicrystal", "size": [20, 30, 24], "cells_per_grain": 2, "inclination_deg": 15},
    "grain_boundary.energy_modulus": 0.05,
    "load.steps": 2,
}


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree(ranks, unbroken, tmp_path):
    process = run_on(ranks, tmp_path)
    assert process.returncode == 0, process.stderr
    assert process.stdout.count("unknowns") == 1
    result = gb.load_result(tmp_path)
    assert result.summary["ranks"] == ranks
    assert_same_results(result, unbroken)


@pytest.mark.parametrize(("ranks", "model"), [(2, "gurtin_i"), (3, "micro_hard")])
def test_a_partition_may_cut_along_a_grain_boundary(ranks, model, tmp_path):
    overrides = BICRYSTAL | {"grain_boundary.model": model}
    serial = solve(tmp_path / "serial", overrides)
    arguments = CASE, tmp_path / "cut", json.dumps(overrides)
    process = launch(ranks, "-c", CUT_ALONG_THE_BOUNDARY, *arguments)
    assert process.returncode == 0, process.stderr

    import pyvista

    pieces = [pyvista.read(path) for path in sorted((tmp_path / "cut/fields").glob("step_000002_*.vtu"))]
    assert [set(piece["grain"]) for piece in pieces] == [{1}, {2}]
    assert_same_results(gb.load_result(tmp_path / "cut"), serial)


@pytest.mark.parametrize(
    "overrides",
    [
        {"mesh.cell_type": "tetrahedron", "mesh.cells_per_grain": 1, "load.micro_hard": "ymax"},
        {
            "solver.linear_solver": "direct",
            "mesh.grains": [1, 2, 1],
            "load.traction": [{"on": "xmax", "z": 3e-6}],
        },
        {"solver.petsc_options.elastic_pc_type": "gamg", "material.defect_energy.cutoff_radius": 90},
    ],
    ids=["quadratic tetrahedra", "direct solver", "multigrid and sweeps"],
)
def test_each_route_agrees_on_two_ranks(overrides, tmp_path):
    overrides = overrides | {"load.steps": 1, "load.duration": 1}
    script = "import json, sys, gbfenics as gb; _, case, out, changes = sys.argv; "
    script += "gb.load_case(case, json.loads(changes)).run(out)"
    process = launch(2, "-c", script, CASE, tmp_path / "two", json.dumps(overrides))
    assert process.returncode == 0, process.stderr
    assert_same_results(gb.load_result(tmp_path / "two"), solve(tmp_path / "one", overrides))


def test_an_error_on_one_rank_stops_the_others(tmp_path):
    script = """
import sys, gbfenics as gb
simulation = gb.load_case(sys.argv[1])
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    raise KeyError("only here")
simulation.run(sys.argv[2])
"""
    process = launch(2, "-c", script, CASE, tmp_path)
    assert process.returncode != 0
    assert "only here" in process.stderr


def test_ranks_that_were_given_different_problems_say_so(tmp_path):
    script = """
import sys, gbfenics as gb
from mpi4py import MPI
gb.load_case(sys.argv[1], {"orientations.random_seed": MPI.COMM_WORLD.rank}).run(sys.argv[2])
"""
    process = launch(2, "-c", script, CASE, tmp_path)
    assert process.returncode != 0
    assert "different problems" in process.stderr
