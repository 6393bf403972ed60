import itertools
import math
import pickle

import attrs
import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import linframe as lf
from linframe.analysis import conditioning
from linframe.errors import InputTypeError, NumericalWarning
from linframe.gallery import mobile_manipulator, random_perturbation, random_polynomial
from linframe.reduction.solvers import min_norm

NORMS = ["fro", 2]
FORMS = [
    *map(lf.get_linearization, lf.available_linearizations()),
    lf.get_linearization("palindromic", conjugate=True),
]
COMPANION = lf.get_linearization("first-companion")
TALL = lf.Dimensions(3, 2, 3)
norm_of = np.linalg.norm


def case(m=2, n=2, d=3, size=1e-4, form=COMPANION, seed=0, **options):
    P = random_polynomial(m, n, d, symmetry=form.symmetry, rng=seed, **options)
    return P, random_perturbation(P, size, linearization=form, rng=seed + 1)


def step_matrix(J, mask):
    """The paper's Kronecker matrix, for column-major vec, without the masked rows."""
    _, p, q = J.shape
    T = np.block([[np.kron(np.eye(q), J_k), np.kron(J_k.T, np.eye(p))] for J_k in J])
    return T[~mask.transpose(0, 2, 1).ravel()]


def complement(form, dims):
    """Orthonormal rows that annihilate every structured pencil, for column-major vec."""
    units = np.eye((dims.grade + 1) * dims.rows * dims.cols).reshape(
        -1, dims.grade + 1, dims.rows, dims.cols
    )
    plain = form.without_symmetry()
    return scipy.linalg.null_space([vec(plain.build(A) - plain.build(0 * A)) for A in units]).T


def vec(pencil):
    return lf.Pencil(pencil).coefficients.transpose(0, 2, 1).ravel()


def by_definition(P, E, form, norm):
    """α, β and κ, from the algorithm box and the formulas as the paper prints them."""
    L, rest = form.build(P).coefficients, complement(form, P.dims)
    J, (p, q), rows = L + E.coefficients, E.shape, []
    for _ in range(8):
        T = rest @ step_matrix(J, np.zeros(J.shape, bool))
        inverse = np.linalg.pinv(T)
        tau = norm_of(inverse, norm)
        kappa = tau * math.sqrt(p + q) * norm_of(J)  # With the norm of the unmasked T.
        alpha = kappa**2 * max(map(norm_of, J)) / (math.sqrt(2) * (p + q) * norm_of(J) ** 2)
        rows.append((alpha, math.sqrt(2 / (p + q)) * kappa, tau * norm_of(T, norm)))
        x = -inverse @ rest @ vec(J - L)
        X, Y = x[: q * q].reshape(q, q).T, x[q * q :].reshape(p, p).T
        J = (np.eye(p) + Y) @ J @ (np.eye(q) + X)
    return np.array(rows)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_constants_are_the_suprema_of_the_papers_formulas(form, norm):
    P, E = case(3 if form.accepts(TALL) else 2, size=0.2, form=form, complex=True)
    E = E / 20 if form.name == "dl" else E  # It has no identity blocks to keep T well conditioned.
    report = lf.bounds(P, E, linearization=form, norm=norm)
    expected = by_definition(P, E, form, norm).max(axis=0)
    assert [report.alpha, report.beta, report.condition_number] == pytest.approx(expected, 1e-6)
    assert report.over_iterates
    assert not report.estimated


def test_the_supremum_can_lie_at_a_later_iterate():
    P = mobile_manipulator()
    E = lf.Pencil(np.random.default_rng(0).uniform(0, 0.1, (2, 10, 10)))
    alphas = by_definition(P, E, COMPANION, 2)[:, 0]
    assert alphas.max() > 1.05 * alphas[0]
    assert lf.bounds(P, E, norm=2).alpha == pytest.approx(alphas.max(), 1e-6)


