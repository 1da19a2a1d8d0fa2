"""All that a converged step hands on to the next."""

from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Floats


@dataclass
class State:
    """Arrays are local to a rank; numbers are the same on all.

    Attributes:
        totals, rates: The unknowns, and their rates in the last step.
        accumulated: The sum of their absolute increments.
        facet_dissipation: What each grain-boundary facet has dissipated so far.
    """

    totals: Floats
    rates: Floats
    accumulated: Floats
    facet_dissipation: Floats
    time: float = 0.0
    bulk_dissipation: float = 0.0
    peak_energy: float = 0.0

    @classmethod
    def at_rest(cls, n_unknowns: int, n_facets: int) -> "State":
        return cls(np.zeros(n_unknowns), np.zeros(n_unknowns), np.zeros(n_unknowns), np.zeros(n_facets))
