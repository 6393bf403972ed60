"""A program written against release 1bf4d91, with every public name, argument and flag of it.

It passes on that commit, and has to pass unchanged on every later one.
"""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import matplotlib.figure
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from hypothesis import given, settings

import linframe as lf
from linframe.cli import main

K = np.array([[2.0, -1.0], [-1.0, 2.0]])
P = lf.MatrixPolynomial(coefficients=[K, 0.2 * np.eye(2), np.eye(2)])
ROOTS = [-0.1 + sign * 1j * np.sqrt(k - 0.01) for k in (1, 3) for sign in (1, -1)]
DIMS = lf.Dimensions(rows=2, cols=2, grade=2)
E = lf.gallery.random_perturbation(polynomial=P, norm=1e-8, linearization="first-companion", rng=0)
FIRST = lf.get_linearization("first-companion")
L = FIRST.build(P)
STRUCTURED = "symmetric hermitian skew-symmetric even odd palindromic anti-palindromic"


def assert_identity(result, P=P, E=E, form=FIRST):
    left = result.U @ (form.build(P) + E).coefficients @ result.V
    assert np.allclose(left, form.build(result.polynomial).coefficients, rtol=0, atol=1e-13)


def test_values():
    assert (P.grade, P.degree, P.shape, P.dims) == (2, 2, (2, 2), DIMS)
    assert (DIMS.rows, DIMS.cols, DIMS.grade) == attrs.astuple(lf.Dimensions(2, 2, 2))[:3]
    assert P.norm() == pytest.approx(np.linalg.norm(P.coefficients))
    assert np.allclose(P(z=2), K + 4.4 * np.eye(2))
    assert P.with_grade(grade=4).dims == lf.Dimensions(2, 2, 4)
    assert np.allclose(P.times_lambda_plus_one()(2), 3 * P(2))
    assert (2 * P - P + -P * 1 + P / 2 + P / 2) == P
    assert lf.Pencil(coefficients=[K, K]) == lf.MatrixPolynomial([K, K])
    assert len({P, lf.MatrixPolynomial(P)}) == 1
    assert isinstance(lf.__version__, str)


@pytest.mark.parametrize("solver", ["auto", "direct", "min-norm", "dense"])
def test_reduction(solver):
    options = {"solver": solver, "rtol": 1e-14, "atol": 0.0, "max_iterations": 20}
    options |= {"max_size": 10, "record_norms": True}
    reducer = lf.StructuredReducer(linearization="first-companion", **options)
    assert {name: getattr(reducer, name) for name in options} == options
    assert reducer.linearization == FIRST
    result = reducer.reduce(polynomial=P, perturbation=E)
    assert_identity(result)
    assert_identity(reducer.reduce(P, perturbed=L + E))
    assert_identity(lf.reduce(P, perturbed=L + E))
    assert result == lf.reduce(polynomial=P, perturbation=E, linearization=FIRST, **options)
    assert isinstance(result, lf.Reduction)
    assert (result.status, result.converged) == ("converged", True)
    assert result.linearization == "first-companion"
    assert result.residual < 1e-14
    assert result.polynomial == P + result.perturbation
    assert np.allclose(result.U - result.U_minus_I, result.V - result.V_minus_I)
    last = result.history[-1]
    assert (last.iteration, last.damping) == (result.iterations, 1)
    assert last.solver == ("direct" if solver == "auto" else solver)
    assert last.unstructured_norm < 1e-21
    assert last.step_norm < last.structured_norm
    assert [last.U_norm, last.V_norm] == pytest.approx([1, 1])
    fields = "perturbation polynomial U_minus_I V_minus_I status residual history linearization"
    assert lf.Reduction(**{name: getattr(result, name) for name in fields.split()}) == result


def test_failure():
    with pytest.raises(lf.ConvergenceError) as caught:
        lf.reduce(P, E, max_iterations=0)
    status = caught.value.result.status
    assert status == type(status).ITERATION_LIMIT == "iteration-limit"
    names = "converged diverged stagnated unsolvable-step nearly-singular inaccurate"
    assert all(type(status)[name.upper().replace("-", "_")] == name for name in names.split())
    assert lf.ConvergenceError(message="why", result=3).result == 3


def test_reduce_many():
    with ThreadPoolExecutor(1) as executor:
        results = lf.reduce_many(
            pairs=[(P, E)] * 2,
            linearization="first-companion",
            executor=executor,
            progress=False,
            chunksize=1,
            solver="direct",
        )
    assert results == [lf.reduce(P, E)] * 2


