"""What the kit draws, how it reports, and what it refuses."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import linframe as lf
from linframe.testing import ConformanceError, check_linearization, parametrize_rules
from third_party_forms import DOCS, ScaledCompanion, Tridiagonal


class Transposing(ScaledCompanion):
    def extract(self, pencil, dims):
        A = super().extract(pencil, dims).coefficients
        return lf.MatrixPolynomial(A.transpose(0, 2, 1) if dims.rows == dims.cols else A)


def failure(form, **options):
    with pytest.raises(ConformanceError) as caught:
        check_linearization(form, **options)
    return caught.value


def seen_by(accepted):
    """The polynomials that the kit gives to a form which accepts just these dimensions."""
    seen = []

    class Recording(ScaledCompanion):
        def check_dimensions(self, dims):
            if not accepted(dims):
                raise lf.InputError("not these")

        def build(self, polynomial):
            seen.append(polynomial)
            return super().build(polynomial)

    check_linearization(Recording(), rule="round_trip")
    return seen


def test_a_failure_shows_the_smallest_example_and_it_reproduces():
    form, error = Transposing(), failure(Transposing())
    assert isinstance(error, AssertionError)
    assert isinstance(error, lf.LinframeError)
    P = error.example["P"]
    assert P.dims == lf.Dimensions(2, 2, 1)
    assert form.extract(form.build(P), P.dims) != P
    assert f"{P.coefficients[0, 0, 0]:.3f}".rstrip("0") in str(error)
    assert len(str(error).splitlines()) < 10


def test_a_failure_is_the_same_every_time_and_can_be_pickled():
    first, second = failure(Transposing()), pickle.loads(pickle.dumps(failure(Transposing())))
    assert (str(first), first.rule, first.example) == (str(second), second.rule, second.example)


def test_a_crash_in_the_form_keeps_its_traceback():
    class Crashing(ScaledCompanion):
        def extract(self, pencil, dims):
            raise IndexError("off by one")

    assert isinstance(failure(Crashing()).__cause__, IndexError)


def test_the_examples_cover_shapes_grades_fields_and_degenerate_polynomials():
    seen = seen_by(lambda dims: True)
    kinds = {(np.sign(P.shape[0] - P.shape[1]), P.grade, P.coefficients.dtype.kind) for P in seen}
    assert len(kinds) == 3 * 6 * 2
    assert any(0 < P.degree < P.grade for P in seen)
    assert any(P.degree == -1 for P in seen)
    assert any(P.norm() and np.linalg.matrix_rank(P(0.3)) < min(P.shape) for P in seen)


@pytest.mark.parametrize(
    "accepted",
    [
        lambda dims: dims.rows == dims.cols and dims.grade % 2,
        lambda dims: dims.grade == 83,
        lambda dims: dims == lf.Dimensions(6, 5, 2),
    ],
)
def test_only_what_the_form_accepts_is_drawn(accepted):
    seen = seen_by(accepted)
    assert seen
    assert all(accepted(P.dims) for P in seen)


def test_dimensions_beyond_the_search_can_be_given():
    class Large(ScaledCompanion):
        def check_dimensions(self, dims):
            if dims.rows < 8:
                raise lf.InputError("too small")

    assert failure(Large()).rule == "dimensions"
    check_linearization(Large(), dims=[lf.Dimensions(8, 8, 2)])


@pytest.mark.parametrize(
    ("form", "options", "cause"),
    [
        ("no-such-form", {}, "unknown linearization"),
        (ScaledCompanion, {}, "a name or an instance"),
        ("fiedler", {"rule": "round trip"}, "no rule 'round trip'.*round_trip"),
        (ScaledCompanion(), {"rule": "direct_step"}, "no rule 'direct_step'"),
        ("fiedler", {"dims": []}, "non-empty list"),
        ("fiedler", {"dims": [(2, 2, 2)]}, "list of Dimensions"),
        ("symmetric", {"dims": [lf.Dimensions(2, 2, 2)]}, "does not accept"),
    ],
)
def test_bad_arguments_are_not_taken_for_a_broken_form(form, options, cause):
    with pytest.raises(lf.LinframeError, match=cause) as caught:
        check_linearization(form, **options)
    assert not isinstance(caught.value, AssertionError)


def test_the_parametrisation_has_the_rules_that_apply():
    def rules(form):
        return {case.values[1] for case in parametrize_rules(form).args[1]}

    basic = {"affine", "linear", "round_trip", "mask", "eigenvalues", "reduction"}
    optional = {"pencil_shape", "direct_step", "index_shifts"}
    assert rules(ScaledCompanion()) == basic
    assert rules(Tridiagonal()) == basic | {"symmetry", "congruence"}
    assert rules("fiedler") == basic | optional | {"left_eigenvectors", "right_eigenvectors"}
    with pytest.raises(lf.InputError, match="at least one form"):
        parametrize_rules()


def test_hypothesis_is_needed_and_pytest_only_for_the_parametrisation(tmp_path):
    script = """
import sys
from linframe.errors import MissingDependencyError
sys.modules["pytest"] = sys.modules["hypothesis"] = None
try:
    import linframe.testing
except MissingDependencyError as error:
    print(error)
del sys.modules["hypothesis"]
from linframe.testing import check_linearization, parametrize_rules
check_linearization("symmetric", rule="mask")
try:
    parametrize_rules("symmetric")
except MissingDependencyError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    without_hypothesis, without_pytest = run.stdout.decode().splitlines()
    assert "linframe[testing]" in without_hypothesis
    assert "needs pytest" in without_pytest


def test_the_tutorial_shows_the_example_as_it_is():
    page = (DOCS / "writing-a-plugin.md").read_text("utf-8")
    module, test, project = (
        (DOCS / "scaled-companion" / name).read_text("utf-8")
        for name in ("scaled_companion.py", "test_scaled_companion.py", "pyproject.toml")
    )
    assert f"```python\n{module}```" in page
    assert test[test.index("from linframe.testing") :] + "```" in page
    assert page.partition("```toml\n")[2].partition("```")[0].startswith("[project.entry-points")
    assert page.partition("```toml\n")[2].partition("```")[0] in project
    assert len(module.splitlines()) < 50
