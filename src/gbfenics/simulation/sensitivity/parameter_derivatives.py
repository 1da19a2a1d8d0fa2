"""How the numbers in the equations change with a parameter of the laws.

A parameter p reaches a density through the values c that its law wraps. UFL differentiates with respect
to those. Only the arithmetic from p to c, which is plain Python, is differenced, and to ten digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.fem.equations import Equations
from gbfenics.fem.regions.body import Body
from gbfenics.fem.regions.points import Values
from gbfenics.laws.parameters import Laws, Parameter


@dataclass(frozen=True)
class Rates:
    """The derivatives with respect to one parameter.

    Attributes:
        equations: Those whose values are meant; None for the run's own.
        values: Of those that change, by their place in the list.
        initial: Of each variable at time 0.
    """

    equations: Equations | None
    values: dict[int, Floats]
    initial: dict[str, Floats]


def rates_of(parameter: Parameter, body: Body) -> Rates:
    step, *nearby = parameter.nearby()
    laws: list[Laws] = [parameter.laws, *nearby]  # type: ignore[list-item]
    if (rates := _differenced([Equations(body, each) for each in laws], step)) is not None:
        return replace(rates, equations=None)

    # The law writes the number into its density without wrapping it, so it is given a wrapped one.
    def with_symbol(k: int) -> Equations:
        symbol = (values := Values()).constant(parameter.value + k * step)
        return Equations(body, replace(parameter, laws=laws[k]).as_symbol(symbol), values)

    try:
        rates = _differenced([with_symbol(k) for k in range(3)], step)
    except Exception:  # It is a user's code, given an argument that it was not written for.
        rates = None
    if rates is None:
        raise InputError(
            f"sensitivity: your law turns {parameter.key} into a number of its density where UFL cannot "
            "follow it; wrap that number in `constant(…)`"
        )
    return rates


def _differenced(three: list[Equations], step: float) -> Rates | None:
    """None if the parameter changes more than wrapped values."""
    if three[0].signatures != three[1].signatures:
        return None

    def slopes(of: Callable[[Equations], dict]) -> dict:
        here, near, far = map(of, three)
        return {key: (4 * (near[key] - a) - (far[key] - a)) / (2 * step) for key, a in here.items()}

    values = slopes(lambda equations: {k: array.values for k, array in enumerate(equations.values.arrays)})
    return Rates(three[0], values, slopes(Equations.initial_state))
