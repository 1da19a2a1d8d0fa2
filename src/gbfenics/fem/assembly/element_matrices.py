"""A symmetric linear form as dense matrices, one for each kind of cell."""

import numpy as np
from dolfinx import fem

from gbfenics.arrays import Floats, Integers
from gbfenics.microstructure.remeshing.topology import row_numbers

# Cells are alike if they agree within this share of each quantity. Only tangents are built so.
RESOLUTION = 1e-10
# With fewer cells to a kind, fetching its matrix takes as long as running the kernel.
FEWEST_ALIKE = 8


class ElementMatrices:
    """In a box or a grid, a grain's cells are all alike. A product with all of them is then one for BLAS.

    Args:
        kinds: For each kind, the dofs of its cells, and their matrix.
    """

    def __init__(self, kinds: list[tuple[Integers, Floats]]) -> None:
        self._kinds = kinds

    @classmethod
    def of(cls, form: fem.Form, table: Floats, varying: slice, dofs: Integers) -> "ElementMatrices | None":
        """None if few cells are alike. The form is linear in the columns `varying` of its packed `table`."""
        geometry = form.mesh.geometry
        corners = geometry.x[geometry.dofmaps[0]]
        shapes = (corners - corners[:, :1]).reshape(len(corners), -1)
        ends = np.cumsum([f.function_space.element.space_dimension for f in form._cpp_object.coefficients])
        data = np.split(table, ends[:-1], axis=1)
        steady = [part for part, end in zip(data, ends, strict=True) if end != varying.stop]
        kinds = np.zeros(len(table), dtype=np.int64)
        for quantity in (shapes, *steady):
            kinds = row_numbers(np.column_stack([kinds, _rounded(quantity)]))
            if (kinds.max() + 1) * FEWEST_ALIKE > len(table):
                return None
        groups = np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])
        return cls([(dofs[g], _responses(form, table[g[0]], varying, corners[g[0]])) for g in groups])

    def add_product(self, direction: Floats, out: Floats) -> None:
        for dofs, matrix in self._kinds:
            np.add.at(out, dofs.ravel(), (direction.take(dofs, mode="clip") @ matrix).ravel())


def _rounded(rows: Floats) -> Integers:
    """Each row has its own scale, since a stiff boundary may lie beside one that is 1e12 times softer."""
    sizes = np.abs(rows).max(axis=1, keepdims=True) + np.finfo(float).tiny
    return np.rint(np.hstack([rows / sizes, np.log(sizes)]) / RESOLUTION).astype(np.int64)


def _responses(form: fem.Form, coefficients: Floats, varying: slice, corners: Floats) -> Floats:
    """What the form's own kernel gives in one cell, for each unit vector."""
    size, ffi = varying.stop - varying.start, form.module.ffi
    inputs, responses = np.tile(coefficients, (size, 1)), np.zeros((size, size))
    inputs[:, varying] = np.eye(size)
    kernel = form.ufcx_form.form_integrals[0].tabulate_tensor_float64
    arrays = responses, inputs, fem.pack_constants(form), corners
    out, packed, constants, points = (ffi.from_buffer("double[]", array) for array in arrays)
    for k in range(size):
        kernel(out + k * size, packed + k * len(coefficients), constants, points, *[ffi.NULL] * 3)
    return (responses + responses.T) / 2
