"""The unstructured forms, against their definitions."""

import functools
import itertools

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import inv

import linframe as lf
from linframe.gallery import random_perturbation, random_polynomial
from oracles import FIRST, ThreeMethods, identity_error, powers
from reference_data import nlevp, nlevp_names

SHAPES = [(2, 2), (3, 2), (1, 3)]
FOR_EVERY_P = "first-companion second-companion fiedler generalized-fiedler block-kronecker comrade"


def fiedler_factors(P):
    """M₀, …, M_d for a square P."""
    A, n, d = P.coefficients, P.shape[0], P.grade
    identity = np.eye(n)
    middle = [
        scipy.linalg.block_diag(
            np.eye((d - i - 1) * n),
            np.block([[-A[i], identity], [identity, 0 * identity]]),
            np.eye((i - 1) * n),
        )
        for i in range(1, d)
    ]
    rest = np.eye((d - 1) * n)
    return [scipy.linalg.block_diag(rest, -A[0]), *middle, scipy.linalg.block_diag(A[d], rest)]


def all_forms(d):
    for order in itertools.permutations(range(d)):
        yield lf.get_linearization("fiedler", order=order)
    for epsilon in range(d):
        yield lf.get_linearization("block-kronecker", epsilon=epsilon)
    yield lf.get_linearization("second-companion")


def kronecker_rows(k, n):
    return np.array(
        [np.kron(-np.eye(k, k + 1), np.eye(n)), np.kron(np.eye(k, k + 1, 1), np.eye(n))]
    )


@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_companion_forms_are_the_papers_pencil_and_its_transpose(shape, d):
    P = random_polynomial(*shape, d, complex=True, rng=0)
    assert FIRST.build(P) == ThreeMethods().build(P)
    assert np.array_equal(FIRST.structure_mask(P.dims), ThreeMethods().structure_mask(P.dims))
    second = lf.get_linearization("second-companion").build(P.coefficients.transpose(0, 2, 1))
    assert np.array_equal(second.coefficients.transpose(0, 2, 1), FIRST.build(P).coefficients)
    assert lf.get_linearization("fiedler", order=range(d)[::-1]).build(P) == FIRST.build(P)


@pytest.mark.parametrize("d", range(1, 6))
def test_fiedler_pencils_are_the_products_of_their_factors(d):
    P = random_polynomial(2, 2, d, rng=d)
    M = fiedler_factors(P)
    for order in itertools.permutations(range(d)):
        product = functools.reduce(np.matmul, (M[k] for k in order))
        assert lf.get_linearization("fiedler", order=order).build(P) == lf.Pencil([-product, M[d]])


def test_rectangular_fiedler_has_the_square_pattern_and_the_published_size():
    for order in itertools.permutations(range(4)):
        form = lf.get_linearization("fiedler", order=order)
        consecutions = sum(order.index(k) < order.index(k + 1) for k in range(3))
        border = 3 * consecutions + 2 * (3 - consecutions)
        assert form.build(np.ones((5, 3, 2))).shape == (3 + border, 2 + border)
        assert form.index_shifts(lf.Dimensions(3, 2, 4)) == (consecutions, 3 - consecutions)


@pytest.mark.parametrize("d", range(4, 9))
def test_default_fiedler_is_pentadiagonal(d):
    _, rows, cols = np.nonzero(lf.get_linearization("fiedler").build([1] * (d + 1)).coefficients)
    assert abs(rows - cols).max() == 2


