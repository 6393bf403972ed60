"""The public strategies, and the polynomials with chosen eigenvalues that the kit relies on."""

import math

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import linframe as lf
from linframe.testing import dimensions, perturbations, polynomials
from linframe.testing.samples import with_eigenvalues

FORMS = st.sampled_from(lf.available_linearizations()).map(lf.get_linearization)
KINDS = ["symmetric", "skew-symmetric", "even", "odd", "palindromic", "anti-palindromic"]
SYMMETRIES = st.builds(lf.Symmetry, st.sampled_from(KINDS), st.booleans())


def has(symmetry, P):
    """The definition of each structure, bit for bit."""
    A = P.coefficients
    signs = (-1) ** np.arange(len(A))[:, None, None]
    image = dict(zip(KINDS, [A, -A, signs * A, -signs * A, A[::-1], -A[::-1]], strict=True))
    star = (A.conj() if symmetry.conjugate else A).transpose(0, 2, 1)
    return np.array_equal(star, image[symmetry.kind])


def rank(matrix):
    return np.linalg.matrix_rank(matrix, tol=1e-12)


@given(dimensions(linearization="palindromic", max_size=2, max_grade=4))
def test_dimensions_keep_to_the_form_and_the_limits(dims):
    assert dims.rows == dims.cols <= 2
    assert dims.grade in (1, 3)


def test_a_form_of_high_grade_needs_a_higher_limit():
    form = lf.get_linearization("fiedler", order=range(9))
    with pytest.raises(lf.InputError, match="larger max_size or max_grade"):
        polynomials(linearization=form)
    strategy = polynomials(dimensions(linearization=form, max_grade=9), linearization=form)
    assert find(strategy, lambda P: True).grade == 9


@pytest.mark.parametrize(
    "wanted",
    [
        lambda P: P.shape[0] > P.shape[1] and P.coefficients.dtype == complex,
        lambda P: P.shape[0] < P.shape[1] and P.coefficients.dtype == float,
        lambda P: 0 < P.degree < P.grade,
        lambda P: P.degree == -1,
        lambda P: 0 < rank(P(0.3)) < min(P.shape),
        lambda P: 0 < rank(P.coefficients[-1]) < rank(P(0.3)),
    ],
)
def test_polynomials_reach_the_awkward_cases(wanted):
    search = settings(max_examples=500, phases=[Phase.generate])
    assert wanted(find(polynomials(), wanted, settings=search))


@given(polynomials(lf.Dimensions(3, 2, 4), complex=False, degenerate=False))
def test_generic_polynomials_have_full_rank(P):
    assert P.coefficients.dtype == float
    assert abs(P.coefficients).max() <= 1
    assert [rank(A) for A in P.coefficients] == [2] * 5


@given(SYMMETRIES, st.data())
def test_structured_polynomials_have_the_structure_exactly(symmetry, data):
    assert has(symmetry, data.draw(polynomials(symmetry=symmetry)))


@given(FORMS, st.data())
def test_draws_for_a_form_can_be_reduced(form, data):
    P = data.draw(polynomials(linearization=form))
    E = data.draw(perturbations(P, st.sampled_from([1e-20, 1e-6]), linearization=form))
    assert form.symmetry is None or (has(form.symmetry, P) and has(form.symmetry, E))
    assert lf.reduce(P, E, linearization=form).converged


@given(perturbations([np.ones((2, 3))] * 3, 1e-5, complex=True))
def test_perturbations_fill_the_pencil_and_have_the_norm(E):
    assert isinstance(E, lf.Pencil)
    assert E.shape == (5, 6)
    assert E.coefficients.imag.all()
    assert E.norm() == pytest.approx(1e-5, rel=1e-14, abs=0)


@given(st.none() | SYMMETRIES, st.sampled_from([0.0, 0.6, -1.3, math.inf]), st.data())
def test_a_chosen_eigenvalue_is_one_and_the_structure_stays(symmetry, z, data):
    shapes = [(4, 4)] if symmetry else [(4, 4), (2, 3), (3, 2)]
    dims = lf.Dimensions(*data.draw(st.sampled_from(shapes)), 3)
    P = data.draw(polynomials(dims, symmetry=symmetry, degenerate=False))
    Q = with_eigenvalues(P, [z], symmetry, np.random.default_rng(0))
    assert symmetry is None or has(symmetry, Q)
    assert rank(Q.coefficients[-1] if z == math.inf else Q(z)) < min(P.shape) == rank(Q(0.2j))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dimensions(max_size=0), "max_size"),
        (lambda: polynomials((2, 2, 2)), "must be Dimensions"),
        (lambda: polynomials(symmetry="round"), "unknown symmetry"),
        (lambda: polynomials(linearization="even", symmetry="odd"), "not both"),
        (lambda: polynomials(lf.Dimensions(2, 3, 1), symmetry="even"), "does not fit"),
        (lambda: polynomials(lf.Dimensions(2, 2, 2), linearization="even"), "does not fit"),
        (lambda: polynomials(complex="no"), "True or False"),
        (lambda: perturbations([1, 2], -1.0), "norm"),
        (lambda: perturbations([1, 2, 3], linearization="even"), "odd grade"),
        (lambda: perturbations(np.ones((2, 2, 3)), linearization="even"), "is square"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_drawn(make, cause):
    with pytest.raises(lf.LinframeError, match=cause):
        make()
