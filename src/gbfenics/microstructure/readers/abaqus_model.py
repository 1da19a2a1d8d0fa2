"""Instances of Abaqus parts put together, with every set resolved to nodes or cells."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.polycrystal import require_cell_count
from gbfenics.microstructure.readers.abaqus_cards import Card
from gbfenics.microstructure.readers.abaqus_parts import Members, Part, placement
from gbfenics.microstructure.readers.grain_sets import CellSet
from gbfenics.microstructure.readers.labels import Labels, joined
from gbfenics.microstructure.readers.lines import DAMAGED, groups, listed, quoted
from gbfenics.microstructure.readers.source import Block, SourceMesh, place_among

MAX_SET_DEPTH = 50


class Instance:
    """A part in its place. `card` is None for the model's own scope, and for a part without an assembly."""

    def __init__(self, name: str, part: Part, card: Card | None = None) -> None:
        self.name, self.part, self.card = name, part, card
        # By kind of set: where the instance starts within the model, and its labels.
        self.starts: dict[str, int] = {}
        self.labels: dict[str, Integers] = {}
        self.index: dict[str, Labels] = {}

    def locate(self, first_node: int, first_element: int) -> None:
        part = self.part
        self.starts = {"nset": first_node, "elset": first_element}
        elements = [block.labels for block in part.blocks] + [labels for _, labels in part.other_elements]
        self.labels = {"nset": joined(part.node_labels), "elset": joined(elements)}
        self.index = {kind: Labels(labels) for kind, labels in self.labels.items()}
        if (row := self.index["nset"].repeated()) is not None:
            file, line = [(file, line) for file, lines in part.node_lines for line in lines.tolist()][row]
            label = self.labels["nset"][row]
            raise InputError(f"{file}line {line}: node {label} was defined before; {DAMAGED}")
        if (row := self.index["elset"].repeated()) is not None:
            label = self.labels["elset"][row]
            place = place_among(part.blocks, row) if row < part.n_cells else f"element {label}"
            raise InputError(f"{place} was defined before; {DAMAGED}")

    def points(self) -> Floats:
        points = np.vstack([np.zeros((0, 3)), *self.part.points])
        if self.card is None:
            return points
        matrix, shift = placement(self.card)
        return points @ matrix.T + shift

    def positions(self, kind: str, members: Members) -> Integers:
        """Where the members stand among all nodes or elements of the model."""
        index = self.index[kind]
        if members.runs:
            return joined([index.find_run(*run) for run in members.labels.tolist()]) + self.starts[kind]
        found = index.find(members.labels)
        if (found < 0).any():
            missing = f"{'node' if kind == 'nset' else 'element'} {members.labels[found.argmin()]}"
            raise InputError(f"{members.place}: this set holds {missing}, which is missing; {DAMAGED}")
        return found + self.starts[kind]


class Model:
    """All instances, with nodes and elements counted through them."""

    def __init__(self, instances: list[Instance], last_line: int) -> None:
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

    def _title(self, instance: Instance, name: str) -> str:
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

    def _owner(self, scope: Instance, name: str | None, place: str) -> Instance:
        if name is None:
            return scope
        if name not in self._by_name:
            # Neper names the instance even where it writes none.
            if len(self._instances) == 2 and self._instances[1].card is None:
                return self._instances[1]
            raise InputError(f"{place}: there is no instance {quoted(name)}; {DAMAGED}")
        return self._by_name[name]

    def _positions(self, scope: Instance, kind: str, members: Members) -> Integers:
        owner = self._owner(scope, members.instance, members.place)
        if not owner.name and not owner.labels[kind].size and len(self._meshed) == 1:
            owner = self._meshed[0]
        return owner.positions(kind, members)

    def _set(self, scope: Instance, kind: str, key: str) -> Integers:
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

    def _word(self, scope: Instance, kind: str, place: str, word: str) -> Integers:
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
