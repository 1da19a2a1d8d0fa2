"""One phase: a lattice and its laws."""

from dataclasses import dataclass, field

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.crystal.lattices import Lattice
from gbfenics.errors import InputError, located
from gbfenics.laws.defect_energy import EdgeScrewEnergy, StoredEnergy
from gbfenics.laws.elasticity import Elasticity
from gbfenics.laws.flow import FlowLaw, PerFamily, PowerLaw, per_system, require_per_family
from gbfenics.laws.hardening import Hardening
from gbfenics.laws.points import Expr, MakeConstant, MaterialPoint


@dataclass(frozen=True)
class Material:
    """The behaviour of one phase.

    Args:
        defect_energy: None gives classical crystal plasticity, with no length scale.
        burgers_length: Only scales the reported dislocation densities; it may differ by family.
            Without it they are reported times the Burgers length, as slip gradients.
    """

    lattice: Lattice
    elasticity: Elasticity
    flow: FlowLaw
    defect_energy: StoredEnergy | None = None
    hardening: Hardening | None = field(default=None, kw_only=True)
    burgers_length: PerFamily | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, kind, example in (
            ("lattice", Lattice, "FCC or HCP(c_over_a)"),
            ("elasticity", Elasticity, "Isotropic(…) or Cubic(…)"),
            ("flow", FlowLaw, "PowerLaw(…), or an object with `resistance` and `potential`"),
            ("defect_energy", StoredEnergy | None, "EdgeScrewEnergy(…), or an object with `energy`"),
            ("hardening", Hardening | None, "LinearHardening(…) or VoceHardening(…)"),
        ):
            if isinstance(given := getattr(self, name), type):
                raise InputError(f"{name}: {given.__name__} is a class; call it, as in {example}")
            if not isinstance(given, kind):  # type: ignore[arg-type]
                raise InputError(f"{name}: {given!r} does not fit here; give {example}")
        require_per_family("flow.resistance", self.flow.resistance, above=0)
        initial = self.initial_resistances
        if self.hardening is not None:
            with located("hardening."):
                self.hardening.parameters(self.lattice, initial)
        if self.burgers_length is not None:
            require_per_family("burgers_length", self.burgers_length, above=0)
            per_system("burgers_length", self.burgers_length, self.lattice)

    @property
    def burgers_lengths(self) -> Floats:
        """For each system; 1 where none is given."""
        return per_system("burgers_length", self.burgers_length or 1.0, self.lattice)

    @property
    def initial_resistances(self) -> Floats:
        return per_system("flow.resistance", self.flow.resistance, self.lattice)

    @property
    def length_scale(self) -> float | None:
        """The cut-off radius, or its equivalent; None where a user's energy hides it."""
        if not isinstance(self.defect_energy, EdgeScrewEnergy):
            return 0.0 if self.defect_energy is None else None
        shear, poisson = self.elasticity.isotropic_average()
        edge, screw = self.defect_energy.moduli(shear, poisson)
        return float(np.sqrt(max(8 * (1 - poisson) * edge, 4 * screw) / shear))

    @property
    def has_linear_elasticity(self) -> bool:
        return type(self.elasticity).energy is Elasticity.energy

    @property
    def has_quadratic_energy(self) -> bool:
        return self.has_linear_elasticity and type(self.defect_energy) in (type(None), EdgeScrewEnergy)

    @property
    def has_quadratic_dissipation(self) -> bool:
        return type(self.flow) is PowerLaw and self.flow.rate_sensitivity == 1 and self.hardening is None

    def energies(self, point: MaterialPoint) -> dict[str, Expr]:
        """The stored energy densities, by name."""
        energies = {"elastic_energy": self.elasticity.energy(point)}
        if self.defect_energy is not None:
            energies["defect_energy"] = self.defect_energy.energy(point)
        return energies

    @property
    def has_latent_hardening(self) -> bool:
        return self.hardening is not None and self.hardening.latent_ratio > 0 and self.lattice.n_systems > 1

    def hardening_slopes(self, accumulated: list[Expr], constant: MakeConstant) -> list[Expr]:
        assert self.hardening is not None
        parameters = constant(self.hardening.parameters(self.lattice, self.initial_resistances))
        starts = self.hardening.hardening_slips(accumulated, sum(accumulated), constant)
        return [self.hardening.slope(x, parameters[k, :]) for k, x in enumerate(starts)]

    def mean_resistances(
        self, accumulated: list[Expr], increments: list[Expr], total: Expr | None, constant: MakeConstant
    ) -> list[Expr]:
        """Each system's resistance, averaged over a step in which they slip by `increments` ≥ 0.

        `total` is the sum of the increments, and may be None without latent hardening.
        """
        initial = constant(self.initial_resistances)
        if self.hardening is None:
            return list(initial)
        parameters = constant(self.hardening.parameters(self.lattice, self.initial_resistances))
        starts = self.hardening.hardening_slips(accumulated, sum(accumulated), constant)
        rises = increments if total is None else self.hardening.hardening_slips(increments, total, constant)
        return [
            initial[k] + self.hardening.mean_gain(x, rises[k], parameters[k, :]) for k, x in enumerate(starts)
        ]
