"""Entries of an integral's tangent, found by applying it to unit vectors in all its cells at once."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.terms.integral import Integral
from gbfenics.kernels.symbols import Field, Places, as_places

type Placed = tuple[sparse.csr_array, Integers]
"""A matrix, and the place of each of its rows in the local array of unknowns."""


def add_responses(
    integral: Integral,
    source: Field,
    at: tuple,
    target: Field,
    places: Places,
    outs: Iterable[tuple[Floats, Floats]],
) -> None:
    """Each of `outs` is a direction for one node of every cell, and an array for the forces that follow.

    Args:
        source, at: The field that moves, and the index of its node and side.
        target, places: The field whose forces are wanted, and where in the array they are added.
    """
    product, longest = integral.product, max(symbol.field.run for symbol in integral.product.writes)
    direction, nowhere, instead = np.zeros(2 * longest), np.zeros(longest), {}
    for symbol in (*integral.directions, *product.writes):
        assert symbol.field.places is not None
        values = direction if symbol in integral.directions else nowhere
        instead[symbol] = values, np.zeros_like(symbol.field.places)
        if symbol in integral.directions and symbol.field.places is source.places:
            instead[symbol][1][:, *at] = longest
    targets = [symbol for symbol in product.writes if symbol.field.places is target.places]
    for unit, out in outs:
        direction[longest : longest + len(unit)] = unit
        product(instead | dict.fromkeys(targets, (out, places)))


def fields_of(integral: Integral) -> list[Field]:
    """One for each kind of unknown in the tangent."""
    return list({id(symbol.field.places): symbol.field for symbol in integral.directions}.values())


def matrix_of(integral: Integral, fields: list[Field]) -> Placed:
    """The tangent among these fields."""
    numbered = [np.unique(field.places, return_inverse=True) for field in fields]  # type: ignore[call-overload]
    blocks = [
        [_block(integral, a, rows, b, columns) for b, (_, columns) in zip(fields, numbered, strict=True)]
        for a, (_, rows) in zip(fields, numbered, strict=True)
    ]
    places = [(at[:, None] + np.arange(f.run)).ravel() for f, (at, _) in zip(fields, numbered, strict=True)]
    whole = blocks[0][0] if len(fields) == 1 else sparse.block_array(blocks, format="csr")
    return whole, np.concatenate(places)


def _block(
    integral: Integral, source: Field, rows: Integers, target: Field, columns: Integers
) -> sparse.csr_array:
    n_rows, n_columns, size = rows.max() + 1, columns.max() + 1, source.run * target.run
    pairs = np.unique(rows[..., None, None] * n_columns + columns[:, None, None])
    data = np.zeros(len(pairs) * size)
    for at in np.ndindex(rows.shape[1:]):
        slots = np.searchsorted(pairs, rows[:, *at, None, None] * n_columns + columns)
        outs = ((unit, data[k * target.run :]) for k, unit in enumerate(np.eye(source.run)))
        add_responses(integral, source, at, target, as_places(slots * size), outs)
    starts = np.searchsorted(pairs, np.arange(n_rows + 1) * n_columns)
    shape = n_rows * source.run, n_columns * target.run
    indices = (pairs % n_columns).astype(np.int32), starts.astype(np.int32)
    matrix = sparse.bsr_array((data.reshape(-1, source.run, target.run), *indices), shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def at_same_vertex(nodes: Integers, node: int) -> np.ndarray:
    """For each cell and node. In a periodic cell, two corners of a cell may be one."""
    return (nodes == nodes[:, node, None]).all(axis=2, keepdims=True)


def add_diagonal(integral: Integral, slips: Field, out: Floats) -> None:
    """`out` has a row for each slip node, and a spare one."""
    nodes, units = integral.points.nodes, np.eye(slips.run)
    is_coupled = integral.product.couples_components
    responses = np.zeros((slips.run, *out.shape)) if is_coupled else out[None]
    for node in range(nodes.shape[1]):
        places = as_places(np.where(at_same_vertex(nodes, node), nodes, len(out) - 1) * out.shape[1])
        outs = zip(units if is_coupled else [np.ones(slips.run)], responses, strict=True)
        add_responses(integral, slips, (node,), slips, places, outs)
    if is_coupled:
        out[:, : slips.run] += np.einsum("knk->nk", responses[:, :, : slips.run])
