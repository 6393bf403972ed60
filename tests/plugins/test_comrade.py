"""The comrade pencil, and reduction in other bases than monomials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import BarycentricInterpolator

import linframe as lf
from linframe.bases import Chebyshev, Lagrange, Legendre, Newton
from linframe.gallery import random_perturbation, random_polynomial
from linframe.testing import check_linearization, perturbations, polynomials
from oracles import FIRST, identity_error, pencil_spectrum
from third_party_forms import ChebyshevColleague, Colleague, ScaledCompanion

COMRADE = lf.get_linearization("comrade")


def leja_like(count, centre=0.0, radius=1.0):
    return centre + radius * np.cos(2.39996 * np.arange(count))


def values(basis, z, grade):
    """φ₀(z), …, φ_d(z), without the package's own evaluation."""
    if isinstance(basis, Newton):
        return np.cumprod([1, *(z - basis.nodes[:grade])])
    if isinstance(basis, Lagrange):
        return BarycentricInterpolator(basis.nodes, np.eye(grade + 1))(z)
    a, b = basis.domain
    vander = chebyshev.chebvander if isinstance(basis, Chebyshev) else legendre.legvander
    return vander((2 * z - a - b) / (b - a), grade)[0]


BASES = [
    Chebyshev(),
    Chebyshev((2, 7)),
    Legendre((-3, 0)),
    Newton(leja_like(6)),
    Lagrange(leja_like(6, 1, 2)),
]


def test_it_is_the_colleague_pencil_and_the_companion_form():
    P = random_polynomial(3, 2, 4, basis=Chebyshev(), rng=0)
    assert np.allclose(COMRADE.build(P).coefficients, ChebyshevColleague().build(P).coefficients)
    assert COMRADE.build(P.coefficients) == FIRST.build(P.coefficients)


@pytest.mark.parametrize("solver", ["auto", "direct", "min-norm", "dense"])
@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_the_reduced_polynomial_has_the_eigenvalues_of_the_perturbed_pencil(basis, solver):
    P = random_polynomial(2, 2, 5, basis=basis, complex=True, rng=0)
    E = random_perturbation(P, 1e-4, rng=1)
    result = lf.reduce(P, E, solver=solver)
    assert (result.linearization, result.perturbation.basis) == ("comrade", basis)
    assert result.perturbation.norm() == pytest.approx(
        np.linalg.norm(result.perturbation.coefficients)
    )
    for z in np.divide(*pencil_spectrum(COMRADE.build(P) + E)):
        factors = values(basis, z, 5)
        matrix = np.tensordot(factors / np.linalg.norm(factors), result.polynomial.coefficients, 1)
        assert np.linalg.svd(matrix)[1][-1] < 1e-12


@given(polynomials(linearization="comrade"), st.data())
def test_draws_in_any_basis_reduce_by_the_direct_step(P, data):
    E = data.draw(perturbations(P, st.sampled_from([1e-8, 1e-30]), linearization="comrade"))
    result = lf.reduce(P, E, linearization="comrade", solver="direct")
    assert result.iterations <= 3
    assert identity_error(P, E, result, COMRADE) < 1e-12


@pytest.mark.parametrize(
    ("basis", "grade"),
    [
        (Chebyshev(), 300),
        (Legendre(), 100),
        (Lagrange(chebyshev.chebpts2(100)), 99),
        (Lagrange(25 + 25 * chebyshev.chebpts2(100)), 99),
    ],
    ids=["Chebyshev", "Legendre", "Lagrange", "Lagrange on (0, 50)"],
)
def test_a_high_grade(basis, grade):
    P = random_polynomial(1, 1, grade, basis=basis, rng=0)
    E = random_perturbation(P, 1e-8, rng=1)
    result = lf.reduce(P, E)
    assert result.iterations <= 3
    growth = np.linalg.norm([result.U_minus_I, result.V_minus_I]) / E.norm()
    assert identity_error(P, E, result, COMRADE) < 2e-16 * growth


@pytest.mark.parametrize(("centre", "radius"), [(0, 1e-12), (0, 1e-6), (0, 1e12), (1e9, 1)])
@pytest.mark.parametrize("kind", [Newton, Lagrange])
def test_the_unit_of_the_variable_is_no_breach_of_the_contract(kind, centre, radius):
    for grade in (1, 2, 4, 12):
        basis = kind(leja_like(grade + 1, centre, radius))
        P = random_polynomial(2, 2, grade, basis=basis, rng=0)
        assert lf.reduce(P, np.zeros((2, 2 * grade, 2 * grade))).converged


@pytest.mark.parametrize("radius", [1e-12, 1e12])
def test_a_structured_perturbation_keeps_its_digits_in_any_unit(radius):
    P, dP = (
        random_polynomial(2, 2, 6, basis=Lagrange(leja_like(7, 0, radius)), rng=k) for k in (0, 1)
    )
    result = lf.reduce(P, 1e-8 * (COMRADE.build(dP) - COMRADE.build(0 * dP)))
    assert (result.perturbation / 1e-8 - dP).norm() < 1e-12


def test_a_form_that_converts_from_monomials_is_not_accused():
    P = random_polynomial(1, 1, 20, rng=0)
    E = random_perturbation(P, 1e-8, linearization=Colleague(), rng=1)
    assert lf.reduce(P, E, linearization=Colleague()).converged


@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_the_bounds_hold(basis):
    P = random_polynomial(2, 1, 5, basis=basis, rng=0)
    E = random_perturbation(P, 1e-7, rng=1)
    report, result = lf.bounds(P, E, norm=2), lf.reduce(P, E, solver="dense")
    assert report.guaranteed
    assert report.existence_radius is None
    assert result.history[1].unstructured_norm <= report.unstructured_bounds[1]
    assert result.history[-1].structured_norm <= report.structured_bound


@pytest.mark.parametrize("name", sorted(set(lf.available_linearizations()) - {"comrade"}))
def test_a_monomial_form_refuses_another_basis(name):
    P = random_polynomial(2, 2, 3, basis=Chebyshev(), rng=0)
    form = lf.get_linearization(name)
    for call in (form.build, lambda P: lf.reduce(P, np.zeros((2, 6, 6)), linearization=form)):
        with pytest.raises(lf.InputError, match=r"comrade.*to_basis"):
            call(P)


def test_the_kit_works_in_the_basis_of_a_form():
    check_linearization(ChebyshevColleague())

    class ForgetsTheRecurrence(ChebyshevColleague):
        build = ScaledCompanion.build

        def extract(self, pencil, dims):
            return lf.MatrixPolynomial(
                ScaledCompanion.extract(self, pencil, dims).coefficients, basis=dims.basis
            )

    with pytest.raises(AssertionError, match="rule 'eigenvalues'"):
        check_linearization(ForgetsTheRecurrence())


def test_an_ill_conditioned_basis_is_named_as_the_cause_of_a_failure():
    P = random_polynomial(1, 1, 60, basis=Lagrange(np.linspace(-1, 1, 61)), rng=0)
    with pytest.raises(lf.ConvergenceError, match="a basis that magnifies E less"):
        lf.reduce(P, random_perturbation(P, 1e-8, rng=1), solver="direct")


def test_a_pencil_on_a_long_interval_is_reduced_though_its_terms_cancel():
    P = random_polynomial(2, 3, 1, basis=Chebyshev((0, 1e9)), rng=0)
    E = random_perturbation(P, 1e-8, rng=1)
    change = lf.reduce(P, E).perturbation
    for z in P.basis.domain:
        assert np.linalg.norm(change(z) - E(z)) < 1e-14 * change.norm()
