"""The textbook element: a phase's stored energy as an ordinary UFL form, which DOLFINx assembles.

It shares the laws with the package's own kernels and nothing else, and so is the check on them.
"""

from typing import Any

import basix.ufl
import cffi
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh
from mpi4py import MPI

from gbfenics.arrays import Integers
from gbfenics.fem.regions.grain_points import GrainPoints
from gbfenics.fem.state import Iterate
from gbfenics.kernels import cache, toolchain
from gbfenics.kernels.symbols import Array, Symbol, symbols_in
from gbfenics.laws.points import Expr
from gbfenics.stopwatch import STOPWATCH

FLAGS = ["-O1", "-g0", "-w"]


class PlainForm:
    """∫ ψ(u, γ) dx and its `ufl.derivative`, on a mesh of this rank's cells in their crystal axes."""

    def __init__(self, density: Expr, points: GrainPoints, degree: int, x: Iterate) -> None:
        assert points.shapes is not None and points.motions is not None
        self._points, self._x, self._cell_type = points, x, points.shapes.cell_type
        corners = points.shapes.corners
        cells = np.arange(corners.size // 3).reshape(corners.shape[:2])
        geometry = basix.ufl.element("P", self._cell_type, 1, shape=(3,))
        self._mesh = create_mesh(MPI.COMM_SELF, cells, geometry, corners.reshape(-1, 3))
        self._inputs: list[tuple[fem.Function, Array, Integers]] = []

        fields = points.motions, points.slips
        parts = [self._lagrange(degree, points.motions.run), self._lagrange(1, points.slips.run)]
        element = basix.ufl.mixed_element(parts)
        places = np.hstack([_all_places(field.of(x.total)) for field in fields])
        unknowns = {array: self._function(element, array, places) for array in (x.total, x.increment)}
        self._places, replacements = self._inputs[0][2], {}
        for symbol in symbols_in(density):
            if symbol.array in unknowns:
                u, slip = ufl.split(unknowns[symbol.array])
                by_field = {points.motions: ufl.grad(u).T, points.gradients: ufl.grad(slip).T}
                replacements[symbol] = by_field.get(symbol.field, ufl.as_matrix([[*slip]]))
            else:
                replacements[symbol] = self._given(symbol)
        rule = dict(zip(("quadrature_points", "quadrature_weights"), points.shapes.rule, strict=True))
        dx = ufl.dx(self._mesh, metadata={"quadrature_rule": "custom", **rule})
        energy = ufl.replace(density, replacements) * dx
        test = ufl.TestFunction(unknowns[x.total].function_space)
        self._residual = _compiled(ufl.derivative(energy, [*unknowns.values()], [test, test]))

    def _lagrange(self, degree: int, size: int) -> Any:
        return basix.ufl.element("DG", self._cell_type, degree, shape=(size,))

    def _function(self, element: Any, array: Array, places: Integers) -> fem.Function:
        """`places` lists each cell's entries of the array, node by node."""
        space = fem.functionspace(self._mesh, element)
        dofs = space.dofmap.list[:, :, None] * space.dofmap.bs + np.arange(space.dofmap.bs)
        ordered = np.empty(dofs.size, dtype=np.int64)
        ordered[dofs.ravel()] = places[self._mesh.topology.original_cell_index].ravel()
        self._inputs.append((function := fem.Function(space), array, ordered))
        return function

    def _given(self, symbol: Symbol) -> Expr:
        """A constant, a value in each cell or at each point, or a variable at the nodes."""
        field, shape = symbol.field, symbol.ufl_shape
        if field.places is None or (field.weights is None and field.places.shape[1] == 1):
            element = self._lagrange(0, field.run)
        elif field.weights is None:
            assert self._points.shapes is not None
            points, weights = self._points.shapes.rule
            element = basix.ufl.quadrature_element(
                self._cell_type, (field.run,), points=points, weights=weights
            )
        else:
            element = self._lagrange(1, field.run)
        everywhere = np.tile(np.arange(field.run), (len(self._points.rows), 1))
        places = everywhere if field.places is None else _all_places(symbol)
        flat = self._function(element, symbol.array, places)
        entries = np.empty(field.run, dtype=object)
        for k in range(field.run):
            entries[k] = flat[k]
        return ufl.as_tensor(entries.reshape(shape).tolist()) if shape else flat[0]

    def add_gradient(self) -> None:
        for function, array, places in self._inputs:
            array.values.take(places, out=function.x.array)
        np.add.at(self._x.force.values, self._places, fem.assemble_vector(self._residual).array)


def _all_places(symbol: Symbol) -> Integers:
    places = symbol.field.places
    assert places is not None
    return (places + np.arange(symbol.field.run)).reshape(len(places), -1)


def _compiled(form: ufl.Form) -> fem.Form:
    """FFCx builds it aside, since its own cache stays locked after a compiler has been killed."""
    home = cache.home_of(f"{form.signature()}{FLAGS}")
    with cache.claim(home, wait=True) as is_mine:
        if is_mine:
            toolchain.require_compiler()
            try:
                with (
                    STOPWATCH.phase("compile"),
                    cache.building(home) as scratch,
                    toolchain.compiler_on_path(),
                ):
                    fem.form(form, jit_options={"cache_dir": scratch, "cffi_extra_compile_args": FLAGS})
            except cffi.VerificationError as error:
                raise toolchain.failure(str(error), home.parent) from error
    return fem.form(form, jit_options={"cache_dir": home, "cffi_extra_compile_args": FLAGS})
