import pickle
from fractions import Fraction

import attrs
import numpy as np
import pytest
import scipy.sparse

import linframe as lf

A = np.arange(1.0, 19).reshape(3, 2, 3)
P = lf.MatrixPolynomial(A)


def test_description():
    assert (P.grade, P.degree, P.shape) == (2, 2, (2, 3))
    assert P.dims == lf.Dimensions(rows=2, cols=3, grade=2)
    assert P.norm() == pytest.approx(np.sqrt(18 * 19 * 37 / 6))


def test_evaluation_uses_ascending_powers():
    assert np.array_equal(P(2), A[0] + 2 * A[1] + 4 * A[2])
    assert np.array_equal(P(1j), A[0] + 1j * A[1] - A[2])
    assert P(2).dtype == float


def test_grade_is_kept_and_can_be_changed():
    padded = P.with_grade(4)
    assert (padded.grade, padded.degree) == (4, 2)
    assert padded != P
    assert padded.with_grade(2) == P
    assert (0 * P).degree == -1
    with pytest.raises(lf.InputError, match="below the polynomial's degree, 2"):
        P.with_grade(1)


def test_times_lambda_plus_one():
    assert np.array_equal(P.times_lambda_plus_one()(3), 4 * P(3))


def test_arithmetic():
    E = lf.Pencil(A[:2])
    assert np.array_equal((P + E)(3), P(3) + E(3))
    assert np.array_equal((E - P)(3), E(3) - P(3))
    assert np.array_equal((list(A[:2]) - P)(3), E(3) - P(3))
    assert np.float64(2) * P == P * 2 == P + A == P / 0.5
    assert np.array_equal((1j * P).coefficients, 1j * A)
    assert all(type(value) is lf.Pencil for value in (E + E, -E, 2 * E, E - A[:2]))
    with pytest.raises(lf.InputError, match=r"\(2, 3\) and \(3, 2\)"):
        P + A.transpose(0, 2, 1)
    with pytest.raises(TypeError, match="one number"):
        P * P


def test_is_an_immutable_value():
    source = A.copy()
    value = lf.MatrixPolynomial(source)
    source[0] = 0
    for twin in (value, pickle.loads(pickle.dumps(value))):
        assert twin == P
        assert hash(twin) == hash(P)
        with pytest.raises(ValueError, match="read-only"):
            twin.coefficients[0] = 0
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            twin.coefficients = A


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (np.array([[1]], np.int8), [[0.5]], [1, 0.5]),
        (np.array([[0.1]], np.float32), [[0.1]], [float(np.float32(0.1)), 0.1]),
        ([[1]], np.array([[2j]], np.complex64), [1, 2j]),
        (scipy.sparse.csr_matrix([[3]]), scipy.sparse.coo_array([[1j]]), [3, 1j]),
        ([[Fraction(1, 4)]], [[10**30]], [0.25, 1e30]),
        (2, True, [2.0, 1.0]),
    ],
)
def test_types_are_promoted(first, second, expected):
    coefficients = lf.MatrixPolynomial([first, second]).coefficients
    assert coefficients.ravel().tolist() == expected
    assert coefficients.dtype == np.array(expected).dtype


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e200])
def test_norm_at_the_ends_of_the_range(size):
    assert lf.Pencil([3 * size, 4j * size]).norm() == pytest.approx(5 * size, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        ([], ValueError, "empty"),
        ([np.eye(2)], ValueError, "grade 0"),
        (np.zeros((2, 0, 3)), ValueError, "empty"),
        (np.eye(3), ValueError, "one matrix"),
        (scipy.sparse.eye(3), ValueError, "one matrix"),
        ([np.eye(2), np.eye(2), np.eye(3)], ValueError, r"coefficient 2 .*\(3, 3\).*\(2, 2\)"),
        ([np.eye(2), [[1, 2], [3]]], ValueError, "coefficient 1 is ragged"),
        ([[1, 2], [3, 4]], ValueError, "expected a matrix"),
        ([np.eye(2), [[1, np.nan], [0, 0]]], ValueError, r"coefficient 1 has NaN at \(0, 1\)"),
        ([[[np.inf]], [[1]]], ValueError, "coefficient 0 has Inf"),
        ([np.ma.masked_equal(np.eye(2), 0), np.eye(2)], ValueError, "masked"),
        ([scipy.sparse.coo_matrix((10**8, 10**8))] * 2, ValueError, "too large"),
        ([[["1"]], [[1]]], TypeError, "coefficient 0 must hold numbers"),
        ([[[1]], None], TypeError, "coefficient 1 must hold numbers"),
        ("P.mat", TypeError, "list of coefficients"),
        (None, TypeError, "list of coefficients"),
    ],
)
def test_bad_coefficients(value, kind, message):
    with pytest.raises(kind, match=message) as caught:
        lf.MatrixPolynomial(value)
    assert isinstance(caught.value, lf.LinframeError)


def test_pencil_has_two_coefficients():
    with pytest.raises(lf.InputError, match="2 coefficients"):
        lf.Pencil(A)
