"""Chooses the loaded quantity of a run from what its load prescribes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.loading.conditions import AXES, held_in
from gbfenics.loading.grips import Drive, Envelope, acting_along, drives
from gbfenics.loading.resolved import Conditions
from gbfenics.loading.turning import Turn
from gbfenics.simulation.recording.face_forces import FaceForces
from gbfenics.simulation.recording.measures import nominal, true_stress_weights
from gbfenics.simulation.recording.specimen import Specimen
from gbfenics.simulation.recording.travels import GRIP_FORCE, GRIP_TRAVEL, Travels
from gbfenics.simulation.recording.weighted import Weighted
from gbfenics.storage.loaded import Loaded
from gbfenics.tensors import TENSOR_COMPONENTS


class LoadedQuantity:
    """Each value that the load prescribes, other than zero, offers one. That of most work counts."""

    def __init__(
        self,
        potential: Potential,
        conditions: Conditions,
        specimen: Specimen,
        forces: FaceForces,
        travels: Travels,
    ) -> None:
        self._potential, self._conditions = potential, conditions
        self._specimen, self._forces, self._travels = specimen, forces, travels
        self._offered = list(dict.fromkeys(self._offers())) or [
            self._means(name, is_strained=not conditions.tractions) for name in self._components()
        ]

    def _components(self) -> list[str]:
        dimension = self._potential.unknowns.dimension
        return [name for name, pair in TENSOR_COMPONENTS.items() if max(pair) < dimension]

    def _means(self, component: str, *, is_strained: bool) -> Loaded:
        return Loaded.of_means(component, has_pores=self._specimen.porosity > 0, is_strained=is_strained)

    def _offers(self) -> Iterator[Loaded]:
        load, specimen = self._conditions.load, self._specimen
        held = {name: all(held_in(means)[-1:]) for means in load.mean_strains for name in means.components}
        for means in (*load.mean_strains, *load.mean_stresses):
            names = [name for name, value in means.components.items() if value]
            yield from (self._means(name, is_strained=held.get(name, False)) for name in names)
        mesh = self._potential.model.microstructure
        envelope = Envelope(mesh, self._conditions, specimen.volume, specimen.is_block)
        driving = drives(self._conditions)
        counts = [len(acting_along(self._conditions, axis)) for axis in range(mesh.dimension)]
        if len({drive.face for drive in driving if drive.is_uneven}) > 2:
            # A field on the whole rim has no grips.
            yield from (self._means(name, is_strained=driving[0].moves) for name in self._components())
            return
        for drive in driving:
            # Between two grips, a traction on either sets the force on both.
            has_two_grips = counts[drive.axis] == 2
            moves = all(d.moves for d in driving if d.axis == drive.axis) if has_two_grips else drive.moves
            if isinstance(turn := drive.placed.condition, Turn):
                yield self._turning(drive, turn.about)
            elif component := envelope.component_of(drive):
                yield self._means(component, is_strained=moves)
            elif drive.face is not None:
                grip, travel = self._travels.grip_of(drive)
                force = f"{grip.face}_force_{AXES[grip.axis]}"
                yield Loaded(travel, force, force if moves else travel)
                turns = [k for k in range(3) if f"{drive.face}_turn_{AXES[k]}" in self._travels.names]
                yield from (self._turning(drive, about) for about in turns if drive.is_uneven)
            elif drive.moves:
                yield Loaded(GRIP_TRAVEL, GRIP_FORCE, GRIP_FORCE)

    def _turning(self, drive: Drive, about: int) -> Loaded:
        turn, moment = (f"{drive.face}_{kind}_{AXES[about]}" for kind in ("turn", "moment"))
        return Loaded(turn, moment, moment if drive.moves else turn)

    @property
    def notes(self) -> list[str]:
        if not (porosity := self._specimen.porosity):
            return []
        plotted = "plotted " * all(offer.component for offer in self._offered)
        return [
            f"{100 * porosity:.3g} % of the specimen is empty. In history.csv, stress and strain are "
            f"means over the solid. The {plotted}specimen_stress and specimen_strain include the pores."
        ]

    def along(self, rows: Sequence[Mapping[str, float]]) -> Loaded:
        """Not collective. `rows` are those of the history and of the corners, in any order."""
        if len(self._offered) == 1:
            return self._offered[0]
        path = sorted(rows, key=lambda row: row["time"])

        @cache
        def column(name: str) -> Floats:
            return np.array([row.get(name, np.nan) for row in path])

        works = np.array([offer.work(column, self._specimen.volume) for offer in self._offered])
        # Round-off must not decide between equals, as under an equal pull along two axes.
        return self._offered[int(np.argmax(works >= (1 - 1e-4) * works.max()))]

    def weights(self, loaded: Loaded, means: Floats) -> Weighted:
        """Of its answer, where the specimen has these means."""
        if loaded.answer in self._travels.turns.names:
            return self._travels.turns.weights(loaded.answer)
        if loaded.answer == loaded.motion and loaded.component:
            return Weighted(totals=self._specimen.strain_weights(loaded.component))
        if loaded.answer == loaded.motion:
            return Weighted(totals=self._travels.weights(loaded.motion))
        if loaded.component:
            units, index = np.eye(len(means)), [*TENSOR_COMPONENTS].index(loaded.component)
            if porosity := self._specimen.porosity:
                shares = (1 - porosity) * nominal(units)[:, index]
            else:
                shares = true_stress_weights(means, index)
            return Weighted(cell_means=shares / self._potential.body.volume)
        if loaded.force == GRIP_FORCE:
            return Weighted(reactions=self._travels.grip_pattern)
        face, _, axis = loaded.force.rpartition("_force_")
        return Weighted(reactions=self._forces.shares(face, AXES.index(axis)))
