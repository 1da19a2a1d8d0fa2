"""What a run's summary tells of each phase's crystal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.crystal.indices import plane_normals
from gbfenics.crystal.symmetry import SYMMETRIES
from gbfenics.errors import InputError, finite_array, located

USUAL_POLES = {"cubic": (1, 1, 1), "hexagonal": (0, 0, 0, 1)}
NAMED_LATTICES = {"fcc": "cubic", "bcc": "cubic", "hcp": "hexagonal"}


@dataclass(frozen=True)
class Crystal:
    """`c_over_a` and a hexagonal `x_axis` are None where the run does not tell them."""

    symmetry: str
    c_over_a: float | None = None
    x_axis: str | None = "a"

    @classmethod
    def of_phase(cls, summary: Mapping[str, Any], phase: int, phases: Sequence[int]) -> "Crystal":
        """`phases` are those of the mesh, ascending, which is the order of a script's materials."""
        material = summary["case"]["material"]
        if isinstance(material, list):
            numbers = [entry.get("phase") for entry in material]
            material = material[(numbers if phase in numbers else list(phases)).index(phase)]
        lattice = material.get("lattice")
        if isinstance(lattice, Mapping):
            return cls._of_vectors(summary.get("lattices", {}).get(str(phase), lattice))
        ratio, cell = material.get("c_over_a"), NAMED_LATTICES.get(str(lattice), "none")
        systems = material.get("slip_systems", [])
        directions = [
            system["direction"] for system in ([systems] if isinstance(systems, Mapping) else systems)
        ]
        if ratio and directions:
            cell = "hexagonal" if len(directions[0]) == 4 else "tetragonal"
        elif material.get("symmetry") == "hexagonal":
            return cls("hexagonal", None, _x_axis(np.array(directions, dtype=float)))
        return cls(material.get("symmetry", cell), ratio, material.get("x_axis", "a"))

    @classmethod
    def _of_vectors(cls, lattice: Mapping[str, Any]) -> "Crystal":
        """A script's lattice is stored as Cartesian vectors. Earlier releases kept a checksum of many."""
        if lattice["symmetry"] != "hexagonal":
            return cls(lattice["symmetry"])
        if isinstance(lattice["directions"], str):
            return cls("hexagonal", None, None)
        directions = np.array(lattice["directions"])
        # These families slip along c + a.
        rising = directions[np.isin(lattice["families"], ("pyramidal_ca", "pyramidal_ca_2"))]
        ratio = float(abs(rising[0, 2]) / np.hypot(*rising[0, :2])) if len(rising) else None
        return cls("hexagonal", ratio, _x_axis(directions))

    @property
    def doubt(self) -> str:
        return ", x taken along a" * (self.x_axis is None)

    def indices(self, pole: ArrayLike | None, name: str = "pole") -> Floats:
        usual = USUAL_POLES.get(self.symmetry, (0, 0, 1))
        try:
            indices = finite_array("pole", usual if pole is None else pole, (len(usual),))
        except InputError:
            indices = np.zeros(1)
        if not indices.any():
            raise InputError(
                f"{name}: {pole!r} is no plane of this phase, whose symmetry is {self.symmetry}; "
                f"give {len(usual)} indices, such as {usual}"
            )
        return indices

    def normals(self, indices: Floats, name: str = "pole") -> Floats:
        """The unit normals of all the equivalent planes, in crystal axes, with one sign of each."""
        is_inclined = indices[-1] and indices[:-1].any()
        if self.c_over_a is None and is_inclined and self.symmetry in ("hexagonal", "tetragonal"):
            raise InputError("c_over_a: this pole depends on it, and the run does not record it; give it")
        is_hexagonal = len(indices) == 4
        ratio = self.c_over_a if self.symmetry in ("hexagonal", "tetragonal") else None
        with located(f"{name}: "):
            x_axis = (self.x_axis or "a") if is_hexagonal else "a"
            (normal,) = plane_normals(indices[None], 1.0 if ratio is None else ratio, x_axis)
        normals = SYMMETRIES[self.symmetry] @ normal / np.linalg.norm(normal)
        repeats = np.tril(np.abs(normals @ normals.T) > 1 - 1e-9, -1).any(axis=1)
        return normals[~repeats]


def _x_axis(directions: Floats) -> str | None:
    """Seen along c, the slip directions of a hexagonal metal lie along its a axes."""
    x, y, _ = directions[np.hypot(*directions.T[:2]) > 1e-6].T
    cosines = np.cos(6 * np.arctan2(y, x))
    return "a" if (cosines > 0.999).all() else "a*" if (cosines < -0.999).all() else None
