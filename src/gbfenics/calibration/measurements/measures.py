"""At finite strain, which measure of stress or strain a column of the history is, and which the data hold."""

import re

from gbfenics.calibration.measurements.units import plain
from gbfenics.errors import InputError

# By how the name of a column begins: the measure in words, and the column that has the other one.
MEASURES = {
    "strain": ("nominal strain", "log_strain"),
    "log_strain": ("logarithmic strain", "strain"),
    "stress": ("true stress", "nominal_stress"),
    "nominal_stress": ("nominal stress", "stress"),
    "specimen_strain": ("nominal strain", None),
    "specimen_stress": ("nominal stress", None),
}
NOMINAL = r"\b(eng|nom|technisch|ingenieur)"
TRUE = r"\b(true|log|hencky|cauchy|wahr|vrai)"


def measure_of(quantity: str) -> str | None:
    """In words; None for a force, a time and the like."""
    return MEASURES.get(quantity[:-3], (None,))[0]


def check_measure(key: str, quantity: str, title: str, *, is_chosen: bool) -> list[str]:
    """Notes, unless the title of the data says the same measure. A column that the user chose may differ."""
    if quantity[:-3] not in MEASURES:
        return []
    measure, other = MEASURES[quantity[:-3]]
    same, unlike = (NOMINAL, TRUE) if measure.startswith("nominal") else (TRUE, NOMINAL)
    if plain(title) == plain(quantity) or re.search(same, plain(title)):
        return []
    mend = f'give {key} = "{other}{quantity[-3:]}"' if other else "convert the data"
    if re.search(unlike, plain(title)) and not is_chosen:
        raise InputError(f"{key}: at finite strain {quantity} is the {measure}, and {title!r} is not; {mend}")
    return [f"the data are taken for {measure}. If they hold the other measure, {mend}."]
