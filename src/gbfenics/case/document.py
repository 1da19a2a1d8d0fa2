"""The TOML of a case file, with the changes that `--set` asks for."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from gbfenics.errors import InputError
from gbfenics.text import read_text

Table = dict[str, Any]

MAX_CASE_BYTES = 16 * 1024**2
# The parser's time and memory grow with the square of the parts of a dotted key.
MAX_KEY_PARTS = 100
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}""")


def read_document(path: Path) -> Table:
    text = read_text(path, limit=MAX_CASE_BYTES)
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}: line {line}: a key is past the limit of {MAX_KEY_PARTS} parts; shorten it")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}; {_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
    if re.search("[“”‘’−–\u00a0]", line):
        return f"retype the quotes, minus signs and spaces of {line!r} as plain ones"
    if line.startswith("```"):
        return "remove the lines of ``` that came with the pasted text"
    if "\\" in line:
        return f"write the path in {line!r} with forward slashes"
    if re.search(r"=\s*-?\d+,\d", line):
        return f"write a decimal point in {line!r}"
    return f"mend the TOML in {line!r}" if line else "close every bracket and quote"


def parse_override(text: str) -> tuple[str, Any]:
    """`dotted.key=value`, where the value is TOML, or else a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text}: give a key and a value, as in grain_boundary.resistance=10")
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        if value[0] in "[{\"'":
            raise InputError(
                f"--set {text}: that is no TOML value; check its brackets, and quote words"
            ) from None
        return key, value
    return key, parsed


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """`dotted.key=a,b,c`, where each value is as in `parse_override`, or `dotted.key=[a, b, c]`."""
    key, equals, values = (part.strip() for part in text.partition("="))
    if not (key and equals and values):
        raise InputError(f"--vary {text}: give a key and its values, as in mesh.scale=1,2,4")
    with suppress(ValueError, RecursionError):
        (parsed,) = tomllib.loads(f"values = [{values}]").values()
        return key, parsed[0] if len(parsed) == 1 and isinstance(parsed[0], list) else parsed
    words = [word.strip() for word in values.removeprefix("[").removesuffix("]").split(",")]
    if not all(words) or re.search(r"""[][{}"']""", "".join(words)):
        raise InputError(
            f"--vary {text}: those are no TOML values; check the commas and brackets, and quote words"
        )
    return key, [parse_override(f"{key}={word}")[1] for word in words]


def override(document: Table, key: str, value: Any) -> None:
    """Entries of a list count from 1, as in messages: `load.displacement[2].y`."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    place: Any = document
    for depth, part in enumerate(parts):
        index: str | int = part
        parent = ".".join(parts[:depth])
        if isinstance(place, list):
            if not (part.isdecimal() and 1 <= int(part) <= len(place)):
                raise InputError(f"{key}: {parent} is a list; pick {parent}[1] to {parent}[{len(place)}]")
            index = int(part) - 1
        elif not isinstance(place, dict):
            raise InputError(f"{key}: {parent} is a single value; set it as a whole")
        if depth == len(parts) - 1:
            place[index] = value
        else:
            place = place.setdefault(index, {}) if isinstance(place, dict) else place[index]
