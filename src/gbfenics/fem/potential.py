"""The incremental potential. A step of length Δt ends where J(u, γ) is least.

    J = ∫ Ψᵉ(Eᵉ) + Ψᵈ(∇γ) + Δt Σ S φ(|Δγ|/Δt) dV    in the grains
      + ∫ Ψ̄(Ḡ) + Δt S̄ φ̄(|ΔM|/Δt) dA                on their boundaries, where γ jumps
      − ∫ t·u dA                                    on the loaded faces

Each law in `gbfenics.laws` supplies one of these densities. The regions integrate them, in `terms/`.
"""

from typing import Any

import ufl

from gbfenics.fem.regions import Boundaries, Faces, Grains, Sum
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.material import Material
from gbfenics.laws.points import BoundaryPoint, Expr, Increment, MaterialPoint


def potential(phases: list[Grains], boundaries: list[Boundaries], faces: Faces) -> Sum:
    """J."""
    stored = [V.store(elastic_energy, defect_energy) for V in phases]
    stored += [A.store(boundary_energy) for A in boundaries]
    dissipated = [V.dissipate(bulk_dissipation) for V in phases]
    dissipated += [A.dissipate(boundary_dissipation) for A in boundaries]
    return Sum.of(stored, dissipated, faces.load(external_work))


def elastic_energy(material: Material, point: MaterialPoint) -> Expr:
    """Ψᵉ = ½ Eᵉ : C Eᵉ, with Eᵉ = sym(∇u − Σ γ s ⊗ m)."""
    return material.elasticity.energy(point)


def defect_energy(material: Material, point: MaterialPoint) -> Expr:
    """Ψᵈ = ½ Σ A_edge (∇γ·s)² + A_screw (∇γ·l)²."""
    return 0 if material.defect_energy is None else material.defect_energy.energy(point)


def bulk_dissipation(material: Material, accumulated: list[Expr], step: Increment) -> list[Expr]:
    """Δt S φ(|Δγ|/Δt) for each system, where S is its mean resistance as it hardens over the step."""
    Δt, φ = step.duration, material.flow.potential
    resistances = material.mean_resistances(accumulated, step.sizes, step.total, step.constant)
    return [Δt * S * φ(Δγ / Δt, step.constant) for S, Δγ in zip(resistances, step.sizes, strict=True)]


def boundary_energy(law: BoundaryLaw, point: BoundaryPoint) -> Expr | None:
    """Ψ̄ = ½ λ̄ |Ḡ|², with Ḡ = Σ γ_B N_B − Σ γ_A N_A and N = s ⊗ (m × n)."""
    return law.energy(point)


def boundary_dissipation(law: BoundaryLaw, S: Expr, step: Increment) -> list[Expr]:
    """Δt S̄ φ̄(|ΔM|/Δt) for each measure M of the law: Ḡ in Gurtin I, and every γ in Gurtin II."""
    Δt, φ = step.duration, law.potential
    return [Δt * S * φ(ΔM / Δt, step.constant) for ΔM in step.sizes]


def external_work(t: Expr, u: Expr) -> Expr:
    return ufl.dot(t, u)


def variation(term: ufl.Form, x: Any, δx: Any = None) -> ufl.Form:
    """The first variation of a term is its residual, and the second its tangent."""
    return ufl.derivative(term, x, δx)