def test_bounds():
    found = lf.bounds(
        polynomial=P,
        perturbation=E,
        linearization="first-companion",
        norm=2,
        estimate=False,
        rng=0,
        max_size=10,
    )
    assert (found.guaranteed, found.over_iterates, found.estimated) == (True, True, False)
    assert (found.norm, found.epsilon) == (2, E.norm())
    assert min(found.alpha, found.beta, found.condition_number) > 1
    assert found.unstructured_bounds[0] < found.structured_bound < 1e-6
    assert max(found.U_bound, found.V_bound, found.existence_bound) < found.existence_radius
    assert lf.bounds(P, perturbed=L + E, norm="fro", estimate=True).estimated


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("first-companion", {}),
        ("second-companion", {}),
        ("fiedler", {"order": (1, 0, 2)}),
        ("block-kronecker", {"epsilon": 1}),
        ("block-kronecker", {"placement": [(0, 1, 1), (1, 1, 1), (0, 0, 0), (1, 0, 0)]}),
        *((name, {"conjugate": True}) for name in STRUCTURED.split()),
    ],
)
def test_forms(name, options):
    assert name in lf.available_linearizations()
    form = lf.get_linearization(name, **options)
    assert isinstance(form, lf.KroneckerLinearization)
    assert (form.name, form.layout(grade=3).grade) == (name, 3)
    assert all(hasattr(form, option) for option in options)
    Q = lf.gallery.random_polynomial(
        rows=2, cols=2, grade=3, norm=1.0, complex=True, symmetry=form.symmetry, rng=0
    )
    pencil, mask = form.build(polynomial=Q), form.structure_mask(dims=Q.dims)
    assert form.check_dimensions(dims=Q.dims) is None
    assert form.accepts(dims=Q.dims)
    assert form.provides(method="direct_step")
    assert form.without_symmetry().symmetry is None
    assert form.pencil_shape(dims=Q.dims) == pencil.shape == mask.shape[1:]
    assert form.extract(pencil=pencil, dims=Q.dims) == Q
    assert form.extract(list(form.build(list(Q.coefficients)).coefficients), Q.dims) == Q
    shifts = form.index_shifts(dims=Q.dims)
    assert shifts == lf.IndexShifts(left=2 - shifts.right, right=2 - shifts.left)
    F = lf.gallery.random_perturbation(Q, 1e-8, linearization=form, rng=1)
    X, Y = form.direct_step(polynomial=Q, error=F)
    A = pencil.coefficients
    assert abs((A @ X + Y @ A + F.coefficients)[~mask]).max() < 1e-20
    assert_identity(lf.reduce(Q, F, linearization=form), Q, F, form)
    values, W, Z = scipy.linalg.eig(A[0], -A[1], left=True)
    x = form.right_eigenvectors(vectors=Z, eigenvalues=values, dims=Q.dims)[:, 0]
    y = form.left_eigenvectors(vectors=W, eigenvalues=values, dims=Q.dims)[:, 0]
    assert np.allclose([Q(values[0]) @ x, y.conj() @ Q(values[0])], 0)


def test_symmetry():
    symmetry = lf.Symmetry(kind="symmetric", conjugate=False)
    assert (symmetry.kind, symmetry.conjugate) == ("symmetric", False)
    assert symmetry.project(polynomial=P) == P
    assert symmetry.defect(polynomial=P) == 0


class Laid(lf.KroneckerLinearization):
    name = "laid"

    def layout(self, grade):
        if grade != 2:
            raise lf.InputError("quadratics only")
        return lf.BlockLayout(
            epsilon=1,
            eta=0,
            placement=[(0, 0, 1), (0, 0, 0), (1, 0, 0)],
            row_order=(1, 0),
            col_order=(1, 0),
            row_signs=(1, -1),
            col_signs=(-1, 1),
        )


class Written(lf.Linearization):
    name = "written"

    def build(self, polynomial):
        return lf.Pencil(2 * FIRST.build(polynomial).coefficients)

    def structure_mask(self, dims):
        return FIRST.structure_mask(dims)

    def extract(self, pencil, dims):
        return lf.MatrixPolynomial(FIRST.extract(pencil, dims).coefficients / 2)


class Inherited(type(FIRST)):
    """A subclass of a released form that changes its layout."""

    name = "inherited"
    layout = Laid.layout


