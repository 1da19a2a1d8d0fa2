"""The incremental potential. A step of length Δt ends where J(u, γ) is least.

    J = ∫ Ψᵉ(Eᵉ) + Ψᵈ(∇γ) + Δt Σ S φ(|Δγ|/Δt) + Σ ∫χ dγ dV    in the grains
      + ∫ Ψ̄(Ḡ) + Δt S̄ φ̄(|ΔM|/Δt) dA                          on their boundaries, where γ jumps
      − ∫ t·u dA − V Σ̄:Ē                                      of the load

Every term is on this page, and the laws in `gbfenics.laws` supply its density. One more `yield` is
differentiated, solved, and reported under its name. The regions supply the points, so the page is the same
at small and at finite strain.
"""

from collections.abc import Callable, Iterator

import ufl

from gbfenics.fem.regions.body import Body
from gbfenics.fem.regions.boundaries import Boundaries
from gbfenics.fem.regions.grains import Grains
from gbfenics.fem.regions.points import Values
from gbfenics.fem.state import Iterate
from gbfenics.fem.terms.term import Dissipated, Norms, Stored, Supplied, Term
from gbfenics.kernels.symbols import Array
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.hardening.resistance import SlipHardening
from gbfenics.laws.material import Material
from gbfenics.laws.parameters import Laws
from gbfenics.laws.points import Expr, MakeConstant, MaterialPoint
from gbfenics.laws.probing import is_viscous, stiffness_at_rest

# The slip of an ordinary step, at which an anchor takes the curvature of the flow law.
STEP_SLIP = 2e-3
# Round-off ruins the free directions of a boundary that is stiffer than this many times its grains.
# Capping the resistance there changes the answer by the inverse of this ratio.
STIFFEST = 1e12


def potential(body: Body, laws: Laws, values: Values) -> Iterator[Term]:
    """The terms of J."""
    for V, material in zip(body.phases, laws.materials, strict=True):
        yield from elastic_energy(V, material, values)
        yield from defect_energy(V, material, values)
        yield from line_energy(V, material, values, body)
        yield from bulk_dissipation(V, material, values, body.x)
        yield from back_stresses(V, material, values)
    if body.boundaries is not None and not body.model.is_plain_cell:
        yield from boundary_energy(body.boundaries, laws.boundary_law, values, body.x)
        yield from boundary_dissipation(body.boundaries, body, laws.boundary_law, values)
    yield from external_work(body)


def elastic_energy(V: Grains, material: Material, values: Values) -> Iterator[Term]:
    """Ψᵉ(Eᵉ) of a cell's mean, + ½ Σ e : C e over its bending modes and checkerboards, + ½ μ |twist|².

    The textbook element has Ψᵉ at its Gauss points, and no other modes.
    """
    point, stiffness = V.point(V.elastic, material, values), stiffness_at_rest(material)
    strains, twists = V.higher_modes(point, stiffness, values)
    C, μ = values.constant(stiffness), values.constant(point.shear_modulus)
    modes = [ufl.dot(e, C * e) / 2 for e in strains] + [μ * ufl.dot(t, t) / 2 for t in twists]
    mean = material.elasticity.energy(point)
    yield Stored("elastic_energy", V.elastic, [mean, *modes, V.barrier(V.elastic)])


def defect_energy(V: Grains, material: Material, values: Values) -> Iterator[Term]:
    """Ψᵈ = ½ Σ A_edge (∇γ·s)² + A_screw (∇γ·l)²."""
    if material.defect_energy is not None:
        point = V.point(V.gauss, material, values)
        yield Stored("defect_energy", V.gauss, [material.defect_energy.energy(point)])


def line_energy(V: Grains, material: Material, values: Values, body: Body) -> Iterator[Term]:
    """k Σ √(e² + c²) of each cell's mean gradients. Times the grain size, they are of the size of a slip.

    Its smoothing is the root of the others', as a share of a step's strain: a plateau of slip tilts by that.
    """
    if material.line_modulus:
        point, d = V.point(V.means, material, values), values.constant(body.model.grain_size)
        k, ε = values.constant(material.line_modulus), body.x.smoothing
        ε = ε * values.constant(body.model.smoothing**-0.5)
        pairs = zip(point.edge_gradient, point.screw_gradient, strict=True)
        lines = Norms([d * ufl.as_vector(pair) for pair in pairs], ε)
        yield Stored("defect_energy", V.means, [k / d * (a - ε) for a in lines.sizes], lines)