@st.composite
def problems(draw):
    """A problem with α‖E‖ anywhere from tiny to just past one."""
    form, norm = draw(st.sampled_from(FORMS)), draw(st.sampled_from(NORMS))
    if not form.accepts(TALL):
        m, n, d = 2, 2, draw(st.sampled_from([3, 5]))
    else:
        m, n, d = draw(st.integers(1, 3)), draw(st.integers(1, 3)), draw(st.integers(2, 4))
    P, E = case(
        *(m, n, d, 1.0, form, draw(st.integers(0, 10_000))),
        norm=draw(st.sampled_from([0.01, 1, 1, 20])),
        complex=draw(st.booleans()),
    )
    alpha = lf.bounds(P, 0 * E, linearization=form, norm=norm).alpha
    return P, E * (draw(st.sampled_from([1e-9, 1e-3, 0.3, 0.8, 0.97, 1.2])) / alpha), form, norm


def assert_bounds_hold(report, result):
    rounding = 1e-14 * report.epsilon
    measured = [record.unstructured_norm for record in result.history]
    for before, after in itertools.pairwise(measured):
        assert after <= report.alpha * before**2 + rounding
    for actual, predicted in zip(measured, report.unstructured_bounds, strict=False):
        assert actual <= predicted + rounding
    assert max(record.structured_norm for record in result.history) <= report.structured_bound
    assert norm_of(result.U_minus_I) <= report.U_bound
    assert norm_of(result.V_minus_I) <= report.V_bound
    if report.existence_bound is not None:
        assert result.perturbation.norm() <= report.existence_bound


@settings(max_examples=120)
@given(problems(), st.sampled_from(["dense", "min-norm"]), st.booleans())
def test_every_bound_holds_on_real_runs(problem, solver, estimate):
    P, E, form, norm = problem
    report = lf.bounds(P, E, linearization=form, norm=norm, estimate=estimate and norm == 2)
    assert report.guaranteed == (report.alpha * E.norm() < 1)
    assert math.isfinite(report.structured_bound) == report.guaranteed
    assert math.isfinite(report.U_bound) == math.isfinite(report.V_bound) == report.guaranteed
    result = lf.reduce(P, E, linearization=form, solver=solver)
    assert_bounds_hold(report, result)
    if report.guaranteed:
        assert result.iterations < len(report.unstructured_bounds)


@settings(max_examples=40)
@given(problems())
def test_the_lemma_holds_for_a_step(problem):
    P, E, form, norm = problem
    report = lf.bounds(P, E, linearization=form, norm=norm)
    with pytest.raises(lf.ConvergenceError) as caught:
        lf.reduce(P, E, linearization=form, solver="dense", max_iterations=1, rtol=0)
    Y, X = caught.value.result.U_minus_I, caught.value.result.V_minus_I
    J, u = form.build(P).coefficients + E.coefficients, report.unstructured_bounds[0]
    assert math.sqrt(2) * norm_of(X) * norm_of(Y) * max(map(norm_of, J)) <= report.alpha * u**2
    assert norm_of(J @ X + Y @ J) <= report.beta * u


def test_the_bound_on_U_and_V_is_attained_by_the_worst_perturbation():
    P, _ = case()
    L, mask = COMPANION.build(P).coefficients, COMPANION.structure_mask(P.dims)
    E = np.zeros_like(L)
    worst = np.linalg.svd(step_matrix(L, mask))[0][:, -1]
    E.transpose(0, 2, 1)[~mask.transpose(0, 2, 1)] = 1e-7 * worst
    report, result = lf.bounds(P, E, norm=2), lf.reduce(P, E, solver="dense")
    assert_bounds_hold(report, result)
    both = math.hypot(norm_of(result.U_minus_I), norm_of(result.V_minus_I))
    assert both == pytest.approx(report.U_bound, 1e-4)