@pytest.mark.usefixtures("fresh_registry")
@pytest.mark.parametrize("kind", [Laid, Written, Inherited])
def test_plugins(kind):
    class Plugin:
        @lf.hookimpl
        def linframe_linearizations(self):
            return [kind]

    lf.register_plugin(plugin=Plugin())
    assert_identity(lf.reduce(P, E, linearization=kind.name), form=kind())
    assert lf.polyeig(P, linearization=kind.name).eigenvalues == pytest.approx(ROOTS)
    assert kind().build(P) != L
    lf.testing.check_linearization(kind.name, rule="mask", dims=[DIMS])


@pytest.mark.parametrize("scale", ["auto", None])
def test_polyeig(scale):
    solution = lf.polyeig(polynomial=P, linearization="fiedler", scale=scale, max_size=4)
    assert solution.eigenvalues == pytest.approx(ROOTS)
    assert lf.polyeig(*P.coefficients).eigenvalues == pytest.approx(ROOTS)
    assert (solution.polynomial, solution.linearization.name) == (P, "fiedler")
    assert lf.polyeig(P).linearization == FIRST
    value = P(solution.eigenvalues[0])
    assert np.allclose(value @ solution.right_vectors[:, 0], 0)
    assert np.allclose(solution.left_vectors[:, 0].conj() @ value, 0)
    assert solution.backward_errors.max() < 1e-14
    assert solution.condition_numbers.max() < 10
    certificate = solution.certify()
    assert certificate.relative_error == pytest.approx(certificate.perturbation.norm() / P.norm())
    assert len(certificate.coefficient_errors) == 3
    assert certificate.method in str(certificate)
    assert pickle.loads(pickle.dumps(solution)).certify() == certificate


def test_schur_perturbation():
    S0, S1, Q, Z = scipy.linalg.qz(*L.coefficients)
    assert lf.schur_perturbation(pencil=L, schur=[S0, S1], Q=Q, Z=Z).norm() < 1e-14


def test_eigenstructure():
    found = lf.eigenstructure(polynomial=P, tol=1e-10, linearization="fiedler", max_size=4)
    assert (found.rank, found.infinite, found.tol, found.doubtful) == (2, (), 1e-10, False)
    assert found.right_minimal_indices == found.left_minimal_indices == ()
    assert [sizes for _, sizes in found.finite] == [(1,)] * 4
    assert found.gap > 1e6


def test_nearest_singular():
    singular = lf.MatrixPolynomial(P.coefficients * [1, 0])
    found = lf.nearest_singular(
        polynomial=singular + 1e-6 * P,
        rng=0,
        starts=0,
        pencil=FIRST.build(singular),
        linearization="first-companion",
        max_size=8,
        progress=False,
    )
    assert found.lower_bound <= found.distance < 1e-5
    S, v = found.polynomial(0.5), found.null_vector(0.5)
    assert np.allclose(S @ v if found.side == "right" else v @ S, 0)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_files(suffix, tmp_path):
    result, path = lf.reduce(P, E), tmp_path / f"result.{suffix}"
    result.save(path=path)
    assert lf.load_reduction(path=path, max_bytes=10**6) == result
    loaded = lf.load_polynomial(path=path, variable="polynomial", max_bytes=10**6)
    assert loaded == result.polynomial


def test_pickles():
    polynomial, pencil, result = pickle.loads(
        (Path(__file__).parent / "1bf4d91.pickle").read_bytes()
    )
    assert (polynomial, type(pencil)) == (P, lf.Pencil)
    assert_identity(result, polynomial, pencil)


@pytest.mark.parametrize(
    ("name", "bases"),
    [
        ("LinframeError", [Exception]),
        ("InputError", [lf.LinframeError, ValueError]),
        ("InputTypeError", [lf.LinframeError, TypeError]),
        ("FileAccessError", [lf.InputError, OSError]),
        ("ContractError", [lf.LinframeError, ValueError]),
        ("NotProvidedError", [lf.LinframeError, NotImplementedError]),
        ("MissingDependencyError", [lf.LinframeError, ImportError]),
        ("ConvergenceError", [lf.LinframeError, RuntimeError]),
        ("LinframeWarning", [UserWarning]),
        ("PluginWarning", [lf.LinframeWarning]),
        ("NumericalWarning", [lf.LinframeWarning]),
    ],
)
def test_errors(name, bases):
    kind = getattr(lf.errors, name)
    assert all(issubclass(kind, base) for base in bases)
    assert getattr(lf, name, kind) is kind
    assert str(pickle.loads(pickle.dumps(kind("why")))) == "why"


