import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import linframe as lf
from linframe.applications.polyeig import qz
from linframe.errors import NumericalWarning
from linframe.gallery import random_polynomial
from oracles import (
    ThreeMethods,
    as_pairs,
    chordal_distance,
    powers,
    precise_backward_error,
    svd_backward_errors,
)
from reference_data import nlevp, nlevp_names, published_cases


def check(P, solution):
    """The eigenpairs are right, and the certificate is exact and small."""
    values, certificate = solution.eigenvalues, solution.certify()
    assert values.shape == (P.shape[0] * P.grade,)
    assert not np.isnan(values).any()
    norms = np.linalg.norm(P.coefficients, 2, axis=(1, 2))
    for z, x, y in zip(values, solution.right_vectors.T, solution.left_vectors.T, strict=True):
        w = powers(z, P.grade)
        value = np.tensordot(w, P.coefficients, 1) / (abs(w) @ norms or 1)
        assert np.linalg.norm([x, y], axis=1) == pytest.approx(1)
        assert np.linalg.norm([value @ x, y.conj() @ value], axis=1).max() < 2e-13
    assert not np.isnan(solution.condition_numbers).any()
    assert precise_backward_error(P, certificate.perturbation, values) <= 1e-24
    assert certificate.relative_error <= 1e-12
    assert certificate.perturbation.coefficients.dtype == P.coefficients.dtype
    if not np.iscomplexobj(P.coefficients):
        assert np.array_equal(np.sort(values), np.sort(values.conj()))


def with_norms(n, exponents, seed=0, complex=False):
    A = random_polynomial(n, n, len(exponents) - 1, complex=complex, rng=seed).coefficients
    return lf.MatrixPolynomial(A * 10.0 ** np.array(exponents)[:, None, None])


def regular_nlevp(largest):
    return [n for n in nlevp_names(lambda s: s.rows == s.cols <= largest) if n != "qep5"]


@pytest.mark.parametrize("name", regular_nlevp(400))
def test_nlevp_backward_errors(name):
    P = nlevp(name)
    solution = lf.polyeig(P)
    limit = 3e-14 if name == "planar_waveguide" else 1e-14
    assert solution.backward_errors.max() <= limit
    # An SVD for each eigenvalue is slow, so it confirms the forty largest.
    worst = np.argsort(solution.backward_errors)[-40:]
    assert svd_backward_errors(P, solution.eigenvalues[worst]).max() <= limit
    assert solution.certify().relative_error <= 1e-12


@pytest.mark.parametrize("name", regular_nlevp(10))
def test_nlevp_certificates_in_high_precision(name):
    check(nlevp(name), lf.polyeig(nlevp(name)))


@pytest.mark.parametrize("case", published_cases("eigenvalues"))
def test_published_spectra(case):
    expected = np.array([complex(Fraction(z) if "/" in str(z) else z) for z in case["eigenvalues"]])
    found = lf.polyeig(case["coefficients"]).eigenvalues
    assert np.isinf(found).sum() == np.isinf(expected).sum()
    distances = abs(found[np.isfinite(found)] - expected[np.isfinite(expected), None])
    assert len(found) == len(expected)
    assert distances.min(axis=1).max() <= case.get("atol", 1e-13)


@given(st.integers(1, 3), st.integers(1, 4), st.booleans(), st.integers(0, 2**32))
def test_random_polynomials(n, d, complex, seed):
    P = random_polynomial(n, n, d, complex=complex, rng=seed)
    check(P, lf.polyeig(P))


@pytest.mark.parametrize("scale", ["auto", None])
@pytest.mark.parametrize("name", [*lf.available_linearizations(), "three-methods"])
def test_every_form(name, scale):
    form = ThreeMethods() if name == "three-methods" else lf.get_linearization(name)
    for complex in (False, True):
        P = random_polynomial(2, 2, 3, complex=complex, symmetry=form.symmetry, rng=1)
        solution = lf.polyeig(P, linearization=form, scale=scale)
        check(P, solution)
        assert ("by equivalence" in str(solution.certify())) == (form.symmetry is not None)