def test_the_predictions_are_the_papers_closed_forms():
    P, E = case(size=1e-3)
    report = lf.bounds(P, E)
    alpha, epsilon = report.alpha, E.norm()
    u = norm_of(E.coefficients[~COMPANION.structure_mask(P.dims)])
    powers = 2.0 ** np.arange(len(report.unstructured_bounds))
    np.testing.assert_allclose(report.unstructured_bounds, alpha ** (powers - 1) * u**powers)
    assert report.unstructured_bounds[-1] <= 1e-14 * epsilon
    expected = epsilon * (1 + report.beta) / (1 - alpha * epsilon)
    assert report.structured_bound == pytest.approx(expected)
    sharper = lf.bounds(P, E, norm=2)
    assert sharper.alpha < alpha
    assert sharper.structured_bound < report.structured_bound


def test_a_badly_scaled_operator_agrees_with_high_precision():
    P, E = case(1, 1, 3, size=0.0, norm=1e7)
    T = step_matrix(COMPANION.build(P).coefficients, COMPANION.structure_mask(P.dims))
    with mpmath.workdps(40):
        values = mpmath.svd_r(mpmath.matrix(T.T.tolist()), compute_uv=False)
        expected = float(max(values) / min(values))
    assert expected > 1e6
    assert lf.bounds(P, E, norm=2).condition_number == pytest.approx(expected, 1e-5)


def test_divergence_gives_no_guarantee_and_no_supremum():
    P = mobile_manipulator()
    P, E = P / P.norm(), np.random.default_rng(0).uniform(0, 2, (2, 10, 10))
    with pytest.raises(lf.ConvergenceError):
        lf.reduce(P, E, solver="dense")
    report = lf.bounds(P, E)
    assert not report.over_iterates
    assert not report.guaranteed
    assert report.alpha * report.epsilon > 1
    assert report.structured_bound == report.U_bound == report.existence_bound == math.inf
    assert "NOT guaranteed: α‖E‖ ≥" in str(report)


def test_a_stalled_step_falls_back_on_dense_ones_or_voids_the_guarantee(monkeypatch):
    P, E = case()
    expected = lf.bounds(P, E)
    monkeypatch.setattr(min_norm, "least_norm", lambda *_, **__: (None, None, 1.0, True))
    assert lf.bounds(P, E).alpha == pytest.approx(expected.alpha)
    with pytest.warns(NumericalWarning, match="stalled") as caught:
        report = lf.bounds(P, E, estimate=True)
    assert caught[0].filename == __file__
    assert not report.guaranteed
    assert not report.over_iterates


def test_an_operator_that_is_singular_to_working_precision():
    P, E = case(norm=1e18, size=1e-60)
    with pytest.warns(NumericalWarning, match="singular to working precision"):
        report = lf.bounds(P, E)
    assert report.alpha == report.structured_bound == math.inf
    assert not report.guaranteed
    with pytest.raises(lf.ConvergenceError, match="scale P"):
        lf.bounds(P, E, estimate=True)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(
    ("shape", "options"),
    [((4, 4, 3), {}), ((5, 3, 3), {"complex": True}), ((1, 1, 12), {}), ((4, 4, 2), {"norm": 50})],
)
def test_estimates_are_close_and_on_the_safe_side(shape, options, norm):
    P, E = case(*shape, size=1e-9, **options)
    exact = lf.bounds(P, E, norm=norm)
    for seed in range(3):
        report = lf.bounds(P, E, norm=norm, estimate=True, rng=seed)
        assert report.estimated
        assert "estimated" in str(report)
        for name in ("beta", "condition_number"):
            ratio = getattr(report, name) / getattr(exact, name)
            assert 1 <= ratio <= (1.03 if norm == 2 else 1.2)