def bulk_dissipation(V: Grains, material: Material, values: Values, x: Iterate) -> Iterator[Term]:
    """Δt S φ(a/Δt) for each system, where S is its resistance as it hardens over the step.

    The size a is |Δγ|, or with a dissipative length √(Δγ² + L² (Δe² + Δc²)).
    """
    if material.flow is None:
        return
    points, φ = V.gauss if material.dissipative_length else V.dissipating, material.flow.potential
    point, L = V.point(points, material, values), values.constant(material.dissipative_length)

    def slips(increments: Array) -> Norms:
        step = V.of_increments(points, point, increments)
        gradients = [L * step.edge_gradient, L * step.screw_gradient] if material.dissipative_length else []
        parts = [step.slip, *gradients]
        return Norms([ufl.as_vector(system) for system in zip(*parts, strict=True)], x.smoothing)

    Δt, Δγ = point.duration, slips(x.increment)
    resistances = material.resistances(point, Δγ.sizes, Δγ.total)
    densities = [Δt * S * φ(a / Δt, point.constant) for S, a in zip(resistances, Δγ.sizes, strict=True)]
    if material.latent_excess:
        pulls = anchors(material, point, Δγ.sizes, slips(x.anchor).sizes)
        densities = [density + x.is_anchored * pull for density, pull in zip(densities, pulls, strict=True)]
    yield Dissipated("bulk_dissipation", points, densities, Δγ, material.hardening is None and is_viscous(φ))


def back_stresses(V: Grains, material: Material, values: Values) -> Iterator[Term]:
    """Σ ∫ χ dγ over the step, for each back stress χ."""
    if laws := material.back_stresses:
        point = V.point(V.dissipating, material, values)
        works = [law.work(name, point) for name, law in laws.items()]
        yield Dissipated("bulk_dissipation", V.dissipating, works)


def anchors(material: Material, point: MaterialPoint, sizes: list[Expr], last: list[Expr]) -> Iterator[Expr]:
    """½ ρ (|Δγ| − a)², which keeps J convex where latent hardening exceeds self hardening.

    With a ratio q > 1, shifting slip between systems has the curvature −(q − 1) h, and ρ is what the rate
    sensitivity leaves of that. The anchor a is the last solve's |Δγ|, and the step is solved again until
    the term exerts no force to speak of.
    """
    assert material.flow is not None and isinstance(material.hardening, SlipHardening)
    constant, rate, law = point.constant, STEP_SLIP / point.duration, material.hardening
    slow, fast = (mean_slope(material.flow.potential, k * rate, constant) for k in (1, 2))
    viscous, excess = point.initial_resistance * (fast - slow) / STEP_SLIP, constant(material.latent_excess)
    first = constant(law.parameters(material.lattice, material.initial_resistances)[:, 0].clip(1e-100))
    for k, slope in enumerate(law.slopes(point)):
        yield ufl.max_value(excess * slow - viscous[k] / first[k], 0) * slope * (sizes[k] - last[k]) ** 2 / 2


def boundary_energy(A: Boundaries, law: BoundaryLaw, values: Values, x: Iterate) -> Iterator[Term]:
    """Ψ̄ = ½ λ̄ |Ḡ|², with Ḡ = Σ γ_B N_B − Σ γ_A N_A and N = s ⊗ (m × n)."""
    if (energy := law.energy(A.point(A.gauss, law, values, A.gauss.slip(x.total)))) is not None:
        yield Stored("boundary_energy", A.gauss, [energy])


def boundary_dissipation(A: Boundaries, body: Body, law: BoundaryLaw, values: Values) -> Iterator[Term]:
    """Δt S̄ φ̄(|ΔM|/Δt) for each measure M of the law: Ḡ in Gurtin I, and every γ in Gurtin II."""
    Δt, ε, φ, points = body.x.duration, body.x.smoothing, law.potential, A.dissipating
    Δγ = points.slip(body.x.increment)
    measures = [*Δγ] if law.each_slip_dissipates else [law.measure(A.point(points, law, values, Δγ))]
    if measures[0] is not None:
        stiffness_at_rest = ufl.max_value(mean_slope(φ, ε / Δt, values.constant) / ε, 1e-200)
        largest = STIFFEST * values.constant(body.model.slip_stiffness) / stiffness_at_rest
        S, ΔM = ufl.min_value(A.resistance(points, law, values), largest), Norms(measures, ε)
        densities = [A.stretch(points) * Δt * S * φ(a / Δt, values.constant) for a in ΔM.sizes]
        yield Dissipated("boundary_dissipation", points, densities, ΔM, is_viscous(φ))


def external_work(body: Body) -> Iterator[Term]:
    """−t·Δu on the faces with a traction, and −V Σ̄:ΔĒ in a periodic cell."""
    for points, force, motion in filter(None, (body.faces.loaded, body.faces.periodic)):
        yield Supplied("external_work", points, [-ufl.dot(force, motion)])


def mean_slope(φ: Callable[[Expr, MakeConstant], Expr], rate: Expr, constant: MakeConstant) -> Expr:
    """From a rate to twice that: the flow stress there, over the resistance."""
    return (φ(2 * rate, constant) - φ(rate, constant)) / rate