@pytest.mark.parametrize("name", ["first-companion", "second-companion", "fiedler"])
@pytest.mark.parametrize(("n", "complex"), [(1, False), (3, False), (2, True)])
@pytest.mark.parametrize(
    "exponents",
    [
        (0, 0, -10),
        (0, 0, -30),
        (-6, -3, 0, -20),
        (0, 0, 0, -100),
        (-20, 0, 0, 0),
        (0, 4, 0),
        (0, 8, 0),
        (0, 5, 9, 10, 3, -10),
        (100, 50, 0, -50),
        (0, 7),
        (0, -np.inf, 0),
    ],
)
def test_uneven_coefficients(exponents, n, complex, name):
    P = with_norms(n, exponents, complex=complex)
    solution = lf.polyeig(P, linearization=name)
    assert svd_backward_errors(P, solution.eigenvalues).max() < 1e-13
    check(P, solution)


@pytest.mark.parametrize("tiny", [1e-10, 1e-20, 1e-40, 1e-200])
def test_tiny_leading_coefficient_beside_small_roots(tiny):
    roots = [1e-4, -2e-4, 3e-3, 1 / tiny]
    coefficients = tiny * np.polynomial.polynomial.polyfromroots(roots)
    assert lf.polyeig(list(coefficients)).eigenvalues == pytest.approx(roots, rel=1e-13, abs=0)


@pytest.mark.parametrize(("zeros", "infinite"), [(1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (1, 2)])
@pytest.mark.parametrize(
    ("name", "options"),
    [("first-companion", {}), ("fiedler", {"order": (1, 0, 2)}), ("symmetric", {})],
)
def test_zero_end_coefficients(name, options, zeros, infinite):
    A = random_polynomial(3, 3, 3, symmetry="symmetric", rng=0).coefficients.copy()
    A[:zeros] = A[4 - infinite :] = 0
    solution = lf.polyeig(A, linearization=lf.get_linearization(name, **options))
    assert (solution.eigenvalues == 0).sum() == 3 * zeros
    assert (solution.eigenvalues == np.inf).sum() == 3 * infinite
    for vectors in (solution.right_vectors, solution.left_vectors):
        for at in (solution.eigenvalues == 0, solution.eigenvalues == np.inf):
            assert not at.any() or np.linalg.matrix_rank(vectors[:, at], 1e-8) == 3
    check(lf.MatrixPolynomial(A), solution)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("coupling", [0, 1])
def test_double_eigenvalues(seed, coupling):
    """Rounding splits them, often into a conjugate pair that is nearly real."""
    Q, Z = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 2, 2)))[0]
    P = lf.MatrixPolynomial([Q @ [[-1.5, coupling], [0, -1.5]] @ Z, Q @ Z])
    solution = lf.polyeig(P)
    check(P, solution)
    assert (solution.condition_numbers.min() > 1e6) == bool(coupling)


@pytest.mark.parametrize("seed", range(40))
def test_several_runs_neither_lose_nor_repeat_an_eigenvalue(seed):
    """A singular, heavy gyroscopic term leaves a pair ±λ between the two groups."""
    K, G, M = random_polynomial(3, 3, 2, symmetry="even", rng=seed).coefficients
    P = lf.MatrixPolynomial([K, 10.0 ** (3 + seed % 7) * G, M])
    values = np.sort(lf.polyeig(P).eigenvalues)
    distances = abs(values[:, None] + values) / abs(values)
    assert distances.min(axis=0).max() < 1e-4
    assert lf.polyeig(P).certify().relative_error < 1e-12


def test_a_root_between_two_groups_is_not_taken_for_infinity():
    values = lf.polyeig([[-1, 0], [-1, 2]], [[0, 2e9], [0, 1e9]], [[-2, 0], [0, 0]]).eigenvalues
    assert np.sort(values) == pytest.approx([-(0.5**0.5), 2e-9, 0.5**0.5, np.inf], rel=1e-7)


@pytest.mark.parametrize("name", ["first-companion", "fiedler", "block-kronecker"])
def test_a_graded_polynomial_with_one_multiple_root(name):
    P = lf.MatrixPolynomial([math.comb(20, k) for k in range(21)])
    solution = lf.polyeig(P, linearization=name)
    assert solution.certify().relative_error < 1e-12
    assert precise_backward_error(P, solution.certify().perturbation, solution.eigenvalues) < 1e-24