@pytest.mark.parametrize("norm", NORMS)
def test_an_estimate_at_size_200_matches_a_direct_sum(norm):
    # With P = p·I the operator is n² copies of the scalar problem's.
    p, n = random_polynomial(1, 1, 2, rng=0), 100
    P = lf.MatrixPolynomial(p.coefficients * np.eye(n))
    E = random_perturbation(P, 1e-9, rng=1)
    report = lf.bounds(P, E, norm=norm)
    scalar = lf.bounds(p, np.zeros((2, 2, 2)), norm=norm).condition_number
    assert report.estimated
    assert report.guaranteed
    assert 1 <= report.condition_number / (scalar if norm == 2 else scalar * n * n) <= 1.03
    assert_bounds_hold(report, lf.reduce(P, E, solver="min-norm"))


@pytest.mark.parametrize("norm", NORMS)
def test_an_unsettled_estimate_is_an_error(monkeypatch, norm):
    monkeypatch.setattr(conditioning, "_MAX_LANCZOS_STEPS", 12)
    with pytest.raises(lf.ConvergenceError, match="not settled"):
        lf.bounds(*case(4, 4, 4), norm=norm, estimate=True)


@attrs.frozen
class Impostor(lf.KroneckerLinearization):
    """The first companion form's name and mask, on a pencil with another sign."""

    name = "first-companion"

    def layout(self, grade):
        return attrs.evolve(COMPANION.layout(grade), row_signs=[1] + [-1] * (grade - 1))


@pytest.mark.parametrize(
    ("form", "is_companion"),
    [
        (COMPANION, True),
        (lf.get_linearization("fiedler", order=(2, 1, 0)), True),
        (lf.get_linearization("block-kronecker", epsilon=2), True),
        (lf.get_linearization("fiedler"), False),
        (lf.get_linearization("second-companion"), False),
        (Impostor(), False),
    ],
)
@pytest.mark.parametrize("rows", [2, 3])
def test_the_existence_radius_goes_by_the_pencil(form, is_companion, rows):
    P, E = case(rows, form=form, norm=2)
    report = lf.bounds(P, E, linearization=form)
    expected = (math.pi / (12 * 3**1.5), 4 * 3 * 3 * 1e-4) if is_companion else (None, None)
    assert (report.existence_radius, report.existence_bound) == pytest.approx(expected)


@pytest.mark.parametrize("estimate", [False, True])
def test_nothing_to_reduce(estimate):
    P, E = case(d=1, size=0.5)
    report = lf.bounds(P, E, estimate=estimate)
    assert (report.alpha, report.U_bound, report.structured_bound) == (0, 0, E.norm())
    report = lf.bounds(*case(size=0.0), estimate=estimate)
    assert report.guaranteed
    assert report.structured_bound == report.V_bound == 0


def test_the_report_is_a_value():
    P, E = case()
    report = lf.bounds(list(P.coefficients), E.coefficients.tolist(), estimate=True)
    copy = pickle.loads(pickle.dumps(report))
    assert copy == report == lf.bounds(P, E, estimate=True)
    assert hash(copy) == hash(report)
    assert not copy.unstructured_bounds.flags.writeable
    with pytest.raises(AttributeError):
        report.alpha = 0
    summed = lf.bounds(P, perturbed=COMPANION.build(P) + E, estimate=True)
    assert summed.structured_bound == pytest.approx(report.structured_bound)


def test_bad_input():
    P, E = case()
    for norm in (1, "2", None, np.ones(2)):
        with pytest.raises(lf.InputError, match="norm must be"):
            lf.bounds(P, E, norm=norm)
    with pytest.raises(InputTypeError, match="estimate"):
        lf.bounds(P, E, estimate="no")
    with pytest.raises(lf.InputError, match="expected a pencil"):
        lf.bounds(P, P)
    with pytest.raises(lf.InputError, match="estimate=False is 80"):
        lf.bounds(*case(41, 41, 2), estimate=False)
    with pytest.raises(lf.InputError, match="too large"):
        lf.bounds([scipy.sparse.identity(10**6)] * 3, E)
