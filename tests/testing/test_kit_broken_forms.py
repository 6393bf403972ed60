"""Each rule can fail, and a form with one fault is told which rule that breaks."""

import attrs
import numpy as np
import pytest

import linframe as lf
from linframe.testing import ConformanceError, algebra, check_linearization, kit
from third_party_forms import ScaledCompanion, Tridiagonal

FirstCompanion = type(lf.get_linearization("first-companion"))
BROKEN = []


def breaks(rule, cause):
    def record(kind):
        BROKEN.append(pytest.param(kind(), rule, cause, id=kind.__name__))
        return kind

    return record


@breaks("dimensions", "nothing was checked.*never")
class AcceptsNothing(ScaledCompanion):
    def check_dimensions(self, dims):
        raise lf.InputError("never")


@breaks("dimensions", "must refuse with InputError.*KeyError")
class RefusesBadly(ScaledCompanion):
    def check_dimensions(self, dims):
        raise KeyError(dims.grade)


@breaks("affine", "must return a Pencil")
class BuildsAnArray(ScaledCompanion):
    def build(self, polynomial):
        return super().build(polynomial).coefficients


@breaks("affine", r"build\(aP \+ bQ\)")
class ScalesByTheNorm(ScaledCompanion):
    def build(self, polynomial):
        return ScaledCompanion(gamma=max(polynomial.norm(), 1)).build(polynomial)


@breaks("affine", "depend on P.dims alone")
class TrimsTheGrade(ScaledCompanion):
    def build(self, polynomial):
        return super().build(polynomial.with_grade(max(polynomial.degree, 1)))


@breaks("affine", r"build\(aP \+ bQ\)")
class DropsImaginaryParts(ScaledCompanion):
    def build(self, polynomial):
        return lf.Pencil(super().build(polynomial).coefficients.real)


@breaks("affine", "ZeroDivisionError")
class CrashesOnZero(ScaledCompanion):
    def build(self, polynomial):
        return super().build(polynomial * (polynomial.norm() / polynomial.norm()))


@breaks("linear", r"extract\(aE \+ bF\)")
class ExtractsInSinglePrecision(ScaledCompanion):
    def extract(self, pencil, dims):
        return lf.MatrixPolynomial(super().extract(pencil, dims).coefficients.astype(np.complex64))


@breaks("linear", "a=1e-20")
class RoundsTinyEntriesAway(ScaledCompanion):
    def extract(self, pencil, dims):
        return lf.MatrixPolynomial((super().extract(pencil, dims).coefficients + 1) - 1)


@breaks("round_trip", r"extract\(build\(P\)\)")
class ExtractsInDescendingPowers(ScaledCompanion):
    def extract(self, pencil, dims):
        return lf.MatrixPolynomial(super().extract(pencil, dims).coefficients[::-1])


@breaks("round_trip", r"extract\(build\(P\)\)")
class FailsOnlyForTallQuintics(ScaledCompanion):
    def extract(self, pencil, dims):
        sign = -1 if dims.rows > dims.cols and dims.grade == 5 else 1
        return sign * super().extract(pencil, dims)


@breaks("mask", "boolean array")
class MasksWithIntegers(ScaledCompanion):
    def structure_mask(self, dims):
        return super().structure_mask(dims).astype(int)


@breaks("mask", "depends on P, but is outside")
class MasksTooLittle(ScaledCompanion):
    def structure_mask(self, dims):
        mask = super().structure_mask(dims)
        mask[1] = False
        return mask


@breaks("mask", "cover no constant")
class MasksTooMuch(ScaledCompanion):
    def structure_mask(self, dims):
        mask = super().structure_mask(dims)
        mask[1, : dims.rows] = True
        return mask


@breaks("mask", "reads entries outside")
class ReadsOutsideTheMask(ScaledCompanion):
    def extract(self, pencil, dims):
        stray = pencil.coefficients[1, 0, dims.cols :].sum()
        return lf.MatrixPolynomial(super().extract(pencil, dims).coefficients + stray)


@breaks("pencil_shape", "pencil_shape gives")
class AssumesASquarePencil(ScaledCompanion):
    def pencil_shape(self, dims):
        return dims.grade * dims.cols, dims.grade * dims.cols


@breaks("eigenvalues", "at λ = ")
class HasASignWrong(ScaledCompanion):
    def check_dimensions(self, dims):
        if dims.rows != dims.cols:
            raise lf.InputError("square only")

    def build(self, polynomial):
        L = super().build(polynomial).coefficients.copy()
        L[0, polynomial.shape[0] :] *= -1
        return lf.Pencil(L)


class Padded(ScaledCompanion):
    """diag(L, corner[0] + λ·corner[1])."""

    def build(self, polynomial):
        L = np.pad(super().build(polynomial).coefficients, [(0, 0), (0, 1), (0, 1)])
        L[:, -1, -1] = self.corner
        return lf.Pencil(L)

    def structure_mask(self, dims):
        return np.pad(super().structure_mask(dims), [(0, 0), (0, 1), (0, 1)])

    def extract(self, pencil, dims):
        return super().extract(lf.Pencil(pencil.coefficients[:, :-1, :-1]), dims)


@breaks("eigenvalues", "the pencil is 2×2")
class AddsAnInfiniteEigenvalue(Padded):
    corner = (1, 0)


@breaks("eigenvalues", "full rank at every λ")
class AddsAnEigenvalueToWidePolynomials(Padded):
    corner = (-3, 1)

    def check_dimensions(self, dims):
        if dims.rows >= dims.cols:
            raise lf.InputError("wide only")


