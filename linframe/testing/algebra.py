"""The rules that are identities between matrices. Each raises ``Violation`` if it is broken."""

from typing import cast

import numpy as np

from linframe.analysis.reducer import reduce
from linframe.linearization import Symmetry
from linframe.linearization.symmetry import star
from linframe.polynomial import Pencil
from linframe.reduction.result import Reduction
from linframe.support.arrays import Mask, frobenius
from linframe.testing.case import Case, Violation, require_equal
from linframe.testing.samples import sample

_SMALL = 1e-8


def affine(case: Case) -> None:
    a, b = _factors(case)
    Q = case.shown["Q"] = case.polynomial()
    constant = case.build(0 * Q)
    LP, LQ = case.L, case.build(Q)
    if not constant.shape == LP.shape == LQ.shape:
        raise Violation(
            f"the shape of the pencil must depend on P.dims alone, but is {LP.shape[1:]} for P, "
            f"{LQ.shape[1:]} for Q and {constant.shape[1:]} for zero"
        )
    require_equal(
        case.build(a * case.P + b * Q),
        a * (LP - constant) + b * (LQ - constant) + constant,
        f"build(aP + bQ) is not a·build(P) + b·build(Q) + (1−a−b)·build(0) for a={a}, b={b}",
    )


def linear(case: Case) -> None:
    E, F = case.pencil("E"), case.pencil("F")
    # Only a form that adds constants to P's entries may subtract them again.
    shifted = bool(case.constant[_moving(case)].any())
    offset = case.extract(0 * E) if shifted else 0
    first, second = case.extract(E) - offset, case.extract(F) - offset
    # The tiny factor stands for rounding errors, which are what users reduce most.
    for a, b in (_factors(case), (1.0 if shifted else 1e-20, 0.0)):
        require_equal(
            case.extract(a * E + b * F) - offset,
            a * first + b * second,
            f"extract(aE + bF) is not a·extract(E) + b·extract(F) for a={a}, b={b}",
        )


def round_trip(case: Case) -> None:
    # Constants that are added to P's entries leave their rounding errors there.
    scale = case.P.norm() + frobenius(case.constant[_moving(case)])
    require_equal(case.extract(case.L), case.P.coefficients, "extract(build(P)) is not P", scale)


def _moving(case: Case) -> Mask:
    """The entries of the pencil that depend on P."""
    generic = sample(case.dims, None, False, np.random.default_rng(0))
    moving: Mask = case.form.without_symmetry().build(generic).coefficients != case.constant
    return moving


def mask(case: Case) -> None:
    inside = case.mask
    moving = (case.constant != case.L) & ~inside
    if moving.any():
        raise Violation(
            f"entry {np.argwhere(moving)[0].tolist()} of the pencil depends on P, but is outside "
            "the mask"
        )
    spare = inside & ~_moving(case)
    if spare.any():
        raise Violation(
            f"entry {np.argwhere(spare)[0].tolist()} of the pencil does not depend on P, and the "
            "mask must cover no constant"
        )
    E = case.pencil("E")
    require_equal(
        case.extract(E), case.extract(inside * E), "extract(E) reads entries outside the mask"
    )


def pencil_shape(case: Case) -> None:
    shape = case.form.pencil_shape(case.dims)
    if shape != case.L.shape[1:]:
        raise Violation(f"pencil_shape gives {shape}, but the pencil has shape {case.L.shape[1:]}")


def symmetry(case: Case) -> None:
    structure = _symmetry_of(case)
    require_equal(case.L, structure.project(case.L).coefficients, f"build(P) is not {structure}")
    plain = Case(case.form.without_symmetry(), case.P, case.rng, case.generic)
    require_equal(plain.L, case.L, "without_symmetry() changes the pencil")
    Q = case.shown["Q"] = sample(case.dims, None, case.complex, case.rng)
    require_equal(
        plain.extract(plain.build(Q)),
        Q.coefficients,
        "after without_symmetry(), extract(build(Q)) is not Q for an unstructured Q",
    )


def direct_step(case: Case) -> None:
    case.require_linearization()
    L = case.L
    _, p, q = L.shape
    for complex in (False, True):
        E = case.pencil("E", complex=complex)
        X, Y = map(np.asarray, case.form.direct_step(case.P, Pencil(E)))
        if X.shape != (q, q) or Y.shape != (p, p):
            raise Violation(
                f"X and Y must have shapes {(q, q)} and {(p, p)}, not {X.shape} and {Y.shape}"
            )
        require_equal(
            case.unstructured(L @ X + Y @ L),
            case.unstructured(-E),
            "L X + Y L is not −E outside the structured pencils",
            scale=frobenius(abs(L) @ abs(X) + abs(Y) @ abs(L)),
        )
        again = case.form.direct_step(case.P, Pencil(case.unstructured(E)))
        claim = "structured changes to the masked entries of E change {}"
        for name, found, expected in zip("XY", (X, Y), again, strict=True):
            require_equal(found, np.asarray(expected), claim.format(name))


def reduction(case: Case) -> None:
    _reduced(case)


def congruence(case: Case) -> None:
    structure, result = _symmetry_of(case), _reduced(case)
    if not np.array_equal(result.V_minus_I, star(structure, result.U_minus_I)):
        raise Violation("V is not exactly U^⋆")
    if defect := structure.defect(result.perturbation):
        raise Violation(f"ΔP is not exactly {structure}: its defect is {defect:.1e}")


def _reduced(case: Case) -> Reduction:
    case.require_linearization()
    E = case.pencil("E", scale=_SMALL)
    result = reduce(case.P, E, linearization=case.form)
    require_equal(
        result.U @ (case.L + E) @ result.V,
        case.build(result.polynomial),
        "U(L + E)V is not build(P + ΔP)",
    )
    return result


def _factors(case: Case) -> tuple[complex, complex]:
    """Scalars that keep the symmetry. The large one exposes a form that normalises or clips."""
    conjugate = case.form.symmetry is not None and case.form.symmetry.conjugate
    return (-0.7 + 0.4j if case.complex and not conjugate else -0.7), 30.0


def _symmetry_of(case: Case) -> Symmetry:
    return cast(Symmetry, case.form.symmetry)  # The kit applies these rules to no other form.
