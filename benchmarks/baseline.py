"""The paper's polycrystal as one would write it in plain DOLFINx, on one rank.

The same J, with Gurtin I boundaries on dS; an assembled tangent; MUMPS Cholesky, factored once.
It prints the force at the last step, and writes nothing.

python benchmarks/baseline.py CASE CACHE [--compile-only]
"""

import sys
import time
import tomllib
from pathlib import Path

from mpi4py import MPI

# isort: split
import numpy as np
import ufl
from dolfinx import cpp, fem, graph, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc

from gbfenics.crystal import FCC, euler_orientations

case = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
material, boundary, load = case["material"], case["grain_boundary"], case["load"]
size, layout = np.array(case["mesh"]["size"]), np.array(case["mesh"]["grains"])
n_cells = (layout * case["mesh"]["cells_per_grain"]).tolist()
box = mesh.create_box(MPI.COMM_SELF, [np.zeros(3), size], n_cells, mesh.CellType.hexahedron)
centres = mesh.compute_midpoints(box, 3, np.arange(np.prod(n_cells), dtype=np.int32))
grains = np.ravel_multi_index((centres / size * layout).astype(int).T, layout, order="F")

box.topology.create_connectivity(2, 3)
links = box.topology.connectivity(2, 3)
facets = np.flatnonzero(grains[links.array[links.offsets[:-1]]] != grains[links.array[links.offsets[1:] - 1]])
tags = mesh.meshtags(box, 2, facets.astype(np.int32), 1)
dx = ufl.Measure("dx", box, metadata={"quadrature_degree": 2})
dS = ufl.Measure("dS", box, subdomain_data=tags, metadata={"quadrature_degree": 2})(1)


def grainwise_space() -> fem.FunctionSpace:
    """A Lagrange space with a node for each pair of vertex and grain."""
    plain = fem.functionspace(box, ("P", 1, (12,)))
    keys, nodes = np.unique(plain.dofmap.list * layout.prod() + grains[:, None], return_inverse=True)
    cell_nodes = graph.adjacencylist(nodes.astype(np.int32))._cpp_object
    index_map = cpp.common.IndexMap(box.comm, len(keys))
    dofmap = cpp.fem.DofMap(plain.dofmap.dof_layout, index_map, 12, cell_nodes, 12)
    space = cpp.fem.FunctionSpace_float64(box._cpp_object, plain.element._cpp_object, dofmap)
    return fem.FunctionSpace(box, plain.ufl_element(), space)


def in_sample_axes(vectors: np.ndarray) -> fem.Function:
    function = fem.Function(fem.functionspace(box, ("DG", 0, (12, 3))))
    turned = vectors @ euler_orientations(euler_deg=case["orientations"]["euler_deg"]).mT
    function.x.array[:] = turned[grains].ravel()
    return function


displacements, slips = fem.functionspace(box, ("P", 1, (3,))), grainwise_space()
u, slip, last_slip = fem.Function(displacements), fem.Function(slips), fem.Function(slips)
s, m = in_sample_axes(FCC.directions), in_sample_axes(FCC.normals)
lame, shear = material["elasticity"]["lame_lambda"], material["elasticity"]["shear_modulus"]
poisson, radius = lame / (2 * (lame + shear)), material["defect_energy"]["cutoff_radius"]
duration = load["duration"] / load["steps"]

strain = ufl.sym(ufl.grad(u) - sum(slip[k] * ufl.outer(s[k, :], m[k, :]) for k in range(12)))
edge = sum(ufl.dot(ufl.grad(slip[k]), s[k, :]) ** 2 for k in range(12))
screw = sum(ufl.dot(ufl.grad(slip[k]), ufl.cross(m[k, :], s[k, :])) ** 2 for k in range(12))
change, normal = slip - last_slip, ufl.FacetNormal(box)
burgers = sum(
    change[k](side) * ufl.outer(s[k, :], ufl.cross(m[k, :], normal))(side) for k in range(12) for side in "+-"
)
J = (lame / 2 * ufl.tr(strain) ** 2 + shear * ufl.inner(strain, strain)) * dx
J += shear * radius**2 * (edge / (16 * (1 - poisson)) + screw / 8) * dx
J += material["flow"]["resistance"] / (2 * duration) * ufl.dot(change, change) * dx
J += boundary["resistance"] / (2 * duration) * ufl.inner(burgers, burgers) * dS

began, jit = time.perf_counter(), {"cache_dir": sys.argv[2]}
residuals = [ufl.derivative(J, field) for field in (u, slip)]
residual = fem.form(residuals, jit_options=jit)
tangent = fem.form(
    [[ufl.derivative(row, field) for field in (u, slip)] for row in residuals], jit_options=jit
)
if "--compile-only" in sys.argv:
    print(time.perf_counter() - began)
    sys.exit()

x, y, z = (displacements.tabulate_dof_coordinates() / size).round(9).T
pulled = 3 * np.flatnonzero(y == 1) + 1
held = [(y == 0, 1), ((y == 0) & (z == 0) & (x == 0), 0), ((y == 0) & (z == 0) & (x % 1 == 0), 2)]
conditions = [
    fem.dirichletbc(np.float64(value), dofs.astype(np.int32), displacements.sub(dofs[0] % 3))
    for dofs, value in [
        (pulled, load["strain"] * size[1] / load["steps"]),
        *((3 * np.flatnonzero(nodes) + axis, 0) for nodes, axis in held),
    ]
]

matrix = petsc.assemble_matrix(tangent, bcs=conditions)
matrix.assemble()
matrix.setOption(PETSc.Mat.Option.SPD, True)
solver = PETSc.KSP().create(box.comm)
solver.setOperators(matrix)
solver.setType("preonly")
solver.pc.setType("cholesky")
solver.pc.setFactorSolverType("mumps")
solver.setErrorIfNotConverged(True)

step = matrix.createVecRight()
for _ in range(load["steps"]):
    last_slip.x.array[:] = slip.x.array
    forces = petsc.assemble_vector(residual, kind="mpi")
    forces.scale(-1)
    petsc.apply_lifting(forces, tangent, bcs=[conditions, []])
    petsc.set_bc(forces, [conditions, []])
    solver.solve(forces, step)
    u.x.array[:] += step.array[: len(u.x.array)]
    slip.x.array[:] += step.array[len(u.x.array) :]
print(fem.assemble_vector(residual[0]).array[pulled].sum())