@breaks("direct_step", "is not −E outside")
class StepsBackwards(FirstCompanion):
    def direct_step(self, polynomial, error):
        return super().direct_step(polynomial, -error)


@breaks("direct_step", "must have shapes")
class SwapsXAndY(FirstCompanion):
    def check_dimensions(self, dims):
        if dims.rows == dims.cols:
            raise lf.InputError("rectangular only")

    def direct_step(self, polynomial, error):
        return super().direct_step(polynomial, error)[::-1]


@breaks("direct_step", "masked entries of E change")
class StepsByMaskedEntries(FirstCompanion):
    def direct_step(self, polynomial, error):
        X, Y = super().direct_step(polynomial, error)
        t = error.coefficients[0, 0, 0]  # (X + tI, Y − tI) solves the step for every t.
        return X + t * np.eye(len(X)), Y - t * np.eye(len(Y))


@breaks("reduction", "ConvergenceError")
class HasConstantsBelowThePerturbation(ScaledCompanion):
    def __init__(self):
        super().__init__(gamma=1e-12)


@breaks("index_shifts", "minimal indices are")
class SwapsTheShifts(FirstCompanion):
    def index_shifts(self, dims):
        return super().index_shifts(dims)[::-1]


@breaks("index_shifts", "right=2, but")
class ShiftsAsIfOneSided(Tridiagonal):
    def index_shifts(self, dims):
        return dims.grade // 2, dims.grade - 1


@breaks("right_eigenvectors", "λ = inf")
class ForgetsInfinity(FirstCompanion):
    def right_eigenvectors(self, vectors, eigenvalues, dims):
        return unit(vectors[-dims.cols :])


@breaks("right_eigenvectors", "λ = 0.0")
class ForgetsZero(FirstCompanion):
    def right_eigenvectors(self, vectors, eigenvalues, dims):
        return unit(vectors[: dims.cols])


@breaks("right_eigenvectors", "has norm 2")
class DoesNotNormalise(FirstCompanion):
    def right_eigenvectors(self, vectors, eigenvalues, dims):
        return 2 * super().right_eigenvectors(vectors, eigenvalues, dims)


@breaks("left_eigenvectors", "residual")
class ForgetsTheConjugate(FirstCompanion):
    def left_eigenvectors(self, vectors, eigenvalues, dims):
        return super().left_eigenvectors(vectors, eigenvalues, dims).conj()


@breaks("left_eigenvectors", "has shape")
class ReturnsThePencilsVectors(FirstCompanion):
    def left_eigenvectors(self, vectors, eigenvalues, dims):
        return unit(vectors)


@breaks("symmetry", r"build\(P\) is not T-symmetric")
class ClaimsASymmetry(ScaledCompanion):
    symmetry = lf.Symmetry("symmetric")


@breaks("symmetry", "must be a linframe.Symmetry")
class NamesItsSymmetry(ScaledCompanion):
    symmetry = "symmetric"


@breaks("symmetry", "without_symmetry")
class ReliesOnItsSymmetry(Tridiagonal):
    def extract(self, pencil, dims):
        return super().extract(lf.Pencil(pencil.coefficients.transpose(0, 2, 1)), dims)


def unit(columns):
    norms = np.linalg.norm(columns, axis=0)
    return columns / np.where(norms > 0, norms, 1)


@pytest.mark.parametrize(("form", "rule", "cause"), BROKEN)
def test_the_failure_names_the_rule_and_the_cause(form, rule, cause):
    with pytest.raises(ConformanceError, match=f"breaks the rule '{rule}': .*{cause}") as caught:
        check_linearization(form)
    assert caught.value.rule == rule


def test_the_structure_at_infinity_is_compared():
    class NotStrong(ScaledCompanion):
        """Where A_d = 0, adds λ times one row to another, which changes nothing but ∞."""

        def build(self, polynomial):
            L = super().build(polynomial).coefficients.copy()
            if not polynomial.coefficients[-1].any():
                L[1, 0] += L[0, 1]
            return lf.Pencil(L)

    with pytest.raises(ConformanceError, match=r"at λ = inf .* dimension 2, .* pencil 1"):
        check_linearization(NotStrong(), rule="eigenvalues", dims=[lf.Dimensions(2, 2, 2)])


@pytest.mark.parametrize(
    ("rule", "field", "error", "cause"),
    [
        ("reduction", "U_minus_I", 1e-9, r"U\(L \+ E\)V is not"),
        ("congruence", "U_minus_I", 1e-20, "V is not exactly"),
        ("congruence", "perturbation", 1e-20, "ΔP is not exactly"),
    ],
)
def test_the_reducers_result_is_not_trusted(monkeypatch, rule, field, error, cause):
    # No form can cause these faults, as the reducer enforces all three itself.
    def faulty(P, E, **options):
        result = lf.reduce(P, E, **options)
        shape = P.coefficients.shape if field == "perturbation" else result.U.shape
        return attrs.evolve(
            result, **{field: getattr(result, field) + error * np.triu(np.ones(shape), 1)}
        )

    monkeypatch.setattr(algebra, "reduce", faulty)
    with pytest.raises(ConformanceError, match=f"'{rule}': {cause}"):
        check_linearization(Tridiagonal(), rule=rule)


def test_every_rule_is_shown_to_fail():
    assert {case.values[1] for case in BROKEN} | {"congruence"} == {*kit._RULES, "dimensions"}
