"""A step as a chain of stages, each of which computes an array from others. UFL differentiates each."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gbfenics.arrays import Floats
from gbfenics.fem.regions.points import Points
from gbfenics.kernels.kernel import Kernel, signature
from gbfenics.kernels.symbols import Array, arrays_in, variation
from gbfenics.laws.points import Expr

type Part = tuple[Points, Callable[[Array], Expr]]
"""From an array to a density that is linear in it."""


@dataclass(frozen=True, eq=False)
class Stage:
    """Each entry of `output` is its factor in the sum of the parts' integrals.

    Attributes:
        add_up: Collective. Completes the shares of the ranks, if it must. It is its own transpose.
    """

    output: Array
    parts: Sequence[Part]
    add_up: Callable[[Floats], None] = lambda shares: None

    @cached_property
    def inputs(self) -> set[Array]:
        return {array for _, part in self.parts for array in arrays_in(part(self.output))} - {self.output}

    @property
    def signatures(self) -> list[str]:
        return [signature(part(self.output)) for _, part in self.parts]

    def compiled(self) -> Callable[[], None]:
        kernels = [points.kernel(part(self.output), [self.output]) for points, part in self.parts]

        def fill() -> None:
            self.output.values[:] = 0
            for kernel in kernels:
                kernel()
            self.add_up(self.output.values)

        return fill


class Linearised:
    """The derivative of a chain of stages. Every method is collective.

    Args:
        changes: For the inputs that vary, the arrays that hold their changes. Those of the stages' outputs
            are their own `change`.
        direct: The same for inputs whose effect on the last stage is someone else's to add.
        is_transposed: It then takes multipliers in the outputs' changes, and adds to those of the inputs.
        moving: If given, `prepare` does ahead all that does not depend on the changes.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        changes: Mapping[Array, Array],
        *,
        direct: Mapping[Array, Array] | None = None,
        is_transposed: bool = False,
        moving: Collection[Array] = (),
    ) -> None:
        changes, self._is_transposed = dict(changes), is_transposed
        self._stages: list[tuple[Stage, list[Kernel]]] = []
        for stage in stages:
            kernels, result = [], stage.output.change
            varied = changes | dict(direct or {}) if stage is not stages[-1] else changes
            inputs, outputs = [*varied.values()], [result]
            tests, directions = (inputs, outputs) if is_transposed else (outputs, inputs)
            for points, part in stage.parts:
                if arrays_in(density := part(result)) & varied.keys():
                    change = variation(density, varied)
                    kernels.append(points.kernel(change, tests, directions if moving else (), moving))
            self._stages.append((stage, kernels))
            changes[stage.output] = result

    def prepare(self) -> None:
        for _, kernels in self._stages:
            for kernel in kernels:
                kernel.prepare()

    def __call__(self) -> None:
        for stage, kernels in reversed(self._stages) if self._is_transposed else self._stages:
            result = stage.output.change.values
            if self._is_transposed:
                stage.add_up(result)
            else:
                result[:] = 0
            for kernel in kernels:
                kernel()
            if self._is_transposed:
                result[:] = 0
            else:
                stage.add_up(result)
