"""Finite strain in the grains: F = Fe Fp, with Fp = exp(Σ Δγ s ⊗ m) Fp_n, in the crystal's first axes.

Tensors near the identity are kept as their difference from it, so that a small strain keeps its digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace

import numpy as np
import ufl

from gbfenics.arrays import Floats
from gbfenics.fem.regions.grain_points import GrainPoints
from gbfenics.fem.regions.grains import Grains
from gbfenics.fem.regions.points import Points, Values
from gbfenics.fem.state import Stored
from gbfenics.laws.material import Material
from gbfenics.laws.points import Expr, MaterialPoint, to_voigt
from gbfenics.laws.probing import reads_slip_gradient, stiffness_at_rest

I = ufl.Identity(3)  # noqa: E741

type Update = tuple[Stored, Points, Expr]


@dataclass(frozen=True)
class DeformedPoint(MaterialPoint):
    """`strain` is Green's, and `slip_gradient` the sum of each step's ∇Δγ Fp⁻¹.

    Attributes:
        lattice_gradient, plastic_inverse: Fe − I, and Fp⁻¹ − I.
        undoing: exp(−Σ Δγ s ⊗ m) − I.
    """

    lattice_gradient: Expr = field(kw_only=True)
    plastic_inverse: Expr = field(kw_only=True)
    undoing: Expr = field(kw_only=True)

    @property
    def elastic_strain(self) -> Expr:
        return self._without_expansion(_green(self.lattice_gradient))


def _green(H: Expr) -> Expr:
    return (H + H.T + H.T * H) / 2


def _composed(A: Expr, B: Expr) -> Expr:
    """(I + A)(I + B) − I."""
    return A + B + A * B


def exponential(L: Expr) -> Expr:
    """exp L − I for a traceless L, to the fifth order, and scaled so that its determinant is 1.

    Higher powers fold back into the first two, since L³ = p L + q I.
    """
    square = L * L
    p, q = ufl.tr(square) / 2, ufl.det(L)
    series = q / 6 * (1 + p / 20) * I + (1 + p / 6 + q / 24 + p * p / 120) * L
    series += (1 / 2 + p / 24 + q / 120) * square
    swelling = ufl.tr(series) + (ufl.tr(series) ** 2 - ufl.inner(series, series.T)) / 2 + ufl.det(series)
    return series - swelling / 3 * (I + series)


def rotation_in(F: Expr, iterations: int) -> Expr:
    """The polar factor, by Newton and Schulz's iteration, which squares the stretch that is left."""
    for _ in range(iterations):
        F = F * (3 * I - F.T * F) / 2
    return F


