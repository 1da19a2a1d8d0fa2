"""Orientations and phases from DAMASK's material.yaml."""

import difflib
import string
from typing import Any

import numpy as np

from gbfenics.errors import InputError, suggestion
from gbfenics.microstructure.readers.shared.descriptors import convention, to_matrices
from gbfenics.microstructure.readers.shared.grain_table import GrainTable
from gbfenics.microstructure.readers.shared.lines import is_real, listed, real, unused_note

FORMAT = "DAMASK material file"
MAX_DEPTH = 50
NO_PHASE = "n/a"
_PLACEHOLDERS = ("", "~", "null", NO_PHASE)


def read_material(text: str) -> GrainTable:
    root = _compose(text)
    materials = _entry(root, "material")
    if materials.id != "sequence" or not materials.value:
        raise InputError(
            f"line {_line(materials)}: material is not a list of entries; list one for each grain"
        )
    sections = [value for key, value in root.value if key.value == "phase" and value.id == "mapping"]
    defined = {key.value for section in sections for key, _ in section.value if key.id == "scalar"}
    quaternions, lines, names, unused = [], [], [], []
    first_lines: dict[str, int] = {}
    for material in materials.value:
        constituents = _entry(material, "constituents")
        if constituents.id != "sequence" or len(constituents.value) != 1:
            raise InputError(
                f"line {_line(constituents)}: a grain is one crystal; give each material a list of "
                "one constituent"
            )
        constituent = constituents.value[0]
        orientation = _entry(constituent, "O")
        if orientation.id != "sequence" or [item.id for item in orientation.value] != ["scalar"] * 4:
            raise InputError(f"line {_line(orientation)}: O is not a quaternion; give a list of four numbers")
        names.append(_phase_name(constituent))
        first_lines.setdefault(names[-1], _line(constituent))
        unused += [
            key.value for key, value in constituent.value if key.id == "scalar" and _is_lost(key, value)
        ]
        quaternions.append([real(item.value, _line(item)) for item in orientation.value])
        lines.append(_line(orientation))

    matrices = to_matrices(np.array(quaternions), "quaternion", False, lambda row: f"line {lines[row]}")
    # DAMASK's writers may sort or reorder the phases, so only their names can fix the numbers.
    numbers = {name: number for number, name in enumerate(sorted(set(names)), 1)}
    notes = [
        f"DAMASK's O were read as {convention('quaternion', False)}. Its constitutive parameters "
        "are not used.",
        *unused_note("Keys of constituents", unused),
        *_undefined_phases(first_lines, defined),
    ]
    if len(numbers) > 1:
        notes.append(
            f"Phases are numbered by name: {listed([f'{n} is {name}' for name, n in numbers.items()], 20)}."
        )
    return GrainTable(
        FORMAT, None, matrices, np.array([numbers[name] for name in names]), notes, counts_from=0
    )


def _phase_name(constituent: Any) -> str:
    phase = _find(constituent, "phase")
    if phase is not None and phase.id != "scalar":
        raise InputError(f"line {_line(phase)}: phase is not a name; give one")
    return NO_PHASE if phase is None or phase.value.lower() in _PLACEHOLDERS else phase.value


def _is_lost(key: Any, value: Any) -> bool:
    """Whether an entry of a constituent says anything that is not read. A volume fraction of 1 does not."""
    if key.value == "v" and value.id == "scalar" and is_real(value.value):
        return real(value.value, _line(value)) != 1
    return key.value not in ("O", "phase", "<<")


def _undefined_phases(first_lines: dict[str, int], defined: set[str]) -> list[str]:
    """A placeholder is noted. A misspelt name would split a phase in two, and is refused."""
    undefined = [name for name in first_lines if name not in defined]
    stems = {name.rstrip(string.digits) for name in defined}
    for name in undefined[:100]:
        close = difflib.get_close_matches(name, defined, cutoff=0.8)
        if close and name.rstrip(string.digits) not in stems:
            raise InputError(
                f"line {first_lines[name]}: phase {name!r} is not defined; "
                f"{suggestion(name, sorted(defined))}"
            )
    if undefined and defined:
        return [f"Phases that the file does not define count as phases of their own: {listed(undefined)}."]
    return []


def _compose(text: str) -> Any:
    """The document as nodes, which know their lines. No object is built, and no alias expanded."""
    import yaml

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        # Composing recurses, in C, so the depth is measured first.
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(
                    f"line {_line(event)}: is nested past the limit of {MAX_DEPTH} levels; mend the brackets"
                )
        root = yaml.compose(text, loader)
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line + 1 if error.problem_mark else 1, text.rstrip().count("\n") + 1)
        mend = "remove the lines of ```" if "```" in text else "mend it, indenting with spaces"
        raise InputError(f"line {line}: is not valid YAML ({error.problem}); {mend}") from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        raise InputError(f"line {line}: holds a control character; remove it") from None
    if root is None:
        raise InputError("holds no YAML document; give DAMASK's material.yaml")
    return root


def _line(node: Any) -> int:
    return node.start_mark.line + 1


def _entry(node: Any, key: str) -> Any:
    if (value := _find(node, key)) is None:
        raise InputError(
            f"line {_line(node)}: {key} is missing here; check that this is a whole DAMASK material.yaml"
        )
    return value


def _find(node: Any, key: str) -> Any:
    """The value of a key in a mapping, or in those that it merges with <<."""
    waiting, seen = [node], set()
    while waiting:
        current = waiting.pop(0)
        if id(current) in seen or current.id != "mapping":
            continue
        seen.add(id(current))
        found = [value for name, value in current.value if name.value == key]
        if len(found) > 1:
            raise InputError(f"line {_line(found[1])}: {key} is given twice; keep one")
        if found:
            return found[0]
        for merged in (value for name, value in current.value if name.value == "<<"):
            waiting += merged.value if merged.id == "sequence" else [merged]
    return None
