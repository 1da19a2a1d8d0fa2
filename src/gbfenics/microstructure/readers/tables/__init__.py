"""Tables with a row for each grain."""

from gbfenics.microstructure.readers.shared.formats import TableFormat, marked
from gbfenics.microstructure.readers.shared.options import TABLE_OPTIONS
from gbfenics.microstructure.readers.tables.damask import read_material
from gbfenics.microstructure.readers.tables.table import read_table

# Nothing marks one, so it is what a text is when it is nothing else.
PLAIN_TABLE = TableFormat(
    title="a table",
    recognises=lambda head: False,
    options=TABLE_OPTIONS,
    read=lambda file: read_table(file.text, file.options),
)
FORMATS = [
    TableFormat(
        title="a DAMASK material file",
        recognises=marked(r"^[\"']?(material|homogenization)[\"']?[ \t]*:[ \t]*([\[{#&].*)?$"),
        suffixes=(".yaml", ".yml"),
        options=("first_id",),
        read=lambda file: read_material(file.text),
    ),
]
