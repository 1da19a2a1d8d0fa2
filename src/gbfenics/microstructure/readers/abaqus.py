"""Abaqus input files: instances of parts put together into one mesh, with a set for each grain."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.polycrystal import require_cell_count
from gbfenics.microstructure.readers.abaqus_cards import Card, read_cards
from gbfenics.microstructure.readers.abaqus_parts import Members, Part, placement
from gbfenics.microstructure.readers.conversion import convert
from gbfenics.microstructure.readers.grain_sets import CellSet, assign_grains
from gbfenics.microstructure.readers.labels import Labels, joined
from gbfenics.microstructure.readers.lines import DAMAGED, groups, listed, quoted
from gbfenics.microstructure.readers.source import Block, Reading, SourceMesh, place_among

MAX_SET_DEPTH = 50
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
_OPENERS = ("part", "instance", "assembly")


@dataclass
class _Instance:
    """A part in its place. `found` maps labels to positions among all nodes or elements of the model."""

    name: str
    part: Part
    card: Card | None = None

    def locate(self, first_node: int, first_element: int) -> None:
        part = self.part
        self.starts = {"nset": first_node, "elset": first_element}
        elements = [block.labels for block in part.blocks] + [labels for _, labels in part.other_elements]
        self.labels = {"nset": joined(part.node_labels), "elset": joined(elements)}
        self.index = {kind: Labels(labels) for kind, labels in self.labels.items()}
        self.ascending = {kind: np.sort(labels) for kind, labels in self.labels.items()}
        if (row := self.index["nset"].repeated()) is not None:
            places = [(file, line) for file, lines in part.node_lines for line in lines.tolist()]
            raise InputError(
                f"{places[row][0]}line {places[row][1]}: node {self.labels['nset'][row]} was defined "
                f"before; {DAMAGED}"
            )
        if (row := self.index["elset"].repeated()) is not None:
            place = (
                place_among(part.blocks, row)
                if row < part.n_cells
                else f"element {self.labels['elset'][row]}"
            )
            raise InputError(f"{place} was defined before; {DAMAGED}")

    def points(self) -> Floats:
        points = np.vstack([np.zeros((0, 3)), *self.part.points])
        if self.card is None:
            return points
        matrix, shift = placement(self.card)
        return points @ matrix.T + shift

    def positions(self, kind: str, members: Members) -> Integers:
        labels = members.labels
        if members.runs:
            # A run may span gaps, so it picks among the labels that exist and is never written out.
            known = self.ascending[kind]
            spans = [
                (known[np.searchsorted(known, a) : np.searchsorted(known, b, "right")], a, step)
                for a, b, step in labels
            ]
            labels = joined([span[(span - first) % step == 0] for span, first, step in spans])
        found = self.index[kind].find(labels)
        if (found < 0).any():
            what = "node" if kind == "nset" else "element"
            raise InputError(
                f"{members.place}: this set holds {what} {labels[found.argmin()]}, which is "
                f"missing; {DAMAGED}"
            )
        return found + self.starts[kind]


def read_abaqus(path: Path, text: str, grain_sets: str | Sequence[str] | None) -> Reading:
    cards = read_cards(path, text)
    last_line = text.rstrip().count("\n") + 1
    model = _Model(_instances(cards, last_line), last_line)
    sets = model.cell_sets()
    if not sets:
        raise InputError(
            f"line {last_line}: the file ends without any element set; check that it is whole, and give each "
            "grain an *Elset"
        )
    grains, notes = assign_grains(sets, model.cells, grain_sets)
    notes += model.notes
    if any(
        card.keyword in ("orientation", "material", "step", "boundary", "equation", "tie") for card in cards
    ):
        notes.append("The file's materials, orientations, constraints and steps are not used.")
    points = model.points if model.points[:, 2].any() else model.points[:, : model.coordinates]
    mesh = SourceMesh(points, model.cells, grains, notes=notes)
    model.add_named_sets(mesh)
    return convert(mesh, "Abaqus input")


def _instances(cards: list[Card], last_line: int) -> list[_Instance]:
    """The model's own scope, which has no name, and then each instance."""
    root = Part()
    parts: dict[str, _Instance] = {}
    instances: list[_Instance] = []
    current, opened = root, []
    for card in cards:
        keyword = card.keyword
        if keyword in _OPENERS:
            if opened and (opened[-1].keyword, keyword) != ("assembly", "instance"):
                raise InputError(
                    f"{card.place}: the *{opened[-1].keyword} of {opened[-1].place} is still open; "
                    "end it first"
                )
            opened.append(card)
        if keyword == "part":
            current = Part()
            _add_once(parts, card, _Instance(card.required("name"), current))
        elif keyword == "instance":
            if (name := card.required("part")).lower() not in parts:
                raise InputError(f"{card.place}: there is no part {quoted(name)}; define it above this line")
            # An independent instance carries its own mesh, and its part is empty.
            part = parts[name.lower()].part
            current = part if part.points else Part()
            instances.append(_Instance(card.required("name"), current, card))
        elif keyword.removeprefix("end") in _OPENERS and keyword.startswith("end"):
            if not opened or opened.pop().keyword != keyword[3:]:
                raise InputError(f"{card.place}: there is no open *{keyword[3:]} to end; {DAMAGED}")
            current = root
        elif keyword == "node":
            current.add_nodes(card)
        elif keyword == "element":
            current.add_elements(card)
        elif keyword in ("nset", "elset"):
            current.add_set(card)
        elif keyword == "surface":
            current.add_surface(card)
        elif keyword in _GENERATORS and card.data:
            raise InputError(
                f"{card.place}: *{keyword} is not read; write every node and element out in "
                "global coordinates"
            )
    if opened:
        raise InputError(
            f"line {last_line}: the file ends inside the *{opened[-1].keyword} of "
            f"{opened[-1].place}; it is cut short, so copy or write it again"
        )
    named: dict[str, _Instance] = {}
    for instance in instances:
        assert instance.card is not None
        _add_once(named, instance.card, instance)
    # Neper writes a part and no assembly.
    return [_Instance("", root), *(instances or parts.values())]


