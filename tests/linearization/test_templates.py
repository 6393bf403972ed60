"""The steps that follow from a form's shape, for random templates and ansatz vectors."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import linframe as lf
from linframe.gallery import random_perturbation, random_polynomial
from linframe.linearization.bound import bind
from oracles import FIRST, chordal_distance, identity_error, pencil_spectrum
from third_party_forms import FromTemplate

GENERATORS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def near_unitary(size, rng):
    return np.linalg.qr(rng.standard_normal((size, size)))[0] * rng.uniform(0.7, 1.4, size)


@st.composite
def bordered(draw):
    """A block-Kronecker template with a random M, mixed within each part, and shuffled."""
    epsilon, eta, rng = draw(st.integers(0, 3)), draw(st.integers(0, 3)), draw(GENERATORS)
    d = epsilon + eta + 1
    C, T = np.zeros((2, d, d)), np.zeros((2, d, d, d + 1))
    for k in range(d + 1):
        blocks = itertools.product((0, 1), range(eta + 1), range(epsilon + 1))
        blocks = [(c, i, j) for c, i, j in blocks if i + j == d - 1 - k + c]
        chosen = rng.permutation(blocks)[: draw(st.integers(1, 3))]
        T[(*chosen.T, k)] = rng.dirichlet([4] * len(chosen))
    for power, sign in enumerate((-1, 1)):
        C[power, eta + 1 :, : epsilon + 1] = sign * np.eye(epsilon, epsilon + 1, power)
        C[power, : eta + 1, epsilon + 1 :] = sign * np.eye(eta + 1, eta, -power)
    sides = []
    for body in (eta + 1, epsilon + 1):
        side = np.eye(d)
        if draw(st.booleans()):
            side[:body, :body] = near_unitary(body, rng)
            side[body:, body:] = near_unitary(d - body, rng)
        sides.append(rng.permutation(side))
    return mixed(C, T, *sides)


@st.composite
def in_an_ansatz_space(draw):
    """(S ⊗ I) times a pencil of DL(P), or its transpose, in either order of the powers."""
    d, rng = draw(st.integers(1, 4)), draw(GENERATORS)
    v = rng.standard_normal(d) * (rng.random(d) < 0.7)
    assume(v.any())
    form = lf.get_linearization("dl", ansatz=v / abs(v).max())
    T = np.stack([form.build(unit).coefficients for unit in np.eye(d + 1)], axis=-1)
    sides = [near_unitary(d, rng), np.eye(d)[:: draw(st.sampled_from([1, -1]))]]
    return mixed(np.zeros((2, d, d)), T, *sides[:: draw(st.sampled_from([1, -1]))])


def mixed(C, T, left, right):
    return FromTemplate(left @ C @ right.T, np.einsum("ai,cijk,bj->cabk", left, T, right))


@st.composite
def problems(draw):
    """A form, and a P of which its pencil is a linearization with room to spare."""
    form, n = draw(bordered() | in_an_ansatz_space()), draw(st.integers(1, 3))
    d, rng = form.T.shape[-1] - 1, draw(GENERATORS)
    P = random_polynomial(n, n, d, complex=draw(st.booleans()), rng=rng)
    L = form.build(P)
    assume(min(np.linalg.cond(L(z)) for z in (0.7j, -1.5j, 0.3)) < 100)
    return form, P, rng


def unstructured_part(form, dims, E):
    """By least squares against the pencils of all unit polynomials."""
    units = np.eye((dims.grade + 1) * dims.rows**2).reshape(-1, dims.grade + 1, *[dims.rows] * 2)
    pencils = [
        form.build(lf.MatrixPolynomial(A)).coefficients.ravel() for A in (0 * units[0], *units)
    ]
    B = np.transpose(pencils[1:] - pencils[0])
    return E - (B @ np.linalg.lstsq(B, E.ravel(), rcond=None)[0]).reshape(E.shape)


@given(problems())
def test_the_projector_is_orthogonal_and_the_step_solves_its_equation(problem):
    form, P, rng = problem
    bound, L = bind(form, P.dims, 100, "a test"), form.build(P).coefficients
    E = rng.standard_normal(L.shape)
    assert np.allclose(bound.space.unstructured(E), unstructured_part(form, P.dims, E), 0, 1e-12)
    assert bound.has_step
    X, Y = bound.step(P, E)
    left_over = unstructured_part(form, P.dims, L @ X + Y @ L + E)
    assert np.linalg.norm(left_over) < 1e-11 * (1 + np.linalg.norm([X, Y]))


@given(problems(), st.sampled_from(["auto", "dense"]), st.sampled_from([1e-7, 1e-25]))
def test_the_reduction_is_an_equivalence(problem, solver, size):
    form, P, rng = problem
    assume(solver == "auto" or P.shape[0] * P.grade <= 10)
    E = random_perturbation(P, size, linearization=form, rng=rng)
    result = lf.reduce(P, E, linearization=form, solver=solver)
    growth = 1 + np.linalg.norm([result.U_minus_I, result.V_minus_I]) / size
    assert identity_error(P, E, result, form) < 1e-14 * growth
    spectra = pencil_spectrum(FIRST.build(result.polynomial)), pencil_spectrum(form.build(P) + E)
    assert chordal_distance(*spectra) < 1e-10


@pytest.mark.parametrize(("m", "n"), [(3, 2), (1, 3)])
@pytest.mark.parametrize("name", ["second-companion", "fiedler", "generalized-fiedler"])
def test_a_rectangular_polynomial_gets_the_step_too(name, m, n):
    inner = lf.get_linearization(name)

    class Bare(lf.Linearization):
        build, structure_mask, extract = inner.build, inner.structure_mask, inner.extract

    P = random_polynomial(m, n, 6, rng=0)
    E = random_perturbation(P, 1e-8, linearization=inner, rng=1)
    result = lf.reduce(P, E, linearization=Bare(), solver="direct")
    assert result.iterations == 2
    assert identity_error(P, E, result, inner) < 1e-14
