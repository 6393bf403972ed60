import copy
import dataclasses
import pickle

import attrs
import mpmath
import numpy as np
import pytest
import scipy.sparse
from numpy import polynomial

import linframe as lf
from linframe.bases import Chebyshev, Lagrange, Legendre, Monomial, Newton
from linframe.polynomial.coefficients import as_matrices
from linframe.polynomial.families import Tabulated
from sample_bases import BASES, Gegenbauer, exact, nodes

every_basis = pytest.mark.parametrize("make", BASES.values(), ids=BASES)
POINTS = [0.0, 0.37, -1.2, 0.2 + 0.9j]


@pytest.fixture(autouse=True)
def high_precision():
    with mpmath.workdps(90):
        yield


def random(basis, grade, shape=(2, 3)):
    coefficients = np.random.default_rng(grade).standard_normal((grade + 1, *shape))
    return lf.MatrixPolynomial(coefficients, basis=basis)


def check_precise_values(basis, grade, points, chosen, tolerance=2e-30):
    high, low, slopes, exponents = basis.precise_values(np.array(points), grade)
    assert high.shape == low.shape == slopes.shape == exponents.shape == (grade + 1, len(points))
    assert np.iscomplexobj(high) == (np.iscomplexobj(points) or not basis.is_real(grade))
    for j, z in enumerate(points):
        h = mpmath.mpf(10) ** -40 * max(abs(z), 1)
        for k in chosen:
            unit, value = mpmath.ldexp(1, int(exponents[k, j])), exact(basis, k, z)
            size = max(abs(value), abs(exact(basis, max(k - 1, 0), z)))
            found = (mpmath.mpmathify(high[k, j]) + low[k, j]) * unit
            assert abs(found - value) <= tolerance * size
            slope = (exact(basis, k, z + h) - exact(basis, k, z - h)) / (2 * h)
            assert abs(slopes[k, j] * unit - slope) <= 1e-15 * abs(slope) + 1e-60


@every_basis
@pytest.mark.parametrize("grade", [1, 5])
def test_precise_values(make, grade):
    for points in ([0.0, 0.37, nodes(grade + 1)[1], 1e200, -1e-200], [0.2 + 0.9j, 1e200j, 0j]):
        check_precise_values(make(grade), grade, points, range(grade + 1))


@pytest.mark.parametrize("name", ["monomial", "chebyshev", "legendre", "lagrange"])
def test_precise_values_at_a_high_grade(name):
    check_precise_values(BASES[name](300), 300, [0.123, -5e7], [150, 300], 1e-29)


@every_basis
@pytest.mark.parametrize("grade", [1, 2, 6])
def test_relations(make, grade):
    basis = make(grade)
    K = basis.relations(grade)
    assert K.shape == (2, grade, grade + 1)
    assert np.linalg.matrix_rank(K[1]) == grade
    for z in [*POINTS, *getattr(basis, "nodes", [])]:
        values = np.array([complex(exact(basis, k, z)) for k in range(grade + 1)])
        assert abs((K[0] + z * K[1]) @ values).max() <= 1e-14 * abs(values).max()
        assert np.linalg.matrix_rank(K[0] + z * K[1]) == grade
        assert abs(basis.values(np.array([z]), grade)[:, 0] - values).max() <= 1e-14 * max(
            abs(values)
        )


@every_basis
@pytest.mark.parametrize("grade", [1, 2, 6])
def test_comrade(make, grade):
    basis = make(grade)
    K, T = basis.comrade(grade)
    for z in [*POINTS, *getattr(basis, "nodes", [])]:
        values = np.array([complex(exact(basis, k, z)) for k in range(grade + 1)])
        system, right = (
            np.vstack([K[0] + z * K[1], T[0] + z * T[1]]),
            np.r_[[0] * (grade - 1), values],
        )
        psi = np.linalg.lstsq(system, right, rcond=None)[0]
        assert abs(system @ psi - right).max() <= 1e-13 * abs(values).max()
        assert grade == 1 or np.linalg.matrix_rank(K[0] + z * K[1]) == grade - 1


@every_basis
@pytest.mark.parametrize("at_infinity", [False, True])
@pytest.mark.parametrize("count", [1, 3, 5])
def test_taylor(make, at_infinity, count):
    basis, grid = make(4), [mpmath.mpf(x) / 7 for x in range(1, 6)]
    vandermonde = mpmath.matrix([[x**j for j in range(5)] for x in grid])
    values = mpmath.matrix([[exact(basis, k, x) for k in range(5)] for x in grid])
    expected = np.array((vandermonde**-1 * values).tolist(), complex)
    expected = (expected[::-1] if at_infinity else expected)[:count]
    found = basis.taylor(4, count, at_infinity)
    found = found * (abs(expected).max() / abs(found).max())
    assert np.allclose(found, expected, rtol=1e-15, atol=1e-60)


