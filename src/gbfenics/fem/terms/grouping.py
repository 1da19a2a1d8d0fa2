"""Which terms share a pass over their cells."""

from collections import defaultdict
from collections.abc import Sequence

from gbfenics.fem.regions.body import Body
from gbfenics.fem.regions.grain_points import GrainPoints
from gbfenics.fem.terms.integral import Integral
from gbfenics.fem.terms.norm_integral import NormIntegral
from gbfenics.fem.terms.plain_form import PlainForm
from gbfenics.fem.terms.term import Term
from gbfenics.kernels.symbols import symbols_in


def reads_slip_gradient(term: Term) -> bool:
    points = term.points
    fields = [symbol.field for symbol in symbols_in(term.density)]
    return isinstance(points, GrainPoints) and points.gradients in fields


def _is_textbook(term: Term, body: Body) -> bool:
    is_in_grains = any(term.points is V.gauss for V in body.phases)
    return body.model.is_textbook and is_in_grains and term.kind == "stored" and term.norms is None


def integrals_of(body: Body, terms: Sequence[Term]) -> list[Integral]:
    """Those of slip gradients stay apart from the rest, since the preconditioner applies them alone."""
    groups = defaultdict(list)
    for term in terms:
        kind = term.points, reads_slip_gradient(term), _is_textbook(term, body)
        groups[term if term.norms else kind].append(term)
    return [
        NormIntegral(group[0], body.x, body.moving)
        if group[0].norms
        else Integral(group, body.x, body.moving, adds_gradient=not _is_textbook(group[0], body))
        for group in groups.values()
    ]


def plain_forms(body: Body, integrals: Sequence[Integral]) -> list[PlainForm]:
    """They give the gradient of the terms whose integrals leave it out."""
    terms = [term for integral in integrals for term in integral.terms if _is_textbook(term, body)]
    energies = {V: sum(term.density for term in terms if term.points is V.gauss) for V in body.phases}
    with_cells = [V for V in body.phases if terms and len(V.cells)]
    return [PlainForm(energies[V], V.gauss, body.unknowns.degree, body.x) for V in with_cells]
