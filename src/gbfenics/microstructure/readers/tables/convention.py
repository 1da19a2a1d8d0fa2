"""Which descriptor, unit and direction a table has: stated by the file, given by the user, or asked for."""

import re

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.angle_units import unit_notes
from gbfenics.microstructure.readers.shared.descriptors import DESCRIPTORS, FULL_TURN, angles_of
from gbfenics.microstructure.readers.shared.lines import quoted
from gbfenics.microstructure.readers.shared.options import TableOptions
from gbfenics.microstructure.readers.tables.body import Table
from gbfenics.microstructure.readers.tables.header import Layout, units_in, units_in_title

_EULER = ("bunge", "kocks", "roe")
_EULER_AUTHORS = re.compile(r"\b(bunge|kocks|roe|canova|matthies)\b")
_DIRECTION_WORDS = re.compile(
    r"\b(active|passive|inverse|inverted|(sample|specimen|lab)\W+(to\W+)?crystal)\b"
)
# Ordinary Bunge angles are often called passive, or said to turn sample to crystal axes.
_EULER_DIRECTION_WORDS = re.compile(r"\b(active|inverse|inverted)\b|:passive")


def require_descriptor(table: Table, layout: Layout | None, options: TableOptions) -> None:
    if options.descriptor is None and not (layout and layout.certain):
        fitting = [name for name, (count, _) in DESCRIPTORS.items() if count <= table.width]
        raise InputError(
            f"the table does not say how its {table.width} columns describe an orientation; give "
            f"descriptor, one of {', '.join(layout.descriptors if layout else fitting)}"
        )


def with_unit(
    table: Table, layout: Layout | None, options: TableOptions, values: Floats, positions: list[int]
) -> str:
    """The descriptor of `values`, with the unit of its angles settled."""
    choices = (options.descriptor,) if options.descriptor else layout.descriptors if layout else ()
    if not choices[0].endswith(("_deg", "_rad")):
        return (layout and layout.read_as) or choices[0]
    _require_author(table, choices[0])

    largest = np.abs(angles_of(values, choices[0])).max()
    unit = _marked_unit(table, positions[3:] or positions)
    if unit is None:
        in_titles = units_in_title("\n".join(row.text for row in table.titles))
        # Angles above a full turn speak louder than a title such as "converted from radians".
        if in_titles == {"deg"} or (in_titles == {"rad"} and largest <= FULL_TURN):
            (unit,) = in_titles
        elif len(choices) == 1:
            return choices[0]
        # EBSD software writes 4π for a point that it could not index.
        elif largest <= 2 * FULL_TURN or in_titles == {"rad"}:
            raise InputError(f"the angles may be degrees or radians; give descriptor, {' or '.join(choices)}")
        else:
            unit = "deg"
    if not (fitting := [choice for choice in choices if choice.endswith(unit)]):
        raise InputError(
            f"the table marks its angles as {'degrees' if unit == 'deg' else 'radians'}, but {choices[0]} "
            f'was expected; give descriptor = "{choices[0][:-3]}{unit}", or mend the text above the numbers'
        )
    return fitting[0]


def _marked_unit(table: Table, columns: list[int]) -> str | None:
    """The unit in the names or the cells of the columns of angles."""
    names = [table.header.cells[at] for at in columns] if table.header else []
    units = units_in(" ".join([*names, *(cell for at in columns for cell in table.texts(at) if "°" in cell)]))
    if len(units) > 1:
        raise InputError("the angles are marked both as degrees and as radians; use one unit")
    return next(iter(units), None)


def _require_author(table: Table, descriptor: str) -> None:
    """Euler angles of every kind look alike, so a title that names another kind is a warning."""
    family = descriptor.partition("_")[0]
    named = {word: row for row in table.above for word in _EULER_AUTHORS.findall(row.text.lower())}
    if family in _EULER and named and family not in named:
        word, row = next(iter(named.items()))
        raise InputError(
            f"line {row.line}: speaks of {word.title()} angles, but {family.title()} angles were expected; "
            "make that line, the names of the columns and the descriptor agree"
        )


def is_inverse(table: Table, layout: Layout | None, options: TableOptions, descriptor: str) -> bool:
    if options.direction is not None:
        return options.direction == "sample_to_crystal"
    words = _EULER_DIRECTION_WORDS if descriptor.startswith(_EULER) else _DIRECTION_WORDS
    row = next((row for row in table.titles if words.search(row.text.lower().replace("_", " "))), None)
    if row is not None:
        doubt = f"line {row.line}: {quoted(row.text)} does not settle which way the numbers turn"
    elif descriptor == "matrix":
        doubt = "tools write either a matrix or its transpose"
    else:
        return layout is not None and layout.inverse
    hint = {
        "matrix": "if the columns of each are the crystal axes",
        **dict.fromkeys(_EULER, "as for the ordinary angles of MTEX, DREAM.3D, DAMASK and EBSD software"),
    }.get(descriptor.partition("_")[0], "as in MTEX, DAMASK, PRISMS and Neper's default")
    raise InputError(
        f'{doubt}; give direction = "crystal_to_sample" ({hint}) or "sample_to_crystal" (the inverse)'
    )


def doubts(values: Floats, descriptor: str, inverse: bool) -> list[str]:
    """Notes on numbers that are possible, but look like something else."""
    notes = unit_notes(angles_of(values, descriptor), descriptor, 'descriptor = "{}"')
    if descriptor == "rodrigues" and np.median(np.abs(values).max(axis=1)) > 20:
        notes.append(
            "Most of these vectors are nearly half turns: check that they are not angles in degrees."
        )
    if descriptor.startswith(_EULER) and inverse:
        notes.append("Ordinary Euler angles must not be inverted, even where a tool calls them passive.")
    return notes