def test_a_wrong_form_gets_no_certificate():
    class WrongSign(ThreeMethods):
        def build(self, polynomial):
            L = super().build(polynomial).coefficients.copy()
            L[0, polynomial.shape[0] :] *= -1
            return lf.Pencil(L)

    with pytest.raises(lf.LinframeError, match="no linearization"):
        lf.polyeig(random_polynomial(2, 2, 2, rng=0), linearization=WrongSign()).certify()


@pytest.mark.parametrize("P", [[1e200, 1e-200], [1e-200, 1e200]])
def test_an_eigenvalue_out_of_range(P):
    solution = lf.polyeig(P)
    with pytest.warns(NumericalWarning, match="range of float64"):
        assert solution.eigenvalues[0] in (0, np.inf)
    with pytest.raises(lf.ConvergenceError, match="range of float64"):
        solution.certify()


@pytest.mark.parametrize("norm", [1e-17, 1e17])
def test_hopeless_without_scaling(norm):
    with pytest.warns(NumericalWarning, match='scale="auto"'):
        solution = lf.polyeig(random_polynomial(2, 2, 2, norm=norm, rng=0), scale=None)
    assert np.isfinite(solution.right_vectors).all()


def test_a_monic_polynomial_is_never_called_singular():
    assert not lf.polyeig([1.4 * np.eye(200, k=1), np.eye(200)]).eigenvalues.any()


def test_the_certificate_holds_the_multiplicities_too():
    P = random_polynomial(1, 1, 6, rng=0)
    solution = lf.polyeig(P)
    exact = [
        Fraction(a.item()) + Fraction(b.item())
        for a, b in zip(P.coefficients, solution.certify().perturbation.coefficients, strict=True)
    ]
    total = sum(Fraction(z.real) for z in solution.eigenvalues)
    assert abs(exact[-2] / exact[-1] + total) < 1e-26


def test_condition_numbers_are_attained():
    P = with_norms(3, (2, 0, 1))
    solution, step = lf.polyeig(P), 1e-9
    norms = np.linalg.norm(P.coefficients, 2, axis=(1, 2))
    for j, z in enumerate(solution.eigenvalues):
        worst = np.outer(solution.left_vectors[:, j], solution.right_vectors[:, j].conj())
        dP = [step * norm * (abs(z) / z) ** k * worst for k, norm in enumerate(norms)]
        moved = abs(lf.polyeig(P + dP).eigenvalues - z).min() / abs(z)
        assert moved / step == pytest.approx(solution.condition_numbers[j], rel=1e-4)


def test_condition_numbers_at_zero_and_infinity():
    solution = lf.polyeig([np.diag([0, 3]), np.diag([4, 0])])
    assert solution.eigenvalues.tolist() == [0, np.inf]
    assert solution.condition_numbers == pytest.approx([3 / 4, 4 / 3])


def test_scaling_matters_and_errors_are_reported_faithfully():
    P = nlevp("orr_sommerfeld")
    raw = lf.polyeig(P, scale=None)
    assert raw.backward_errors.max() > 1e-6
    expected = svd_backward_errors(P, raw.eigenvalues)
    assert raw.backward_errors == pytest.approx(expected, rel=1e-3, abs=1e-14)


def test_unscaled_certificate_is_exact_but_large():
    P = nlevp("power_plant")
    raw = lf.polyeig(P, scale=None)
    certificate = raw.certify()
    assert certificate.relative_error > 1e3 * lf.polyeig(P).certify().relative_error
    assert precise_backward_error(P, certificate.perturbation, raw.eigenvalues) < 1e-18
    ratios = [
        np.linalg.norm(D) / np.linalg.norm(A)
        for D, A in zip(certificate.perturbation.coefficients, P.coefficients, strict=True)
    ]
    assert certificate.coefficient_errors == pytest.approx(ratios, rel=1e-12, abs=0)