def test_taylor_has_exact_zeros_and_does_not_overflow():
    assert Lagrange([-0.7, -0.1, 0, 0.1, 0.7]).taylor(4, 2, False)[1, 2] == 0
    rows = Chebyshev((1, 1.001)).taylor(300, 2, True)
    assert rows[1, -1] / rows[0, -1] == pytest.approx(-300 * 1.0005)


@pytest.mark.parametrize(
    ("basis", "domain", "disc"),
    [
        (Monomial(), None, (0, 1)),
        (Legendre((2, 6)), (2, 6), (4, 2)),
        (Newton([3, 1, 2]), (1, 3), (2, 1)),
        (Lagrange([1j, -1j, 0.5]), None, (0.25, abs(1j - 0.25))),
    ],
)
def test_where_a_basis_lives(basis, domain, disc):
    assert basis.domain == domain
    assert basis.disc(2) == pytest.approx(disc)


@every_basis
def test_evaluation(make):
    P = random(make(7), 7)
    for z in POINTS:
        values = np.array([complex(exact(P.basis, k, z)) for k in range(8)])
        error = P(z) - np.tensordot(values, P.coefficients, 1)
        assert abs(error).max() <= 1e-14 * abs(values).sum()
    assert np.iscomplexobj(P(0.5)) != P.basis.is_real(7)


def test_evaluation_is_stable_at_a_high_grade():
    T = lf.MatrixPolynomial([0] * 300 + [1], basis=Chebyshev())
    assert T(0.3)[0, 0] == pytest.approx(float(mpmath.chebyt(300, 0.3)), abs=1e-14)
    x = 1e-3 * nodes(1201)
    P = lf.MatrixPolynomial(list(np.exp(1e3 * x)), basis=Lagrange(x))
    assert P(x[7]) == P.coefficients[7]
    assert P(1e-4)[0, 0] == pytest.approx(np.exp(0.1), rel=1e-13)


@every_basis
def test_conversion(make):
    P = random(make(4), 4)
    assert P.to_basis(make(4)) is P
    for other in BASES.values():
        Q = P.to_basis(other(4))
        assert Q.dims == lf.Dimensions(2, 3, 4, other(4))
        for z in POINTS:
            assert np.allclose(Q(z), P(z), rtol=0, atol=1e-12 * max(Q.norm(), abs(P(z)).max()))


def test_conversion_between_good_bases_is_accurate_at_a_high_grade():
    P = random(Chebyshev(), 100, (1, 1))
    for basis in (Lagrange(np.cos(np.pi * np.arange(101) / 100)), Legendre()):
        assert (P.to_basis(basis).to_basis(P.basis) - P).norm() <= 1e-13 * P.norm()


@every_basis
def test_is_a_value_with_arithmetic(make):
    P = random(make(3), 3)
    for twin in (pickle.loads(pickle.dumps(P)), copy.deepcopy(P), lf.MatrixPolynomial(P)):
        assert (twin, hash(twin), twin.dims) == (P, hash(P), P.dims)
    assert pickle.loads(pickle.dumps(P.dims)) == P.dims
    assert P + P == 2 * P == -P / -0.5 == attrs.evolve(P, coefficients=2 * P.coefficients)
    assert lf.MatrixPolynomial(P.coefficients, basis=Gegenbauer(2)) != P
    assert (P.degree, (P - P).degree) == (3, -1)
    assert random(Monomial(), 1).with_grade(3).to_basis(make(3)).degree == 1


@pytest.mark.parametrize("name", ["chebyshev", "legendre", "newton", "gegenbauer"])
def test_changing_the_grade(name):
    P = random(BASES[name](3), 3)
    assert np.allclose(P.times_lambda_plus_one()(0.4), 1.4 * P(0.4))
    assert np.array_equal(P.with_grade(4)(0.4), P(0.4))
    assert P.with_grade(4).with_grade(3) == P
    line = random(Monomial(), 1)
    assert np.allclose(line.with_grade(3).to_basis(P.basis).with_grade(1)(0.4), line(0.4))


@pytest.mark.parametrize(
    "family", ["Polynomial", "Chebyshev", "Legendre", "Hermite", "HermiteE", "Laguerre"]
)
@pytest.mark.parametrize(
    "options",
    [{}, {"domain": [2, 5]}, {"domain": [5, 2]}, {"domain": [0.1, 3], "window": [0, 0.7]}],
)
def test_numpy_series(family, options):
    series = getattr(polynomial, family)([1, -2, 0.5j, 3], **options)
    P = lf.MatrixPolynomial(series)
    assert pickle.loads(pickle.dumps(P)) == P
    for z in POINTS:
        assert P(z)[0, 0] == pytest.approx(series(z), rel=1e-13)


