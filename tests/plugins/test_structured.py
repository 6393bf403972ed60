"""Structure-preserving forms, and reduction by congruence."""

import numpy as np
import pytest

import linframe as lf
from linframe.gallery import random_perturbation, random_polynomial
from oracles import FIRST, ThreeMethods, as_pairs, chordal_distance, identity_error, pencil_spectrum
from reference_data import nlevp

# What A_k^⋆ has to equal.
DEFINITIONS = {
    "symmetric": lambda A, k: A[k],
    "skew-symmetric": lambda A, k: -A[k],
    "even": lambda A, k: (-1) ** k * A[k],
    "odd": lambda A, k: -((-1) ** k) * A[k],
    "palindromic": lambda A, k: A[-1 - k],
    "anti-palindromic": lambda A, k: -A[-1 - k],
}


def star(A, conjugate):
    return A.conj().T if conjugate else A.T


def has_structure(P, kind, conjugate=False):
    A = P.coefficients
    return all(
        np.array_equal(star(A[k], conjugate), DEFINITIONS[kind](A, k)) for k in range(len(A))
    )


@pytest.mark.parametrize("solver", ["auto", "direct", "min-norm", "dense"])
@pytest.mark.parametrize(("complex", "conjugate"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("kind", DEFINITIONS)
def test_congruence(kind, complex, conjugate, solver):
    form = lf.get_linearization(kind, conjugate=conjugate)
    for d, size in ((1, 0.1), (3, 1e-2), (5, 1e-2), (3, 1e-20)):
        P = random_polynomial(2, 2, d, complex=complex, symmetry=form.symmetry, rng=d)
        E = random_perturbation(P, size, linearization=form, rng=0)
        result = lf.reduce(P, E, linearization=form, solver=solver)
        for value in (P, E, form.build(P), result.perturbation, result.polynomial):
            assert has_structure(value, kind, conjugate)
        assert np.array_equal(result.V, star(result.U, conjugate))
        assert np.array_equal(result.V_minus_I, star(result.U_minus_I, conjugate))
        assert identity_error(P, E, result, form) < 1e-14
        assert result.iterations <= 4


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_auto_keeps_the_congruence_when_it_falls_back(kind):
    form = lf.get_linearization(kind)
    P = random_polynomial(4, 4, 3, norm=20, complex=True, symmetry=kind, rng=0)
    E = random_perturbation(P, 1.0, linearization=form, rng=0)
    result = lf.reduce(P, E, linearization=form)
    assert "min-norm" in {step.solver for step in result.history}
    assert np.array_equal(result.V, result.U.T)
    assert identity_error(P, E, result, form) < 1e-13


def test_a_declared_symmetry_is_checked():
    class Lopsided(ThreeMethods):
        symmetry = lf.Symmetry("symmetric")

    P = random_polynomial(2, 2, 3, symmetry="symmetric", rng=0)
    with pytest.raises(lf.errors.ContractError, match="declared T-symmetric, but its pencil"):
        lf.reduce(P, np.full((2, 6, 6), 1e-6), linearization=Lopsided())


def test_hermitian_is_conjugate_symmetric():
    assert lf.get_linearization("hermitian").symmetry == lf.Symmetry("symmetric", conjugate=True)
    with pytest.raises(lf.InputError, match="use symmetric"):
        lf.get_linearization("hermitian", conjugate=False)
    with pytest.raises(TypeError, match="True or False"):
        lf.get_linearization("even", conjugate="False")


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_projection_is_orthogonal(kind):
    symmetry = lf.Symmetry(kind, conjugate=True)
    P = random_polynomial(3, 3, 4, complex=True, rng=0)
    projected = symmetry.project(P)
    assert has_structure(projected, kind, conjugate=True)
    assert symmetry.project(projected) == projected
    assert symmetry.defect(P) == pytest.approx((P - projected).norm())
    assert np.hypot(symmetry.defect(P), projected.norm()) == pytest.approx(1)


def test_structure_is_checked():
    form = lf.get_linearization("symmetric")
    P = random_polynomial(3, 3, 3, symmetry="symmetric", rng=0)
    E = random_perturbation(P, 1e-8, linearization=form, rng=0)
    off_P = random_polynomial(3, 3, 3, symmetry="skew-symmetric", rng=0)
    off_E = random_polynomial(9, 9, 1, symmetry="skew-symmetric", rng=0)
    with pytest.raises(lf.InputError, match=r"P is not T-symmetric: its defect is 1\.00e-12"):
        lf.reduce(P + 1e-12 * off_P, E, linearization=form)
    with pytest.raises(lf.InputError, match=r"E is not T-symmetric: its defect is 1\.00e-20"):
        lf.reduce(P, E + 1e-20 * off_E, linearization=form)
    with pytest.raises(lf.InputError, match="defect"):
        form.build(P + off_P)
    with pytest.raises(lf.InputError, match="square"):
        form.build(np.ones((4, 2, 3)))
    for result in (
        lf.reduce(P + 1e-15 * off_P, E + 1e-23 * off_E, linearization=form),
        lf.reduce(P, perturbed=form.build(P) + E + 1e-15 * off_E, linearization=form),
    ):
        assert has_structure(result.perturbation, "symmetric")
    plain = form.without_symmetry()
    assert (
        identity_error(P, 1e-6 * off_E, lf.reduce(P, 1e-6 * off_E, linearization=plain), plain)
        < 1e-14
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("spring", "symmetric"),
        ("sleeper", "symmetric"),
        ("wiresaw1", "even"),
        ("butterfly", "even"),
        ("gen_tpal2", "palindromic"),
    ],
)
def test_remedies_for_even_grade(name, kind):
    form, P = lf.get_linearization(kind), nlevp(name)
    if kind == "palindromic":
        remedy, odd, added = "P.times_lambda_plus_one()", P.times_lambda_plus_one(), -1.0
    else:
        remedy, odd, added = f"P.with_grade({P.grade + 1})", P.with_grade(P.grade + 1), np.inf
    with pytest.raises(lf.InputError, match="odd grade") as caught:
        form.build(P)
    assert remedy in str(caught.value)
    expected = np.hstack([pencil_spectrum(FIRST.build(P)), as_pairs(np.full(P.shape[0], added))])
    assert chordal_distance(pencil_spectrum(form.build(odd)), expected) < 1e-9
    E = random_perturbation(odd, 1e-8, linearization=form, rng=0)
    for Q in (odd, odd / odd.norm()):
        result = lf.reduce(Q, E, linearization=form)
        assert result.iterations <= 3
        assert has_structure(result.perturbation, kind)
        assert identity_error(Q, E, result, form) < 1e-13
