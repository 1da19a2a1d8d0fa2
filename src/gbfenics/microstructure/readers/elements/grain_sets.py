"""Which of a mesh's named sets of cells are its grains."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.elements.source import Block, place_among
from gbfenics.microstructure.readers.shared.labels import joined
from gbfenics.microstructure.readers.shared.lines import listed

_NUMBER = re.compile(r"[0-9]{1,15}")
_GRAIN_NUMBER = re.compile(r"grain[ _-]?([0-9]{1,15})", re.IGNORECASE)
_GRAIN_WORDS = re.compile(r"grain|^poly\*|^face\*|cr[iy]stal|korn|feature|seed")
_OTHER_WORDS = re.compile(r"phase|part(ition)?\W?\*$|layer")


@dataclass(frozen=True)
class CellSet:
    """Distinct cells, counted through all blocks. `tag` is the set's number, if the format gives it one."""

    name: str
    cells: Integers
    tag: int | None = None


def assign_grains(
    sets: list[CellSet],
    blocks: list[Block],
    grain_sets: str | Sequence[str] | None,
    ids_from: str | None = None,
) -> tuple[Integers, list[str]]:
    """The grain id of each cell, and notes on the choice."""
    count = sum(map(len, blocks))
    sets = [one for one in sets if one.cells.size]
    chosen = _evident(sets, count) if grain_sets is None else _named(sets, grain_sets)
    _require_partition(chosen, blocks)
    ids, rule = _ids(chosen, ids_from)
    names = [one.name for one in chosen]
    notes = [f"The grains are the sets {listed(names, 3)}; {rule}."]
    if len(chosen) < len(sets):
        taken = set(names)
        notes.append(
            f"Sets of cells that are not grains: {listed([s.name for s in sets if s.name not in taken], 4)}."
        )
    return _labelled(chosen, ids, count), notes


def _named(sets: list[CellSet], grain_sets: str | Sequence[str]) -> list[CellSet]:
    patterns = [grain_sets] if isinstance(grain_sets, str) else grain_sets
    if (
        not isinstance(patterns, list | tuple)
        or not patterns
        or not all(isinstance(p, str) for p in patterns)
    ):
        raise InputError(
            f'grain_sets: {grain_sets!r} is not allowed; give a pattern such as "grain*", or a list of names'
        )
    by_name = {one.name.lower(): one for one in sets}
    chosen = {}
    for pattern in map(str.lower, patterns):
        matches = [pattern] if pattern in by_name else fnmatch.filter(by_name, pattern)
        if not matches:
            raise InputError(
                f"grain_sets: no set of cells matches {pattern!r}; the file has {_summary(_families(sets))}"
            )
        chosen.update({name: by_name[name] for name in matches})
    return list(chosen.values())


def _evident(sets: list[CellSet], count: int) -> list[CellSet]:
    """The sets that can only be the grains. Sets whose names differ just in numbers go together."""
    proper = [one for one in sets if len(one.cells) < count]
    if not proper:
        return _single_crystal(sets)
    if sets[0].tag is not None and _is_partition(proper, count):
        return proper
    families = _families(proper)
    whole = {name: family for name, family in families.items() if _is_partition(family, count)}
    worded = {
        name: family
        for name, family in families.items()
        if _GRAIN_WORDS.search(name) and (len(family) > 1 or "*" in name)
    }
    if worded:
        whole = {name: family for name, family in whole.items() if name in worded}
        if not whole and len(worded) == 1 and not _is_partition(proper, count):
            # It leaves cells out or overlaps, which the caller reports with the line.
            return next(iter(worded.values()))
    options = [family for name, family in whole.items() if name in worded or not _OTHER_WORDS.search(name)]
    if not whole and _is_partition(proper, count):
        options = [proper]
    if options:
        first, *others = (_labelled(family, _ids(family)[0], count) for family in options)
        if all(np.array_equal(first, other) for other in others):
            return options[0]
    elif len(families) == 1 and not whole:
        return proper
    raise InputError(
        "cannot tell which sets are the grains among "
        f"{_summary(whole if len(whole) > 1 else _families(sets))}; give grain_sets, a pattern or a list "
        "of names that holds each cell once"
    )


def _single_crystal(sets: list[CellSet]) -> list[CellSet]:
    """An Abaqus file that has lost its end may keep just the set of all elements, and shows no other sign."""
    grains = [s for s in sets if s.tag is not None or _GRAIN_WORDS.search(_NUMBER.sub("*", s.name.lower()))]
    if sets and not grains:
        raise InputError(
            "no set divides the mesh into grains; check that the file is whole, or for a single crystal give "
            f'grain_sets = "{sets[0].name}"'
        )
    return grains[:1]


def _families(sets: list[CellSet]) -> dict[str, list[CellSet]]:
    families = defaultdict(list)
    for one in sets:
        families[_NUMBER.sub("*", one.name.lower())].append(one)
    return families


def _summary(families: dict[str, list[CellSet]]) -> str:
    return listed(
        [
            f'"{name}" ({len(sets)} sets)' if len(sets) > 1 else f'"{sets[0].name}"'
            for name, sets in families.items()
        ]
    )


def _is_partition(sets: list[CellSet], count: int) -> bool:
    if sum(len(one.cells) for one in sets) != count:
        return False
    return bool(np.bincount(joined([one.cells for one in sets]), minlength=count).all())


def _require_partition(sets: list[CellSet], blocks: list[Block]) -> None:
    times = np.bincount(joined([one.cells for one in sets]), minlength=sum(map(len, blocks)))
    if times.max() > 1:
        cell = int(times.argmax())
        owners = listed([one.name for one in sets if cell in one.cells])
        raise InputError(
            f"{place_among(blocks, cell)} is in more than one grain ({owners}); mend the sets, or give "
            "grain_sets to say which of them are grains"
        )
    if not times.all():
        raise InputError(
            f"{place_among(blocks, int(times.argmin()))} is in no grain, like {np.sum(times == 0):,} "
            "cells in all; check that the file is whole, put each cell in the set of its grain, or "
            "give grain_sets"
        )


def numbers_in(names: list[str]) -> list[int] | None:
    """The number in each name: the first in which all of them differ, trying the one after "grain" first."""
    numbers = [[int(word) for word in _GRAIN_NUMBER.findall(name) + _NUMBER.findall(name)] for name in names]
    return next((list(ids) for ids in zip(*numbers, strict=False) if len(set(ids)) == len(names)), None)


def _ids(sets: list[CellSet], ids_from: str | None = None) -> tuple[list[int], str]:
    named = numbers_in([one.name for one in sets])
    if ids_from == "names":
        if named is None:
            raise InputError('ids_from: the names of the grains do not each hold a number; give "tags"')
    elif tags := [one.tag for one in sets if one.tag is not None]:
        warning = "" if named in (None, tags) else ", and NOT the numbers in their names"
        return tags, f"the ids are their tags{warning}"
    if named is not None:
        return named, "the ids are the numbers in their names"
    return list(range(1, len(sets) + 1)), "they are numbered from 1 in that order"


def _labelled(sets: list[CellSet], ids: list[int], count: int) -> Integers:
    grains = np.zeros(count, dtype=np.int64)
    for one, grain in zip(sets, ids, strict=True):
        grains[one.cells] = grain
    return grains
