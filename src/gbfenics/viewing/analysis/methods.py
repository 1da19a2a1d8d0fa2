"""The methods of a `Result` that work out what an experiment would report."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from gbfenics.storage.loaded import Loaded
from gbfenics.viewing.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame


class Analyses:
    """The tables of a run, and what follows from them and from its fields."""

    _snapshot: Snapshot

    @cached_property
    def history(self) -> DataFrame:
        """A row for each step, from step 0: forces, mean stress and strain, energies, iterations."""
        return self._snapshot.table("history.csv")

    @cached_property
    def grains(self) -> DataFrame:
        """A row for each grain: its volume, its orientation, and its means at the last step."""
        return self._snapshot.table("grains.csv")

    @cached_property
    def boundaries(self) -> DataFrame:
        """A row for each pair of grains that touch, at the last step."""
        return self._snapshot.table("boundaries.csv")

    def grains_at(self, step: int) -> DataFrame:
        """The table `grains` at one of `field_steps`; a negative number counts back over them."""
        return self._snapshot.table_at("grains", step)

    def boundaries_at(self, step: int) -> DataFrame:
        """The table `boundaries` at one of `field_steps`; a negative number counts back over them."""
        return self._snapshot.table_at("boundaries", step)

    @cached_property
    def _loaded(self) -> Loaded:
        path = self._snapshot.path_of_load(self.history)
        return Loaded.stored(self._snapshot.summary, path.columns, lambda name: path[name].to_numpy())

    def _curve(self, component: str | None) -> tuple[DataFrame, Loaded]:
        from gbfenics.viewing.curves import choose_component

        path = self._snapshot.path_of_load(self.history)
        if component is None:
            return path, self._loaded
        component = choose_component(path, component)
        return path, Loaded.of_means(component, has_pores=f"specimen_stress_{component}" in path)

    def yield_stress(
        self, offset: float = 0.002, *, component: str | None = None, modulus: float | None = None
    ) -> float:
        """The stress, with its sign, at which the first loading crosses its elastic line moved by `offset`.

        The curve is that of nominal stress against nominal strain, and straight between the steps. It warns
        if the steps leave more than 2 % in doubt.

        Args:
            offset: The plastic strain, which in a shear is the engineering one.
            component: Such as "yy" or "xy"; by default the run's loaded quantity.
            modulus: The slope of the line. By default it is that of the first step or, if that slips
                already, what the elastic energy there implies.

        Raises:
            InputError: If the load turns back or ends before the offset is reached.
        """
        from gbfenics.viewing.analysis.yielding import yield_stress

        return yield_stress(*self._curve(component), float(self.grains["volume"].sum()), offset, modulus)

    def lattice_strains(
        self,
        planes: ArrayLike,
        direction: str | ArrayLike,
        *,
        tolerance_deg: float = 5.0,
        phase: int | None = None,
        c_over_a: float | None = None,
    ) -> DataFrame:
        """The elastic strain along a direction, averaged over the volume that would diffract there.

        A cell diffracts once for each plane of the family whose present normal lies within the tolerance of
        the direction. The run needs "elastic_strain" in `Output.fields`. Where nothing diffracts, the strain
        is nan, with a warning.

        Args:
            planes: Miller indices such as (3, 1, 1), or a list of them; four for a hexagonal phase.
            direction: The scattering vector: "x", "y", "z" or a vector in the specimen.
            tolerance_deg: The largest angle between a plane's normal and that.
            phase: Needed if there are several.
            c_over_a: For an inclined plane, where the run does not record it.

        Returns:
            A row for each `step` with fields and each `plane`, with the `time`, the `lattice_strain`, the
            `volume_fraction` of the phase that diffracts, and the number of `grains` that this lies in.
        """
        from gbfenics.viewing.analysis.diffraction import lattice_strains

        return lattice_strains(self._snapshot, self.grains, planes, direction, tolerance_deg, phase, c_over_a)

    def schmid_factors(self, direction: str | ArrayLike, *, step: int = -1) -> DataFrame:
        """|(s·d)(m·d)| for tension along d, in a row for each `grain` and `system`, with its `family`.

        Args:
            direction: "x", "y", "z" or a vector in the specimen.
            step: At finite strain, whose mean orientations to take: 0 or one of `field_steps`.
        """
        from gbfenics.viewing.analysis.slip import schmid_factors
        from gbfenics.viewing.texture.orientations import grains_of

        return schmid_factors(self._snapshot, grains_of(self._snapshot, self.grains, step)[1], direction)

    def slip_traces(self, normal: str | ArrayLike = "z", *, step: int = -1) -> DataFrame:
        """The lines in which each grain's slip planes meet a surface. `plot_field(traces=…)` draws them.

        Args:
            normal: Of the surface: "x", "y", "z" or a vector in the specimen.
            step: As in `grains_at`.

        Returns:
            A row for each `grain` and `system`, with its `family`, the number of its `plane`, its mean
            `accumulated_slip` in the grain, and the trace's `angle_deg` from 0 to 180. That is measured
            about the normal, from the projection of x, or from y on a face across x. It is nan for a plane
            that is parallel to the surface.
        """
        from gbfenics.viewing.analysis.slip import slip_traces

        return slip_traces(self._snapshot, self.grains_at(step), normal)

    def fatemi_socie_indicator(
        self, yield_stress: float, *, k: float = 0.5, cycles: Sequence[int] | None = None
    ) -> DataFrame:
        """½ Δγ (1 + k σₙ/σ_y), as a mean over each grain, on the slip system where that is largest.

        In each cell, Δγ is the range of a system's slip over the stored steps of a cycle, and σₙ is the
        largest tension across its plane. The steps where the load turns must have fields.

        Args:
            yield_stress, k: σ_y, and the weight of the normal stress.
            cycles: The steps that bound the cycles, such as [0, 16, 32]. By default a cycle runs from one
                peak of the load to the next, beginning where it first turns.

        Returns:
            A row for each `cycle` and `grain`, with the cycle's `first_step` and `last_step`, the
            `indicator`, and its `system`, which is 0 in an elastic phase.
        """
        from gbfenics.viewing.analysis import fatigue
        from gbfenics.viewing.analysis.cycles import cycles_of

        found = cycles_of(self._snapshot, self.history, self._loaded, cycles, needs_turns=True)
        return fatigue.fatemi_socie(self._snapshot, self.grains, found, yield_stress, k)

    def stored_energy_indicator(
        self,
        *,
        stored_fraction: float = 0.05,
        statistical_density: float | None = None,
        cycles: Sequence[int] | None = None,
    ) -> DataFrame:
        """∫ ξ dD/√ρ over each cycle, as a mean over each grain: the energy stored per area of a slip band.

        D is the field "dissipation", which the run needs in `Output.fields`. ρ is the statistical and the
        geometrically necessary density together, taken midway between the stored steps.

        Args:
            stored_fraction: ξ, the share of the plastic work that the dislocations keep.
            statistical_density: Summed over the systems, for the phases whose laws keep none.
            cycles: As in `fatemi_socie_indicator`.

        Returns:
            A row for each `cycle` and `grain`, with the cycle's `first_step` and `last_step`, and the
            `indicator`.
        """
        from gbfenics.viewing.analysis import fatigue
        from gbfenics.viewing.analysis.cycles import cycles_of

        found = cycles_of(self._snapshot, self.history, self._loaded, cycles, needs_turns=False)
        return fatigue.stored_energy(self._snapshot, self.grains, found, stored_fraction, statistical_density)