class FiniteGrains(Grains):
    """Fp is kept for each point that has an elastic energy, and for each bending mode of a cell."""

    def declare_state(self, number: int, material: Material) -> None:
        def declare(name: str, points: GrainPoints, *shape: int) -> None:
            width = points.volumes.shape[1] * int(np.prod(shape))
            self._kept[name, points] = self._state.declare(f"{name}_of_phase_{number}", "cell", width), shape

        declare("plastic_inverse", self.means, 3, 3)
        if not self._model.uses_strain_modes:
            declare("plastic_inverses", self.gauss, 3, 3)
        elif self._modes.count > 1:
            declare("plastic_modes", self.elastic, self._modes.count - 1, 3, 3)
            if self._normals:
                declare("reliefs", self.elastic, self._modes.count - 1, 3)
        if not self._model.is_plain_cell:
            declare("mean_gradient", self.means, self._n_slips, 3)
            if reads_slip_gradient(material):
                declare("gradients", self.gauss, self._n_slips, 3)

    def _before(self, name: str, owner: GrainPoints, points: GrainPoints) -> Expr:
        """What `owner` keeps, as other points of the same cells see it if it is one value for the cell."""
        stored, shape = self._kept[name, owner]
        return points.kept(shape, is_at_points=owner.volumes.shape[1] > 1).of(stored.before)

    def _plastic_inverse(self, points: GrainPoints) -> Expr:
        if ("plastic_inverses", points) in self._kept:
            return self._before("plastic_inverses", points, points)
        return self._before("plastic_inverse", self.means, points)

    def point(self, points: GrainPoints, material: Material, values: Values) -> MaterialPoint:
        point = super().point(points, material, values)
        if points.motions is None:
            return point
        step, gradient = self.of_increments(points, point, self._x.increment), point.slip_gradient
        if points.gradients is not None:
            is_kept = ("gradients", points) in self._kept
            name, owner = ("gradients", points) if is_kept else ("mean_gradient", self.means)
            gradient = self._before(name, owner, points) + step.slip_gradient
        undoing = exponential(-step.plastic_distortion)
        inverse, H = _composed(self._plastic_inverse(points), undoing), points.displacement_gradient
        given = {part.name: getattr(point, part.name) for part in fields(point)}
        return DeformedPoint(
            **given | {"strain": _green(H), "slip_gradient": gradient},
            lattice_gradient=_composed(H, inverse),
            plastic_inverse=inverse,
            undoing=undoing,
        )

    def of_increments(self, points: GrainPoints, point: MaterialPoint, increments: Expr) -> MaterialPoint:
        step = super().of_increments(points, point, increments)
        if points.gradients is None:
            return step
        return replace(step, slip_gradient=step.slip_gradient * self.pull_back(points))

    def pull_back(self, points: GrainPoints) -> Expr:
        """Fp⁻¹ at the start of the step, which keeps the defect energy convex."""
        return I + self._before("plastic_inverse", self.means, points)

    def _plastic_modes(self, point: DeformedPoint) -> list[Expr]:
        """Those of Fp⁻¹, which follow from the product Fp_n⁻¹ exp(−L)."""
        before = self._before("plastic_modes", self.elastic, self.elastic)
        slips = (self.elastic.slip(self._x.increment, k) for k in range(1, self._modes.count))
        flows = (replace(point, slip=slip).plastic_distortion for slip in slips)
        undoing, inverse = I + point.undoing, I + point.plastic_inverse
        return [before[k, :, :] * undoing - inverse * L for k, L in enumerate(flows)]

    def bending_strains(self, point: MaterialPoint, stiffness: Floats, values: Values) -> list[Expr]:
        assert isinstance(point, DeformedPoint)
        C = values.constant(stiffness / point.shear_modulus)
        return [strain for strain, _ in self._bending(point, C)]

    def _bending(self, point: DeformedPoint, C: Expr) -> Iterator[tuple[Expr, Expr]]:
        """sym(Feᵀ Fe_k), where Fe_k = (F_k + a ⊗ n) Fp⁻¹ + F (Fp⁻¹)_k is a mode of Fe; and the relief a.

        The relief grows as large as the slips. So it is kept, and the step's first Fp finds its change.
        """
        points = self.elastic
        F, Fe, P = I + points.displacement_gradient, I + point.lattice_gradient, I + point.plastic_inverse
        for k, P_k in enumerate(self._plastic_modes(point) if self._modes.count > 1 else ()):
            F_k = points.distortion(self._x.total, k + 1)
            if not self._normals:
                yield to_voigt(Fe.T * (F_k * P + F * P_k)), None
                continue
            a, n = self._before("reliefs", points, points)[k, :], self._normals[k]
            strain = to_voigt(Fe.T * ((F_k + ufl.outer(a, n)) * P + F * P_k))
            across = self.pull_back(points).T * n
            free = ufl.as_tensor([to_voigt(ufl.outer(I[i, :], across)) for i in range(3)])
            change = -ufl.inv(free * C * free.T) * (free * (C * strain))
            yield strain + free.T * change, a + Fe * change

    def barrier(self, points: GrainPoints) -> Expr:
        return ufl.conditional(ufl.det(I + points.displacement_gradient) > 0, 0, np.inf)

    def updates(self, material: Material, values: Values) -> Iterator[Update]:
        for (name, points), (stored, _) in self._kept.items():
            point = self.point(points, material, values)
            assert isinstance(point, DeformedPoint)
            if name == "plastic_modes":
                yield stored, points, ufl.as_tensor(self._plastic_modes(point))
            elif name == "reliefs":
                C = values.constant(stiffness_at_rest(material) / point.shear_modulus)
                yield stored, points, ufl.as_tensor([relief for _, relief in self._bending(point, C)])
            else:
                yield stored, points, point.slip_gradient if "gradient" in name else point.plastic_inverse
        if (turns := self._state.variables.get("lattice_turn")) is not None:
            point = self.point(self.means, material, values)
            assert isinstance(point, DeformedPoint)
            turn = rotation_in(I + point.lattice_gradient, 3) - I
            for stored, tensor in (
                (turns, turn),
                (self._state.variables["deformation"], self.means.displacement_gradient),
            ):
                turned = self.means.in_sample_axes(tensor)
                yield stored, self.means, ufl.as_vector([turned[at] for at in np.ndindex(3, 3)])

    def lattice_turn(self, point: MaterialPoint) -> Expr:
        assert isinstance(point, DeformedPoint)
        return point.lattice_gradient
