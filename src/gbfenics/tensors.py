"""The names of a symmetric tensor's components."""

from collections.abc import Callable

import numpy as np

from gbfenics.arrays import Floats

# In the order of ParaView's symmetric tensors.
TENSOR_COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "yz": (1, 2), "xz": (0, 2)}


def loaded_component(column: Callable[[str], Floats]) -> str:
    """The one through which a history does most work, counted without sign so that a cycle cannot cancel."""

    def work(axes: str) -> float:
        stress, strain = np.abs(column(f"stress_{axes}")), column(f"strain_{axes}")
        return len(set(axes)) * float((stress[1:] + stress[:-1]) @ np.abs(np.diff(strain)))

    return max(TENSOR_COMPONENTS, key=work)
