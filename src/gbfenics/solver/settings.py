"""The choices of discretisation and solver."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gbfenics.errors import InputError, finite_array, require_choice, require_count, require_number

DISCRETISATIONS = ("accurate", "textbook")
MOST_LAYERS = 20


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Every default suits a real metal.

    Args:
        discretisation: "accurate", or "textbook" for plain Lagrange elements on the mesh as it is.
            By default a new run is accurate, and a restarted one stays as it was.
        layers: The thicknesses of the thin cells along resisting walls, from the wall inwards.
            True chooses them, and False adds none.
        dissipation_quadrature: "nodal", or "gauss", which is slow for m < 1.
        displacement_degree: 1 or 2. By default 2 on triangles and tetrahedra, and 1 otherwise.
        linear_solver: "iterative", or "direct" for a Cholesky factorisation of the whole tangent.
        tolerance: On the residual's energy norm, relative to that of the largest stored energy so far.
        smoothing: The slip below which a resistance acts viscously, over the strain of a step.
        max_newton_iterations: In one solve; a step that needs more is tried again.
        max_step_cuts: How often a step that fails may be halved.
        petsc_options: Without the leading dash. The prefix "elastic_" reaches the displacement block.
    """

    discretisation: str | None = None
    layers: Sequence[float] | bool = True
    dissipation_quadrature: str = "nodal"
    displacement_degree: int | None = None
    linear_solver: str = "iterative"
    tolerance: float = 1e-7
    smoothing: float = 1e-6
    max_newton_iterations: int = 80
    max_step_cuts: int = 6
    petsc_options: Mapping[str, str | float | bool | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.discretisation is not None:
            require_choice("discretisation", self.discretisation, DISCRETISATIONS)
        if not isinstance(self.layers, bool):
            self._check_layers()
        require_choice("dissipation_quadrature", self.dissipation_quadrature, ("nodal", "gauss"))
        require_choice("linear_solver", self.linear_solver, ("iterative", "direct"))
        if self.displacement_degree not in (None, 1, 2) or isinstance(self.displacement_degree, bool | float):
            raise InputError(f"displacement_degree: {self.displacement_degree!r} is not offered; give 1 or 2")
        for name, least in (("tolerance", 1e-13), ("smoothing", 1e-12)):
            require_number(name, getattr(self, name), at_least=least)
            if getattr(self, name) > 1e-2:
                raise InputError(f"{name}: {getattr(self, name)} would spoil the answer; give 0.01 or less")
        require_count("max_newton_iterations", self.max_newton_iterations)
        require_count("max_step_cuts", self.max_step_cuts, at_least=0)
        if self.max_step_cuts > 30:
            raise InputError(f"max_step_cuts: {self.max_step_cuts} is past the limit; give 30 or fewer")
        if not isinstance(self.petsc_options, Mapping):
            raise InputError('petsc_options: give a table, such as {"ksp_monitor": ""}')
        for key, value in self.petsc_options.items():
            if not isinstance(key, str) or not re.fullmatch(r"-*[A-Za-z][\w-]*", key, re.ASCII):
                raise InputError(f"petsc_options: {key!r} is no option; give a name such as ksp_type")
            if isinstance(value, Mapping):
                raise InputError(f"petsc_options.{key}: it is a table; join an option's words with _")

    def _check_layers(self) -> None:
        if np.isscalar(self.layers):
            raise InputError(
                f"layers: {self.layers!r} does not fit; give true, false or a list of thicknesses"
            )
        thicknesses = finite_array("layers", self.layers, (None,))
        if (thicknesses <= 0).any() or len(thicknesses) > MOST_LAYERS:
            raise InputError(f"layers: give up to {MOST_LAYERS} thicknesses above 0, such as [0.5, 1.5]")
        if len(thicknesses) and self.discretisation == "textbook":
            raise InputError('layers: the "textbook" discretisation adds none; remove one of the two keys')
        object.__setattr__(self, "layers", tuple(thicknesses.tolist()))
