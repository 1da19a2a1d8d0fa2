"""PETSc options that belong to one solver alone."""

from collections.abc import Mapping
from itertools import count

from petsc4py import PETSc

_SERIAL = count()


class Options:
    """Defaults under a prefix of their own, overridden by the user's."""

    def __init__(self, users: Mapping[str, object]) -> None:
        self.prefix = f"gbfenics{next(_SERIAL)}_"
        self._database = PETSc.Options(self.prefix)
        self._users = {key.lstrip("-"): value for key, value in users.items()}
        self._given: set[str] = set()
        self.set_defaults(self._users)

    def set_defaults(self, defaults: Mapping[str, object]) -> None:
        for key in defaults.keys() - self._given:
            value = defaults[key]
            self._database[key] = None if value == "" else value
            self._given.add(key)

    def unused(self) -> list[str]:
        return [key for key in self._users if not PETSc.Options().used(self.prefix + key)]

    def clear(self) -> None:
        """PETSc's table of options is global, and would grow through a parameter study."""
        while self._given:
            del self._database[self._given.pop()]