def test_numpy_series_keep_their_basis():
    P = lf.MatrixPolynomial(polynomial.Chebyshev([1, 2], domain=[0.1, 3]))
    assert lf.MatrixPolynomial([1, 2], basis=Chebyshev((0.1, 3))) == P
    assert lf.MatrixPolynomial(polynomial.Legendre([1, 2])).basis == Legendre()
    assert lf.Pencil(polynomial.Polynomial([1, 2])) == lf.Pencil([1, 2])


def test_a_table_holds_a_recurrence_exactly():
    table = Gegenbauer(3).table(5)
    assert np.array_equal(Tabulated(table).table(5), table)
    with pytest.raises(lf.InputError, match="higher grade"):
        random(Tabulated(table), 6)


def test_repr():
    P = lf.MatrixPolynomial([1, 2], basis=Lagrange([0, 1]))
    assert repr(P) == "MatrixPolynomial([[[1.0]], [[2.0]]], basis=Lagrange([0.0, 1.0]))"
    assert str(lf.Dimensions(1, 2, 3, Gegenbauer(2))) == "1×2 of grade 3 in Gegenbauer(order=2)"


def test_a_bare_zero_is_a_zero_matrix():
    K = np.arange(6.0).reshape(2, 3)
    cell = np.empty((1, 3), object)
    cell[0, 0], cell[0, 1], cell[0, 2] = np.zeros((1, 1)), K, np.zeros((1, 1))
    assert lf.MatrixPolynomial([0, K, 0.0]) == lf.MatrixPolynomial([0 * K, K, 0 * K])
    assert lf.MatrixPolynomial(cell) == lf.MatrixPolynomial([0, K, 0])
    zero = as_matrices([scipy.sparse.eye(10**6), 0])[1]
    assert (zero.shape, zero.nnz) == ((10**6, 10**6), 0)
    with pytest.raises(lf.InputError, match=r"coefficient 2 has shape \(1, 1\).*coefficient 1"):
        lf.MatrixPolynomial([0, K, 1])


@dataclasses.dataclass
class Unfrozen(Gegenbauer):
    order: int


class Given(lf.bases.RecurrenceBasis):
    def __init__(self, terms):
        self.terms = terms

    def recurrence(self, k):
        return self.terms


T = lf.MatrixPolynomial([1, 2], basis=Chebyshev())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Lagrange([0, 1, 0.0]), "repeated, at 0 and 2"),
        (lambda: Newton([1j, 1j]), "repeated"),
        (lambda: Newton([0, np.nan]), "node 1 is nan"),
        (lambda: Lagrange([np.inf, 0]), "finite"),
        (lambda: Lagrange([]), "list of numbers"),
        (lambda: Lagrange(5), "list of numbers"),
        (lambda: Newton("12"), "list of numbers"),
        (lambda: random(Lagrange([0, 1]), 2), "needs 3 nodes"),
        (lambda: random(Newton([0, 1, 2, 3]), 2), "needs 2 or 3 nodes"),
        (lambda: T.to_basis(Lagrange([0, 1, 2])), "needs 2 nodes"),
        (lambda: random(Lagrange([0, 1]), 1).with_grade(2), "to_basis"),
        (lambda: random(Newton([0]), 1).times_lambda_plus_one(), "to_basis"),
        (lambda: Chebyshev((1, 1)), "empty"),
        (lambda: Legendre((2, 1)), "empty"),
        (lambda: Chebyshev((0, np.inf)), "finite"),
        (lambda: Chebyshev((0, 1j)), "two real numbers"),
        (lambda: Chebyshev(3), "two real numbers"),
        (lambda: T + lf.MatrixPolynomial([1, 2]), "to_basis"),
        (lambda: T - [1, 2], "to_basis"),
        (lambda: T + lf.MatrixPolynomial([1, 2], basis=Chebyshev((0, 1))), "to_basis"),
        (lambda: lf.MatrixPolynomial(T, basis=Legendre()), "to_basis"),
        (lambda: lf.Pencil(T), "to_basis"),
        (lambda: random(Chebyshev((1, 1.001)), 200).to_basis(Monomial()), "overflows"),
        (lambda: lf.MatrixPolynomial(polynomial.Chebyshev([1, 2], [1, 1])), "domain"),
        (lambda: random("chebyshev", 1), "lf.bases"),
        (lambda: random(Chebyshev, 1), "not a class"),
        (lambda: random(Unfrozen(2), 1), "frozen"),
        (lambda: random(Given((0, 1, 1)), 2), "α = 0"),
        (lambda: random(Given((1, np.nan, 1)), 2), "finite"),
        (lambda: random(Given((1, 0)), 2), r"recurrence\(0\) must return"),
    ],
)
def test_errors(call, message):
    with pytest.raises(lf.LinframeError, match=message):
        call()