def _add_once(known: dict[str, _Instance], card: Card, instance: _Instance) -> None:
    if known.setdefault(instance.name.lower(), instance) is not instance:
        raise InputError(
            f"{card.place}: a {card.keyword} named {quoted(instance.name)} was defined before; rename it"
        )


class _Model:
    """All instances, with nodes and elements counted through them."""

    def __init__(self, instances: list[_Instance], last_line: int) -> None:
        require_cell_count("*Instance", sum(instance.part.n_cells for instance in instances))
        self._instances = instances
        self._by_name = {instance.name.lower(): instance for instance in instances}
        self._meshed = [instance for instance in instances if instance.part.n_cells]
        self._resolved: dict[tuple[str, str, str], Integers] = {}
        self._open: list[tuple[str, str, str]] = []
        blocks: list[tuple[int, Block]] = []
        left_out: Counter[str] = Counter()
        n_nodes = n_elements = 0
        for instance in instances:
            instance.locate(n_nodes, n_elements)
            start = n_elements
            for block in filter(len, instance.part.blocks):
                block = block.resolved(instance.index["nset"])
                blocks.append((start, replace(block, nodes=block.nodes + n_nodes)))
                start += len(block)
            for kind, labels in instance.part.other_elements:
                left_out[kind] += len(labels)
            n_nodes += len(instance.labels["nset"])
            n_elements += len(instance.labels["elset"])
        if not blocks:
            raise InputError(
                f"line {last_line}: the file ends without solid or plane elements; check that it is whole"
            )

        self.points = np.vstack([instance.points() for instance in instances])
        self.coordinates = max(instance.part.coordinates for instance in self._meshed)
        self._dimension = max(block.shape.dimension for _, block in blocks)
        # The block and row of each element, and its number among the cells; -1 where it has none.
        self._blocks = [block for _, block in blocks]
        self._block_of, self._row_of, self._cell_of = np.full((3, n_elements), -1)
        self.cells: list[Block] = []
        count = 0
        for number, (start, block) in enumerate(blocks):
            self._block_of[start : start + len(block)] = number
            self._row_of[start : start + len(block)] = np.arange(len(block))
            solid = np.flatnonzero(~block.cohesive(self.points) & (block.shape.dimension == self._dimension))
            self._cell_of[start + solid] = np.arange(len(solid)) + count
            count += len(solid)
            left_out["flat"] += len(block) - len(solid)
            if solid.size:
                self.cells.append(block[solid])
        if not count:
            raise InputError("every element is flat; check the coordinates of the nodes")
        kinds = [f"{number:,} {kind}" for kind, number in left_out.items() if number]
        self.notes = [f"Elements that are part of no grain were left out: {listed(kinds)}."] if kinds else []

    def _title(self, instance: _Instance, name: str) -> str:
        return f"{instance.name}.{name}" if instance.name and len(self._meshed) > 1 else name

    def _sets(self, kind: str) -> dict[str, Integers]:
        """Every set by its name. One of the assembly hides one of the same name in a part."""
        sets: dict[str, Integers] = {}
        for instance in self._instances:
            for key, named in instance.part.sets[kind].items():
                name = self._title(instance, named.name)
                sets[name if name not in sets else f"{instance.name}.{named.name}"] = self._set(
                    instance, kind, key
                )
        return sets

    def cell_sets(self) -> list[CellSet]:
        sets = self._sets("elset")
        if len(self._meshed) > 1:
            for instance in self._meshed:
                sets.setdefault(instance.name, np.arange(instance.part.n_cells) + instance.starts["elset"])
        # Sets that only carry a surface are no candidates for grains.
        carriers = {
            word.lower()
            for i in self._instances
            for _, rows in i.part.surfaces
            for _, word, side in rows
            if side
        }
        cells = {name: self._cell_of[members] for name, members in sets.items()}
        helpers = {
            name
            for name in cells
            if name.lower() in carriers and re.search(r"^_|[-_]S[1-6]$", name, re.IGNORECASE)
        }
        return [
            CellSet(name, found[found >= 0])
            for name, found in cells.items()
            if name not in helpers and (found >= 0).any()
        ]

    def add_named_sets(self, mesh: SourceMesh) -> None:
        mesh.node_sets.update(self._sets("nset"))
        for instance in self._instances:
            for name, rows in instance.part.surfaces:
                title = self._title(instance, name)
                if rows and rows[0][2] is None:
                    mesh.node_sets[title] = joined(
                        [self._word(instance, "nset", place, word) for place, word, _ in rows]
                    )
                    continue
                facets = mesh.face_sets.setdefault(title, [])
                for place, word, side in rows:
                    facets += self._facets(self._word(instance, "elset", place, word), side or "", place)
        # Gmsh writes a named surface as a set of plane elements.
        for name, members in self._sets("elset").items():
            if members.size and (self._cell_of[members] < 0).all():
                skin = [
                    block.corners for block in self._rows(members) if block.shape.dimension < self._dimension
                ]
                if skin:
                    mesh.face_sets.setdefault(name, skin)

    def _rows(self, elements: Integers) -> list[Block]:
        elements = elements[self._block_of[elements] >= 0]
        parts = (elements[rows] for rows in groups(self._block_of[elements]))
        return [self._blocks[self._block_of[part[0]]][self._row_of[part]] for part in parts]

    def _facets(self, elements: Integers, side: str, place: str) -> list[Integers]:
        facets = []
        for block in self._rows(elements):
            if block.shape.dimension < self._dimension:
                facets.append(block.corners)
            elif match := re.fullmatch(rf"[SE]([1-{len(block.shape.faces)}])", side):
                facets.append(block.nodes[:, block.shape.faces[int(match[1]) - 1]])
            elif side not in ("", "SPOS", "SNEG"):
                raise InputError(f"{place}: a {block.shape.name} has no side {quoted(side)}; {DAMAGED}")
        return facets

    def _owner(self, scope: _Instance, name: str | None, place: str) -> _Instance:
        if name is None:
            return scope
        if name not in self._by_name:
            # Neper names the instance even where it writes none.
            if len(self._instances) == 2 and self._instances[1].card is None:
                return self._instances[1]
            raise InputError(f"{place}: there is no instance {quoted(name)}; {DAMAGED}")
        return self._by_name[name]

    def _positions(self, scope: _Instance, kind: str, members: Members) -> Integers:
        owner = self._owner(scope, members.instance, members.place)
        if not owner.name and not owner.labels[kind].size and len(self._meshed) == 1:
            owner = self._meshed[0]
        return owner.positions(kind, members)

    def _set(self, scope: _Instance, kind: str, key: str) -> Integers:
        identity = (scope.name, kind, key)
        if identity not in self._resolved:
            named = scope.part.sets[kind][key]
            if identity in self._open or len(self._open) > MAX_SET_DEPTH:
                raise InputError(
                    f"set {quoted(named.name)} holds itself, or sets are nested past the limit of "
                    f"{MAX_SET_DEPTH}; {DAMAGED}"
                )
            self._open.append(identity)
            found = [self._positions(scope, kind, members) for members in named.members]
            for place, instance, word in dict.fromkeys(named.references):
                found.append(self._word(self._owner(scope, instance, place), kind, place, word))
            self._open.pop()
            self._resolved[identity] = np.unique(joined(found))
        return self._resolved[identity]

    def _word(self, scope: _Instance, kind: str, place: str, word: str) -> Integers:
        """The members that a label, a set, or either after the name of an instance stands for."""
        if word.startswith("*"):
            elements = self._word(scope, "elset", place, word.lstrip("*"))
            return (
                joined([block.nodes.ravel() for block in self._rows(elements)])
                if kind == "nset"
                else elements
            )
        key = word.lower()
        prefix, _, rest = key.partition(".")
        if key not in scope.part.sets[kind] and rest and prefix in self._by_name:
            scope, key = self._by_name[prefix], rest.strip('"')
        if re.fullmatch(r"[0-9]{1,15}", key):
            return self._positions(scope, kind, Members(place, None, np.array([int(key)])))
        for owner in (scope, *(self._meshed if len(self._meshed) == 1 else ())):
            if key in owner.part.sets[kind]:
                return self._set(owner, kind, key)
        raise InputError(f"{place}: {quoted(word)} is neither a label nor a set; {DAMAGED}")
