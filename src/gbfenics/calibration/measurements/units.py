"""What the title of a column says of its unit."""

import math
import re

STRAIN_FACTORS = {
    # After a digit it is a number in the title, as in "Cu-30%Zn".
    r"(?<!\d)%|\bper ?cent\b|\bpct\b|\bprozent\b": 1e-2,
    r"‰|\bper ?mille\b|\bmm ?/ ?m\b|\b[μu]m ?/ ?mm\b|\bmilli ?strain": 1e-3,
    r"micro ?strain|\b[μu](ε|e|strain|m ?/ ?m|in ?/ ?in)\b": 1e-6,
}
TURN_FACTORS = {
    r"°(?! ?[cf]\b)|\b(deg|degs|degrees?|grad)\b": math.pi / 180,
    r"\bmrad\b": 1e-3,
    r"\b(rev|revs|revolutions?)\b": math.tau,
}
_LENGTH = r"([mcμun]?m|in|inch|inches|mils?)"
# The earlier of two counts, so that mm/mm and N/mm2 are no length.
_KINDS = {
    "strain": "|".join(STRAIN_FACTORS) + rf"|\b{_LENGTH} ?/ ?{_LENGTH}\b",
    "stress": r"\b([kmg]?pa|[pk]si|([km]?n|kgf?|lbf?) ?(/ ?)?(mm|m|μm|in)\^?-?2)\b",
    "force": r"(?<=[ (\[/])([kmμu]?n|newtons?|lbf?|lbs|kgf|kips?)[)\]]?$",
    # Not the "25 mm" that names an extensometer.
    "length": rf"(?<=[ (\[/])(?<!\d\d ){_LENGTH}[)\]]?$",
}
_UNIT_ALONE = re.compile(
    r"[-1%‰]|[kmg]?(pa|n)|[pk]si|lbf?|kgf|in|[mcμun]?m|m?s|sec|min|h|\S+/\S+|per ?cent|micro ?strain|[μu]ε"
    r"|°|deg|m?rad|[(\[].*[)\]]"
)
_MULTIPLIER = re.compile(
    r"(?<![\d.,])(10\^?[({]?-\d|10\^[({]?\d|1e[-+]?\d)|(?<![a-z\d])[x×*] ?10+\b(?![.,]\d)"
)
_RATE = r"(\bat |[@=] ?)\S+|\S+ ?(1? ?/ ?s|s\^?-1)\b"


def plain(title: str) -> str:
    return " ".join(title.casefold().replace("_", " ").split())


def is_unit(cell: str) -> bool:
    return _UNIT_ALONE.fullmatch(cell.casefold()) is not None


def unit_kind(title: str, likely: str) -> str | None:
    """One of strain, stress, force and length, if the title holds such a unit. Of several, `likely` wins."""
    # The letter of sigma_n is a subscript.
    text = " " + plain(re.sub(r"_[nm]$", "", title))
    kinds = [kind for kind, unit in _KINDS.items() if re.search(unit, text)]
    return likely if likely in kinds else next(iter(kinds), None)


def strain_factor(title: str) -> float:
    return next((factor for unit, factor in STRAIN_FACTORS.items() if re.search(unit, plain(title))), 1.0)


def turn_factor(title: str) -> float | None:
    """To radians, if the title has another unit of angle. After a digit it is a part of a name."""
    text = re.sub(r"\d ?(°|deg\w*)", "", plain(title))
    return next((factor for unit, factor in TURN_FACTORS.items() if re.search(unit, text)), None)


def is_per_length(title: str) -> bool:
    return re.search(rf"(/|\bper) ?({_LENGTH}|(unit )?length)\b", plain(title)) is not None


def has_multiplier(title: str) -> bool:
    """Such as "× 1000", which some write for what was done to the numbers and some for what must be."""
    return _MULTIPLIER.search(re.sub(_RATE, "", plain(title))) is not None
