"""The units that a user states. They convert published constants and label results; time is in seconds."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from gbfenics.errors import InputError

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}
PASCALS = {
    **{"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "TPa": 1e12},
    **{"N/m²": 1.0, "N/mm²": 1e6, "N/µm²": 1e12},
}
EXAMPLE = 'units = { length = "µm", stress = "MPa" }'
_PREFIXES = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
# The powers of stress and of length in a result's column, by the first pattern that its name holds.
_DIMENSIONS = {
    r"(^|_)(travel_[xyz]|displacement(_[xyz])?|distance)$": (0, 1),
    r"(^|_)force(_[xyz])?$": (1, 2),
    r"(^|_)moment(_[xyz])?$": (1, 3),
    r"(^|_)stress(_[xyz]{2}|_\d+)?$": (1, 0),
    r"^(back_stress\d*|resistance)_\d+$": (1, 0),
    r"^stored_energy$": (1, 0),
    r"^(statistical|necessary)_density_\d+$": (0, -2),
    r"^(\w+_)?(energy|dissipation)$": (1, 3),
    r"^area$": (0, 2),
    r"^volume$": (0, 3),
}


@dataclass(frozen=True)
class Units:
    length: str
    stress: str

    @classmethod
    def stated(cls, units: object) -> "Units":
        """From a table with `length` and `stress`, in any usual spelling."""
        if not isinstance(units, Mapping) or set(units) != {"length", "stress"}:
            raise InputError(f"units: give length and stress and nothing else, as in {EXAMPLE}")
        return cls(_known("length", units["length"], METRES), _known("stress", units["stress"], PASCALS))

    def as_table(self) -> dict[str, str]:
        return asdict(self)

    def from_si(self, value: float, *, stress: int = 0, length: int = 0) -> float:
        """For a quantity with these powers. Rounding keeps 168600 from becoming 168600.00000000003."""
        return float(f"{value / PASCALS[self.stress] ** stress / METRES[self.length] ** length:.12g}")

    def symbol(self, stress: int, length: int) -> str:
        """Of stress^0 or stress^1 times a power of length. A force has its own name, such as µN."""
        if stress and length:
            power = int(f"{PASCALS[self.stress] * METRES[self.length] ** 2:e}".partition("e")[2])
            force = f"{_PREFIXES[power]}N" if power in _PREFIXES else f"{self.stress} {self.length}²"
            return {1: f"{force}/{self.length}", 2: force, 3: f"{force} {self.length}"}[length]
        if stress:
            return self.stress
        return "1/" * (length < 0) + self.length + {1: "", 2: "²", 3: "³"}[abs(length)]


def _known(name: str, value: object, choices: Mapping[str, float]) -> str:
    def plain(text: str) -> str:
        text = re.sub(r"[\s^*]", "", unicodedata.normalize("NFKC", text).casefold())
        return re.sub(r"micron(s?)|micromet(er|re)s?|um", "μm", text)

    for choice in choices:
        if isinstance(value, str) and plain(value) == plain(choice):
            return choice
    raise InputError(f"units.{name}: {value!r} is not known; choose from: {', '.join(choices)}")


def unit_of(column: str, summary: Mapping[str, Any]) -> str:
    """Of a column in a run's tables; empty if it is a pure number, or the run states no units."""
    if re.search(r"_turn_[xyz]$", column):
        return "rad"
    if not summary.get("units"):
        return ""
    units, depth = Units.stated(summary["units"]), int(summary.get("dimension") == 2)
    if column == "time":
        return "s"
    if column == "dislocation_density":
        material = summary["case"]["material"]
        first = material[0] if isinstance(material, list) else material
        return units.symbol(0, -2 if first.get("burgers_length") else -1)
    for pattern, (stress, length) in _DIMENSIONS.items():
        if re.search(pattern, column):
            # In 2D, what is summed over the specimen is for a unit thickness.
            return units.symbol(stress, length - depth * (length > 1))
    return ""


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
