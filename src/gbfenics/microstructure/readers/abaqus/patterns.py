"""Nodes and elements that an Abaqus file generates from others: *Ngen, *Nfill, *Ncopy, *Elgen, *Elcopy."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.generators.limits import require_free_memory
from gbfenics.microstructure.polycrystal import MAX_CELLS, require_cell_count
from gbfenics.microstructure.readers.abaqus.cards import Card, numbers
from gbfenics.microstructure.readers.abaqus.frames import placement
from gbfenics.microstructure.readers.abaqus.parts import Part
from gbfenics.microstructure.readers.elements.source import Block
from gbfenics.microstructure.readers.shared.labels import Labels, joined
from gbfenics.microstructure.readers.shared.lines import DAMAGED, quoted

# Abaqus's own limit, which also keeps sums of labels exact.
MAX_LABEL = 999_999_999
WRITE_OUT = "write these nodes and elements out, as Abaqus/CAE does when it saves the model"


def _line_of_nodes(part: Part, card: Card) -> None:
    _refuse_parameters(card, "line")
    for place, words in card.rows():
        first, last, step = _counts(place, words, [0, 0, 1])
        step = abs(step or 1) * (1 if last > first else -1)
        if first == last or (last - first) % step:
            raise InputError(f"{place}: steps of {step} do not lead from node {first} to {last}; {DAMAGED}")
        _fill(part, card, place, np.array([first]), (last - first) // step, step)


def _nodes_between_sets(part: Part, card: Card) -> None:
    _refuse_parameters(card, "singular", "twostep")
    (bias,) = numbers(card.place, [card.parameters.get("bias", "")], [1.0])
    for place, words in card.rows():
        starts, ends = (_members(part, "nset", name, place) for name in [*words, ""][:2])
        intervals, step = _counts(place, words[2:], [0, 1])
        # Where one set is longer, the rest of it has no partner.
        starts, ends = starts[: len(ends)], ends[: len(starts)]
        if intervals < 1 or not step or bias <= 0 or (starts + intervals * step != ends).any():
            raise InputError(
                f"{place}: {intervals} steps of {step} do not lead from each node of one set to the other, "
                f"or the bias is not positive; {DAMAGED}"
            )
        _fill(part, card, place, starts, intervals, step, bias)


def _fill(
    part: Part, card: Card, place: str, starts: Integers, intervals: int, step: int, bias: float = 1
) -> None:
    """Rows of nodes from each start, in which each gap is `bias` times the next."""
    _require_nodes(part, place, len(starts) * (intervals + 1))
    labels = starts[:, None] + step * np.arange(intervals + 1)
    first, last = np.split(_points(part, np.concatenate([starts, labels[:, -1]]), place), 2)
    powers = -np.log(bias) * np.arange(intervals)
    reach = np.cumsum([0, *np.exp(powers - powers.max())]) if bias != 1 else np.arange(intervals + 1)
    points = first[:, None] + (reach / reach[-1])[:, None] * (last - first)[:, None]
    _store(part, place, labels.ravel(), points.reshape(-1, 3))
    part.add_members("nset", card.parameters.get("nset"), place, labels.ravel())


def _copied_nodes(part: Part, card: Card) -> None:
    _refuse_parameters(card, "multiple", "pole", "reflect")
    if part.frame is not None:
        raise InputError(f"{card.place}: *ncopy under a local *system is not read; {WRITE_OUT}")
    old = _members(part, "nset", card.required("oldset"), card.place)
    (change,) = _counts(card.place, [card.required("changenumber")], [0])
    _require_nodes(part, card.place, len(old))
    matrix, shift = placement(card)
    _store(part, card.place, old + change, _points(part, old, card.place) @ matrix.T + shift)
    part.add_members("nset", card.parameters.get("newset"), card.place, old + change)


def _rows_of_elements(part: Part, card: Card) -> None:
    for place, words in card.rows():
        master, *rest = _counts(place, words, [0, 1, 1, 1, 1, 0, 0, 1, 0, 0])
        shape, node_steps, label_steps = [max(count, 1) for count in rest[::3]], rest[1::3], rest[2::3]
        (block,) = _elements(part, np.array([master]), place)
        _require_cells(part, place, block, math.prod(shape))
        copies = np.indices(shape[::-1]).reshape(3, -1)[::-1].T
        labels = master + copies @ label_steps
        _add(part, place, block, block.nodes + (copies[1:] @ node_steps)[:, None], labels[1:])
        part.add_members("elset", card.parameters.get("elset"), place, labels)


def _copied_elements(part: Part, card: Card) -> None:
    """Those that are reflected come out inside out, and are renumbered with all such cells."""
    old = _members(part, "elset", card.required("oldset"), card.place)
    change, shift = _counts(card.place, [card.required("elementshift"), card.required("shiftnodes")], [0, 0])
    for block in _elements(part, old, card.place):
        _require_cells(part, card.place, block, len(block))
        _add(part, card.place, block, block.nodes + shift, block.labels + change)
    part.add_members("elset", card.parameters.get("newset"), card.place, old + change)


PATTERNS: dict[str, Callable[[Part, Card], None]] = {
    "ngen": _line_of_nodes,
    "nfill": _nodes_between_sets,
    "ncopy": _copied_nodes,
    "elgen": _rows_of_elements,
    "elcopy": _copied_elements,
}


def _refuse_parameters(card: Card, *names: str) -> None:
    for name in names:
        if name in card.parameters and (name, card.parameters[name].lower()) not in (
            ("line", "l"),
            ("multiple", "1"),
        ):
            raise InputError(f"{card.place}: *{card.keyword} with {name} is not read; {WRITE_OUT}")


def _counts(place: str, words: list[str], defaults: list[int]) -> list[int]:
    values = numbers(place, words, defaults)
    if any(value % 1 or abs(value) > MAX_LABEL for value in values):
        raise InputError(f"{place}: expected whole numbers within the limit of {MAX_LABEL:,}; {DAMAGED}")
    return list(map(int, values))


def _require_nodes(part: Part, place: str, more: int) -> None:
    if (count := sum(map(len, part.node_labels)) + more) > 2 * MAX_CELLS:
        raise InputError(
            f"{place}: {count:,} nodes are past the limit of {2 * MAX_CELLS:,}; use a coarser mesh"
        )
    require_free_memory(place, f"{count:,} nodes", 80 * count)


def _require_cells(part: Part, place: str, block: Block, more: int) -> None:
    require_cell_count(place, part.n_cells + more)
    require_free_memory(place, f"{more:,} cells", 3 * 8 * block.nodes.shape[1] * more)


def _members(part: Part, kind: str, name: str, place: str) -> Integers:
    """The labels that a set holds so far, in ascending order."""
    known = joined(part.node_labels if kind == "nset" else [block.labels for block in part.blocks])
    found, waiting, seen = [], [name.lower()], set()
    while waiting:
        if (key := waiting.pop()) in seen:
            continue
        seen.add(key)
        if key.isascii() and key.isdigit() and len(key) < 16:
            found.append(np.array([int(key)]))
            continue
        if key not in part.sets[kind]:
            raise InputError(f"{place}: there is no *{kind} {quoted(key)}; define it above this line")
        waiting += [word.lower() for _, _, word in part.sets[kind][key].references]
        for members in part.sets[kind][key].members:
            if members.runs:
                index = Labels(known)
                for run in members.labels.tolist():
                    found = [np.union1d(joined(found), known[index.find_run(*run)])]
            else:
                found.append(members.labels)
    return np.unique(joined(found))


def _points(part: Part, labels: Integers, place: str) -> Floats:
    rows = Labels(joined(part.node_labels)).find(labels)
    if (rows < 0).any():
        raise InputError(f"{place}: node {labels[rows.argmin()]} is missing; define it above this line")
    return np.vstack([np.zeros((0, 3)), *part.points])[rows]


def _store(part: Part, place: str, labels: Integers, points: Floats) -> None:
    """Patterns share their edges, so a node may come again in the same place."""
    known = np.isin(labels, joined(part.node_labels))
    gaps = np.abs(_points(part, labels[known], place) - points[known]).max(axis=1, initial=0)
    if known.any() and gaps.max() > 1e-6 * np.abs(points).max():
        raise InputError(f"{place}: node {labels[known][gaps.argmax()]} was defined elsewhere; {DAMAGED}")
    file, _, line = place.rpartition("line ")
    part.store_nodes(labels[~known], points[~known], file, np.full(np.sum(~known), int(line)))


def _elements(part: Part, labels: Integers, place: str) -> list[Block]:
    blocks = [found for block in part.blocks if len(found := block[np.isin(block.labels, labels)])]
    if sum(map(len, blocks)) != len(labels):
        raise InputError(
            f"{place}: an element to repeat is missing, defined twice, or neither solid nor plane; {DAMAGED}"
        )
    return blocks


def _add(part: Part, place: str, like: Block, nodes: Integers, labels: Integers) -> None:
    file, _, line = place.rpartition("line ")
    part.blocks.append(
        replace(like, nodes=nodes, labels=labels, lines=np.full(len(labels), int(line)), file=file)
    )
    part.n_cells += len(labels)
