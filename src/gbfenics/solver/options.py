"""PETSc options that belong to one solver alone."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count

from petsc4py import PETSc

from gbfenics.errors import InputError

_SERIAL = count()


class Options:
    """Defaults under a prefix of their own, overridden by the user's."""

    def __init__(self, users: Mapping[str, object]) -> None:
        self.prefix = f"gbfenics{next(_SERIAL)}_"
        self._database = PETSc.Options(self.prefix)
        self._users = {key.lstrip("-"): value for key, value in users.items()}
        self._given: set[str] = set()
        self.set_defaults(self._users)

    def chosen(self, key: str) -> str:
        return str(self._database.getString(key, ""))

    def set_defaults(self, defaults: Mapping[str, object]) -> None:
        for key in defaults.keys() - self._given:
            value = defaults[key]
            self._database[key] = None if value == "" else value
            self._given.add(key)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """The defaults are known to work, so what PETSc refuses comes from the user's options, if any."""
        try:
            yield
        except PETSc.Error as error:
            if not self._users:
                raise
            lines = [re.sub(r"^\[\d+\] *", "", line) for line in str(error).splitlines()]
            reason = lines[-1].replace(self.prefix, "").rstrip(". ")
            words = re.split(r"[\s,:\"']+", reason.lower())
            named = [k for k, v in self._users.items() if str(v).lower() in words or f"-{k}" in words]
            given = ", ".join(f"{key} = {self._users[key]!r}" for key in named or self._users)
            raise InputError(
                f"solver.petsc_options: PETSc cannot solve with {given} ({reason}); mend or remove it"
            ) from None

    def unused(self) -> list[str]:
        return [key for key in self._users if not PETSc.Options().used(self.prefix + key)]

    def clear(self) -> None:
        """PETSc's table of options is global, and would grow through a parameter study."""
        while self._given:
            del self._database[self._given.pop()]