def test_plotting(tmp_path):
    result, found = lf.reduce(P, E, record_norms=True), lf.bounds(P, E)
    given_input = {"polynomial": P, "perturbation": E, "linearization": "first-companion"}
    figure = matplotlib.figure.Figure(figsize=(2, 2))
    for name, arguments in {
        "before_after": {"result": result, **given_input},
        "box_plot": {"results": [result], "log": False},
        "spectrum": {"solution": lf.polyeig(P)},
        "structured_norm": {"result": result, "bounds": found},
        "transformation_norms": {"result": result},
        "unstructured_norm": {"result": result, "bounds": found, "log": True},
    }.items():
        figure.clear()
        ax = figure.add_subplot()
        assert getattr(lf.plotting, name)(**arguments, ax=ax, path=None) is ax
    lf.plotting.save(figure=figure, path=tmp_path / "figure.png", dpi=30)
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@settings(max_examples=3)
@given(
    lf.testing.dimensions(linearization="fiedler", max_size=2, max_grade=2),
    lf.testing.polynomials(dims=DIMS, linearization="fiedler", complex=True, degenerate=False),
    lf.testing.polynomials(symmetry="even"),
    lf.testing.perturbations(polynomial=P, norm=1e-8, linearization="fiedler", complex=False),
)
def test_strategies(dims, generic, even, perturbation):
    assert max(dims.rows, dims.cols, dims.grade) <= 2
    assert generic.dims == DIMS
    assert lf.Symmetry("even").defect(even) == 0
    assert perturbation.norm() == pytest.approx(1e-8)


def test_kit():
    class Broken(Written):
        def extract(self, pencil, dims):
            return FIRST.extract(pencil, dims)

    with pytest.raises(lf.testing.ConformanceError) as caught:
        lf.testing.check_linearization(Broken())
    assert (caught.value.rule, list(caught.value.example)) == ("round_trip", ["P"])
    rules = {case.values[1] for case in lf.testing.parametrize_rules("even").args[1]}
    assert rules >= {
        *("affine", "linear", "round_trip", "symmetry", "mask", "pencil_shape", "eigenvalues"),
        *("direct_step", "reduction", "congruence", "index_shifts"),
        *("right_eigenvectors", "left_eigenvectors"),
    }


COMMON = "--linearization fiedler --option order=0,1 --max-size 10 --max-bytes 100000"


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("list", "first-companion"),
        (f"reduce in.mat --variable P --random 1e-8 --seed 0 {COMMON}", "Converged"),
        ("reduce --example mobile_manipulator --random 1e-8 --grade 3", "grade 3"),
        ("reduce in.mat --variable P --random 1e-8 --times-lambda-plus-one", "grade 3"),
        (
            "reduce A0.mtx A1.mtx A2.mtx --perturbation in.mat --perturbation-variable E "
            "--solver min-norm --max-iterations 9 --output out.npz --plot out.svg",
            "min-norm",
        ),
        (f"eig in.mat --variable P --certify --scale none --plot out.svg {COMMON}", "Certificate"),
        ("eig --example mobile_manipulator --scale auto", "10 eigenvalues, 8 infinite"),
        ("eig A0.mtx A1.mtx A2.mtx --grade 3 --times-lambda-plus-one", "8 eigenvalues, 2 infinite"),
        (f"structure in.mat --variable P --tol 1e-9 {COMMON}", "rank"),
        ("structure --example mobile_manipulator --grade 3 --times-lambda-plus-one", "rank"),
    ],
)
def test_command_line(line, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pages = {"P": P.coefficients.transpose(1, 2, 0), "E": E.coefficients.transpose(1, 2, 0)}
    scipy.io.savemat("in.mat", pages)
    for k, A in enumerate(P.coefficients):
        scipy.io.mmwrite(f"A{k}.mtx", A)
    assert main(line.split()) == 0
    assert printed in capsys.readouterr().out
    assert all(Path(word).exists() for word in line.split() if word.startswith("out."))


@pytest.mark.parametrize(("line", "status"), [("--version", 0), ("reduce", 2)])
def test_exit_status(line, status):
    with pytest.raises(SystemExit) as caught:
        main([line])
    assert caught.value.code == status
    assert main(["eig", "missing.mat"]) == 1