def test_nothing_is_computed_until_it_is_asked_for(monkeypatch):
    calls, gges = [], qz._gges
    monkeypatch.setattr(qz, "_gges", lambda L, **jobs: calls.append(jobs) or gges(L, **jobs))
    solution = lf.polyeig(random_polynomial(5, 5, 2, rng=0))
    assert len(solution.eigenvalues) == len(solution.backward_errors) == 10
    assert calls == []
    assert solution.certify().relative_error < 1e-13 < solution.condition_numbers.min()
    assert len(calls) == 1


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("smallest_row", [1, 1e-7])
def test_large_problems_repeat_their_eigenvalues_and_get_a_unitary_q(complex, smallest_row):
    A = random_polynomial(70, 70, 2, complex=complex, rng=0).coefficients
    solution = lf.polyeig(A * np.geomspace(1, smallest_row, 70)[:, None])
    run, before = solution._parts[0].run, solution.eigenvalues
    assert len(before) == 140
    S, Q, Z, _ = run.schur
    assert np.array_equal(qz._gges(run.pencil, left=False)[0], run.eigenvalues)
    assert np.allclose(Q.conj().T @ run.pencil @ Z, S, rtol=0, atol=1e-13)
    assert solution.certify().relative_error < 1e-13


@pytest.mark.parametrize("first", ["right_vectors", "condition_numbers", "_certificate"])
def test_one_run_serves_all_if_the_factors_are_needed_first(monkeypatch, first):
    P = random_polynomial(5, 5, 2, rng=0)
    expected = lf.polyeig(P).eigenvalues
    monkeypatch.delattr(qz, "_ggev")
    solution = lf.polyeig(P)
    getattr(solution, first)
    assert np.array_equal(solution.eigenvalues, expected)


def test_a_repeated_run_may_order_the_eigenvalues_differently(monkeypatch):
    P = random_polynomial(3, 3, 2, complex=True, rng=0)
    solution = lf.polyeig(P)
    assert len(solution.eigenvalues) == 6

    def reordered(L, **jobs):
        S0, S1, alpha, beta, Q, Z = scipy.linalg.ordqz(L[0], -L[1], "rhp", "complex")
        return alpha / beta, np.array([S0, -S1]), Q, Z

    monkeypatch.setattr(qz, "_gges", reordered)
    check(P, solution)
    assert list(solution._parts[0].run.schur.order) != list(range(6))


def test_solution_is_sorted_read_only_and_picklable():
    solution = lf.polyeig([10, -9, 6, -1])
    twin = pickle.loads(pickle.dumps(solution))
    assert np.array_equal(twin.eigenvalues, solution.eigenvalues)
    assert twin.certify() == solution.certify()
    assert (np.diff(abs(twin.eigenvalues)) >= 0).all()
    assert not any(a.flags.writeable for a in (twin.eigenvalues, twin.right_vectors))
    assert chordal_distance(as_pairs(twin.eigenvalues), as_pairs(np.roots([-1, 6, -9, 10]))) < 1e-14


@pytest.mark.parametrize("scale", ["auto", None])
def test_singular_polynomials_warn(scale):
    left, right = random_polynomial(3, 2, 1, rng=0), random_polynomial(2, 3, 1, rng=1)
    (A, B), (C, D) = left.coefficients, right.coefficients
    for P in ([A @ C, 1e5 * (A @ D + B @ C), 1e10 * B @ D], np.zeros((3, 2, 2))):
        with pytest.warns(NumericalWarning, match="singular.*lf.eigenstructure"):
            solution = lf.polyeig(P, scale=scale)
        assert not np.isnan(solution.eigenvalues).any()
        assert np.isfinite(solution.right_vectors).all()


@pytest.mark.parametrize(
    ("P", "options", "message"),
    [
        (np.ones((3, 2, 3)), {}, "square.*lf.eigenstructure"),
        ([1e-310, 2e-310], {}, "underflow"),
        ([1, 2], {"scale": True}, '"auto" or None'),
        (np.ones((3, 2, 2)), {"max_size": 3}, "too large"),
        (np.ones((3, 2, 2)), {"linearization": "symmetric"}, "odd grade"),
        (np.ones((2, 2, 2)), {"linearization": "skew-symmetric"}, "defect"),
    ],
)
def test_bad_input(P, options, message):
    with pytest.raises(lf.InputError, match=message):
        lf.polyeig(P, **options)
