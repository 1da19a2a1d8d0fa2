"""J and its derivatives, and the balance of work."""

import numpy as np
import pytest
from mpi4py import MPI

import gbfenics as gb
from gbfenics.fem.discrete_potential import Potential, Step
from gbfenics.fem.model import Model
from gbfenics.fem.spaces.subdomain import Subdomain
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.loading.applied import Loading
from gbfenics.loading.resolved import Conditions
from gbfenics.simulation.discretisation import discretise
from verification.problems import boundary_laws, difference, fitted_order, four_grains, material, pull

LAWS = boundary_laws(0.01, 0.7, 0.3)
SELF, LATENT = (
    material(gb.FCC, 1e-3, 1.3, 0.2, hardening=gb.VoceHardening(0.02, 3e-3, latent_ratio=q)) for q in (0, 1.4)
)


@pytest.mark.parametrize(
    ("metal", "name", "quadrature"),
    [(material(gb.FCC, 1e-3, 1.3, 0.2), name, "gauss") for name in LAWS]
    + [(metal, "gurtin_i", "nodal") for metal in (SELF, LATENT)],
)
def test_derivatives_match_finite_differences(metal, name, quadrature):
    grains, random = four_grains(), np.random.default_rng(7)
    model = Model(grains, [metal], np.zeros(4, dtype=int), LAWS[name], 1, quadrature, "accurate")
    load = pull(strain=None, stress=1e-3).fitted_to(grains)
    model, conditions = discretise(model, Conditions(load, grains), [1.0], 1)
    unknowns = Unknowns(
        Subdomain(model.microstructure, MPI.COMM_SELF), model.displacement_degree, model.n_slips
    )
    potential = Potential(model, unknowns, Loading(conditions, unknowns, model))
    free = ~potential.fixed
    earlier, here, direction = 0.01 * random.normal(size=(3, potential.n_owned)) * free
    potential.state.totals[:], potential.state.accumulated[:] = earlier, 2 * np.abs(earlier)
    potential.start_step(Step(end=0.8, duration=0.3, smoothing=1e-3), here)

    def evaluate(along):
        potential.move_to(here + along * direction)
        potential.gradient(gradient := np.empty_like(here))
        return potential.value(), gradient

    _, gradient = evaluate(0)
    potential.linearise()
    potential.apply_tangent(direction, product := np.empty_like(here))
    (high, high_gradient), (low, low_gradient) = evaluate(1e-5), evaluate(-1e-5)
    errors = (
        difference((high - low) / 2e-5, gradient @ direction),
        difference((high_gradient - low_gradient) / 2e-5, product),
    )
    print("errors in the residual and the tangent: {:.1e}, {:.1e}".format(*errors))
    assert errors[0] < 1e-6
    # With latent hardening the tangent keeps only the convex part.
    assert errors[1] < (0.1 if metal is LATENT else 1e-6)


def test_work_tends_to_stored_energy_plus_dissipation(solve):
    law, counts, gaps = gb.GurtinI(0.1, 0.7, energy_modulus=0.05), [16, 32, 64], []
    for steps in counts:
        history = solve(four_grains(), material(gb.FCC, 0.02, 1.3), law, pull(steps=steps)).history
        work = np.trapezoid(history.ymax_force_y, 0.02 * 50 * history.time)
        parts = history.filter(regex="_energy$|_dissipation$").iloc[-1]
        assert len(parts) == 5
        assert (parts > 0).all()
        gaps.append(parts.sum() / work - 1)
    assert fitted_order(counts, gaps) == pytest.approx(1, abs=0.15)
    assert abs(gaps[-1]) < 0.02


@pytest.mark.parametrize("name", ["gurtin_i", "gurtin_ii", "modified", "van_beers"])
def test_each_step_of_a_cycle_dissipates_and_balances(solve, name):
    """With quadratic energies, loading from rest in one step does twice the stored energy, plus the loss."""
    load = gb.tension(axis="y", strain=0.02, history=[[1, 1], [2, 1], [3, -1], [4, 0]], steps=4)
    metal = material(gb.FCC, 1e-3, 1.3, 0.5)
    result = solve(four_grains(), metal, LAWS[name], load, dissipation_quadrature="gauss")
    losses = result.history[["bulk_dissipation", "boundary_dissipation"]]
    assert (np.diff(losses, axis=0) > 0).all()
    assert (result.boundaries.dissipation > 0).all()
    first = result.history.iloc[1]
    stored = first.elastic_energy + first.defect_energy
    assert first.ymax_force_y * 0.02 * 50 == pytest.approx(2 * stored + losses.iloc[1].sum(), rel=1e-6)