@pytest.mark.parametrize(("epsilon", "eta"), [(0, 3), (1, 2), (2, 1), (3, 0), (2, 2)])
def test_block_kronecker_with_random_placements(epsilon, eta):
    m, n, d, z = 3, 2, epsilon + eta + 1, 0.7
    rng = np.random.default_rng(0)
    P = random_polynomial(m, n, d, rng=rng)
    blocks = list(itertools.product((0, 1), range(eta + 1), range(epsilon + 1)))
    for _ in range(10):
        placement = [
            rng.choice([(c, i, j) for c, i, j in blocks if i + j == d - 1 - k + c])
            for k in range(d + 1)
        ]
        form = lf.get_linearization("block-kronecker", placement=placement)
        L, top, left = form.build(P), (eta + 1) * m, (epsilon + 1) * n
        assert np.array_equal(L.coefficients[:, top:, :left], kronecker_rows(epsilon, n))
        assert np.array_equal(
            L.coefficients[:, :top, left:], kronecker_rows(eta, m).transpose(0, 2, 1)
        )
        rows = np.kron(z ** np.arange(eta, -1, -1), np.eye(m))
        cols = np.kron(z ** np.arange(epsilon, -1, -1), np.eye(n))
        assert np.allclose(rows @ L(z)[:top, :left] @ cols.T, P(z), rtol=0, atol=1e-15)
        E = random_perturbation(P, 1e-3, linearization=form, rng=rng)
        result = lf.reduce(P, E, linearization=form, solver="direct")
        assert identity_error(P, E, result, form) < 1e-14


