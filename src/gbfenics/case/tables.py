"""Turns a table into a call. A function's arguments are its keys, so the two cannot drift apart."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from gbfenics.case.document import Table
from gbfenics.errors import InputError, located, require_choice, suggestion


def as_table(key: str, value: object) -> Table:
    if value is None:
        raise InputError(f"{key}: it is missing; add the table [{key}]")
    if not isinstance(value, dict):
        raise InputError(
            f"{key}: {str(value)[:60]} is not a table; write {key.rsplit('.')[-1]} = {{ key = value, … }}"
        )
    return value


def as_tables(key: str, value: object) -> dict[str, Table]:
    """A list of tables, or a single one, by the key of each."""
    if isinstance(value, list):
        return {
            f"{key}[{number}]": as_table(f"{key}[{number}]", entry) for number, entry in enumerate(value, 1)
        }
    return {} if value is None else {key: as_table(key, value)}


def require_known(key: str, table: Table, names: Iterable[str]) -> None:
    known = list(names)
    for name in table:
        if name not in known:
            raise InputError(
                f"{key}.{name}".lstrip(".") + f": this key is not known; {suggestion(name, known)}"
            )


def choose[T](key: str, table: Table, name: str, choices: Mapping[str, T], default: str | None = None) -> T:
    if name not in table and default is None:
        close = [other for other in table if suggestion(other, [name]).startswith("did")]
        require_known(key, dict.fromkeys(close), [name])
        raise InputError(f"{key}.{name}: it is missing; choose from: {', '.join(choices)}")
    require_choice(f"{key}.{name}", table.get(name, default), choices)
    return choices[str(table.get(name, default))]


def keys_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function).parameters)


def build[T](
    key: str, table: Table, function: Callable[..., T], *, handled: Iterable[str] = (), **given: Any
) -> T:
    """Calls `function` with the table and `given`, and writes the defaults back into the table.

    Args:
        handled: Keys that the caller has dealt with.
    """
    parameters = {name: p for name, p in keys_of(function).items() if name not in given}
    require_known(key, table, dict.fromkeys([*handled, *parameters]))
    for name, parameter in parameters.items():
        if name not in table and parameter.default is parameter.empty:
            raise InputError(f"{key}.{name}: it is missing; add it")
        if isinstance(parameter.default, str | int | float):
            table.setdefault(name, parameter.default)
    with located(f"{key}."):
        return function(**{name: table[name] for name in parameters if name in table}, **given)
