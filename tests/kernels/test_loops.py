"""A kernel gives what UFL means, on any processor."""

import numpy as np
import pytest
import ufl
from scipy import special

import gbfenics as gb
from gbfenics.kernels import cache, toolchain
from gbfenics.kernels.kernel import Kernel
from gbfenics.kernels.symbols import NO_MESH, Array, Field, Weights, as_places, uniform, variation
from helpers.potentials import central_difference, seen


def pointwise(function, values):
    x, out = Array(values), Array(np.zeros(len(values)))
    field = Field(as_places(np.arange(len(values))), ())
    Kernel(function(field.of(x), x) * field.of(out), len(values), 1, [out])()
    return out.values


def test_every_function_and_condition():
    names = {"sqrt": 1, "exp": 2, "cos": 3, "sin": 4, "tan": 5, "cosh": 6, "sinh": 7, "tanh": 8, "acos": 9}

    def mixed(x, _):
        inside = ufl.Or(ufl.And(x > 0.2, ufl.Not(x >= 0.6)), ufl.eq(x, 0.9))
        chosen = ufl.conditional(inside, ufl.ln(x), ufl.erf(x)) + ufl.max_value(x, 0.5) * ufl.min_value(
            x, 0.3
        )
        powers = x**2.5 + x**-3 + x ** uniform(0.3) + abs(x - 0.4) * ufl.sign(x - 0.6) + ufl.atan2(x, 0.3)
        return chosen + powers + sum(k * getattr(ufl, name)(x) for name, k in names.items())

    x = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    chosen = np.where([0, 1, 1, 0, 1], np.log(x), special.erf(x)) + np.maximum(x, 0.5) * np.minimum(x, 0.3)
    powers = x**2.5 + x**-3 + x**0.3 + abs(x - 0.4) * np.sign(x - 0.6) + np.atan2(x, 0.3)
    expected = chosen + powers + sum(k * getattr(np, name)(x) for name, k in names.items())
    np.testing.assert_allclose(pointwise(mixed, x), expected, rtol=1e-13)


def test_a_branch_that_is_not_taken_may_hold_nan():
    x, out = Array([0.5, 5.0]), Array(np.zeros(2))
    s = Field(as_places(np.arange(2)), ()).of(x)
    Kernel(variation(ufl.conditional(s < 1, s**2, ufl.sqrt(s - 1)), {x: out}), 2, 1, [out])()
    np.testing.assert_allclose(out.values, [1, 0.25])


def test_geometry_is_refused_by_name():
    with pytest.raises(gb.InputError, match="SpatialCoordinate, which has no meaning"):
        pointwise(lambda x, _: x * ufl.SpatialCoordinate(NO_MESH)[0], np.ones(2))


@pytest.fixture(params=["native", "baseline"])
def processor(request, monkeypatch, tmp_path):
    """Without -march, the compiler may assume no more than SSE2."""
    if request.param == "baseline":
        monkeypatch.setattr(toolchain, "FLAGS", [flag for flag in toolchain.FLAGS if "march" not in flag])
        monkeypatch.setattr(cache, "_shared_folder", lambda: tmp_path)


@pytest.mark.parametrize(("n_cells", "width"), [(0, 3), (1, 3), (7, 3), (9, 13)])
def test_gradient_and_product_of_a_density_with_weights(processor, n_cells, width):
    random = np.random.default_rng(0)
    x, direction = map(Array, random.normal(size=(2, 5 * width)))
    force, weights = Array(np.zeros(5 * width)), Weights.of(random.normal(size=(n_cells, 2, 3, 4)))
    z = Field(as_places(width * random.integers(5, size=(n_cells, 4))), (3, width), weights).of(x)
    residual = variation(ufl.ln(ufl.det(ufl.Identity(3) + z * z.T)), {x: force})
    gradient = Kernel(residual, n_cells, 2, [force])
    product = Kernel(variation(residual, {x: direction}), n_cells, 2, [force], [direction], [x])

    def value_at(at):
        x.values[:] = at
        return np.log(np.linalg.det(np.eye(3) + seen(z) @ seen(z).mT)).sum() if n_cells else 0.0

    def added_by(kernel, at):
        x.values[:], force.values[:] = at, 0
        kernel()
        return force.values.copy()

    here = x.values.copy()
    product.prepare()
    slope = central_difference(value_at, here, direction.values)
    assert added_by(gradient, here) @ direction.values == pytest.approx(slope, rel=1e-7)
    change = central_difference(lambda at: added_by(gradient, at), here, direction.values)
    np.testing.assert_allclose(added_by(product, 2 * here), change, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("exponent", [1.05, -0.95, 0.02, 20.0])
def test_powers_and_exponentials_match_the_library(exponent):
    usual = 10.0 ** np.random.default_rng(0).uniform(-14, 2, 4000)
    x = np.append(usual, [1, 0, -2, np.inf, np.nan, 1e-310, 1e300, 800, -800])
    with np.errstate(all="ignore"):
        powers, exponentials = x**exponent, np.exp(x)
    rtol = 1e-14 * max(1, abs(exponent))
    np.testing.assert_allclose(pointwise(lambda x, _: x ** uniform(exponent), x), powers, rtol=rtol)
    np.testing.assert_allclose(pointwise(lambda x, _: ufl.exp(x), x), exponentials, rtol=1e-15)