@pytest.mark.parametrize("solver", ["direct", "min-norm"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("d", range(1, 6))
def test_every_ordering_and_epsilon_reduces(d, shape, solver):
    P = random_polynomial(*shape, d, complex=shape == (3, 2), rng=d)
    for form in all_forms(d):
        E = random_perturbation(P, 1e-4, linearization=form, rng=0)
        result = lf.reduce(P, E, linearization=form, solver=solver)
        assert result.iterations <= 3
        assert identity_error(P, E, result, form) < 1e-14


@pytest.mark.parametrize("name", nlevp_names(lambda s: s.grade * max(s.rows, s.cols) <= 600))
def test_every_form_on_nlevp(name):
    P = nlevp(name)
    for form in map(lf.get_linearization, FOR_EVERY_P.split()):
        E = random_perturbation(P, 1e-8, linearization=form, rng=0)
        result = lf.reduce(P / P.norm(), E, linearization=form)
        assert result.iterations <= 3
        assert identity_error(P / P.norm(), E, result, form) < 1e-13


@pytest.mark.parametrize("name", ["fiedler", "block-kronecker"])
@pytest.mark.parametrize("exponent", range(0, 16))
def test_unscaled_two_sided_forms_succeed_or_advise_scaling(name, exponent):
    form = lf.get_linearization(name)
    P = random_polynomial(3, 3, 3, norm=10.0**exponent, rng=0)
    E = random_perturbation(P, 1e-8, linearization=form, rng=1)
    try:
        error, advice = identity_error(P, E, lf.reduce(P, E, linearization=form), form), None
    except lf.ConvergenceError as failure:
        error, advice = None, str(failure)
    assert error < 2e-11 if advice is None else "scale P" in advice and exponent > 4


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fiedler", {"order": (0, 1)}, "for grade 2, but the polynomial has grade 3"),
        ("fiedler", {"order": (0, 2, 2)}, "permutation"),
        ("fiedler", {"order": 3}, "sequence of integers"),
        ("block-kronecker", {"epsilon": 3}, "from 0 to 2"),
        ("block-kronecker", {"epsilon": -1}, "from 0 to d−1"),
        ("block-kronecker", {"epsilon": 1.0}, "integer"),
        ("block-kronecker", {"placement": [(0, 0, 0), (1, 0, 0)]}, "4 coefficients"),
        ("block-kronecker", {"placement": [(0, 1, 1)] * 4}, "coefficient 1 at"),
        ("block-kronecker", {"placement": [(0, 1)] * 4}, "triple"),
        (
            "block-kronecker",
            {"placement": [[(0, 1, 1, 0.5)], (0, 0, 1), (0, 0, 0), (1, 0, 0)]},
            "sum condition",
        ),
        ("generalized-fiedler", {"constant": (0, 1), "leading": (3,)}, "each of 0, …, 3 once"),
        ("generalized-fiedler", {"constant": (1, 2), "leading": (0, 3)}, "0 in constant"),
        ("generalized-fiedler", {"constant": "ab"}, "sequence of integers"),
        ("block-kronecker", {"order": (0, 1, 2)}, "options are: epsilon, placement"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(lf.LinframeError, match=message):
        lf.get_linearization(name, **options).build(np.ones((4, 2, 2)))


def test_a_mutable_form_is_not_remembered():
    class Movable(lf.KroneckerLinearization):
        name, epsilon = "movable", 0

        def layout(self, grade):
            return lf.get_linearization("block-kronecker", epsilon=self.epsilon).layout(grade)

    form, P = Movable(), random_polynomial(2, 2, 3, rng=0)
    assert form.build(P) != FIRST.build(P)
    form.epsilon = 2
    assert form.build(P) == FIRST.build(P)


@pytest.mark.parametrize("d", range(1, 5))
def test_generalized_fiedler_pencils_are_the_products_of_their_factors(d):
    P = random_polynomial(2, 2, d, rng=d)
    M, tall = fiedler_factors(P), random_polynomial(3, 2, d, rng=0)
    for order, cut in itertools.product(itertools.permutations(range(d + 1)), range(1, d + 1)):
        constant, leading = order[:cut], order[cut:]
        if 0 in constant and d in leading:
            form = lf.get_linearization("generalized-fiedler", constant=constant, leading=leading)
            factors = [M[k] for k in constant], [M[k] if k == d else inv(M[k]) for k in leading]
            first, second = (functools.reduce(np.matmul, part) for part in factors)
            assert np.allclose(form.build(P).coefficients, [-first, second], 0, 1e-14)
            E = random_perturbation(tall, 1e-6, linearization=form, rng=0)
            result = lf.reduce(tall, E, linearization=form, solver="direct")
            assert identity_error(tall, E, result, form) < 1e-14


def test_default_generalized_fiedler_is_tridiagonal():
    L = lf.get_linearization("generalized-fiedler").build([1] * 8)
    _, rows, cols = np.nonzero(L.coefficients)
    assert abs(rows - cols).max() == 1


SPREAD = [
    (0, 1, 1),
    [(0, 0, 1, 0.5), (0, 1, 0, 0.25), (1, 1, 1, 0.25)],
    [(0, 0, 0, 1.0), (0, 0, 1, 2.0), (0, 1, 0, -2.0)],  # The last two cancel on another diagonal.
    (1, 0, 0),
]


@pytest.mark.parametrize("solver", ["auto", "direct", "min-norm", "dense"])
@pytest.mark.parametrize("shape", SHAPES)
def test_block_kronecker_with_coefficients_spread_over_several_blocks(shape, solver):
    form = lf.get_linearization("block-kronecker", placement=SPREAD)
    P, (m, n), z = random_polynomial(*shape, 3, rng=0), shape, 0.7
    M = form.build(P)(z)[: 2 * m, : 2 * n]
    assert np.allclose(np.kron([z, 1], np.eye(m)) @ M @ np.kron([z, 1], np.eye(n)).T, P(z))
    E = random_perturbation(P, 1e-4, linearization=form, rng=1)
    result = lf.reduce(P, E, linearization=form, solver=solver)
    assert result.iterations <= 3
    assert identity_error(P, E, result, form) < 1e-14


@pytest.mark.parametrize("name", FOR_EVERY_P.split())
@pytest.mark.parametrize("z", [1e-6, 1e6])
def test_eigenvectors_come_from_the_block_that_rounding_harms_least(name, z):
    form, rng = lf.get_linearization(name), np.random.default_rng(0)
    A, factors = rng.standard_normal((6, 2, 2)), powers(z, 5)
    A[factors.argmax()] += np.ones((2, 2)) - np.tensordot(factors, A, 1)  # P(z) has rank one.
    P = lf.MatrixPolynomial(A)
    U, _, Vh = np.linalg.svd(form.build(P)(z) / max(z, 1))
    for recover, vector in ((form.right_eigenvectors, Vh[-1]), (form.left_eigenvectors, U[:, -1])):
        noisy = vector + 1e-15 * rng.standard_normal(10)
        assert abs(recover(noisy[:, None], np.array([z]), P.dims).sum()) < 1e-8
