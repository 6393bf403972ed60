"""Example polynomials and perturbations."""

import numpy as np

from linframe.errors import InputError
from linframe.linearization import Linearization, Symmetry
from linframe.linearization.base import check_fit
from linframe.linearization.registry import choose_form
from linframe.polynomial import (
    MONOMIAL,
    Basis,
    Dimensions,
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    adopt,
    as_pencil,
    as_polynomial,
)
from linframe.support.options import Seed, as_generator, check_flag, check_nonnegative

__all__ = ["mobile_manipulator", "random_perturbation", "random_polynomial"]


def mobile_manipulator() -> MatrixPolynomial:
    """The 5×5 quadratic K + λD + λ²M of a planar three-link mobile manipulator.

    The figures are those of Example 3 in Dmytryshyn's paper, which has them from NLEVP.
    """
    K, D, M = coefficients = np.zeros((3, 5, 5))
    K[:3, :3] = [
        [67.4894, 69.2393, -69.2393],
        [69.8124, 1.68624, -1.68617],
        [-69.8123, -1.68617, -68.2707],
    ]
    K[3:, :3] = [[1, 0, 0], [0, 0, 1]]
    K[:3, 3:] -= K[3:, :3].T
    D[:3, :3] = [
        [-1.52143, -1.55168, 1.55168],
        [3.22064, 3.28467, -3.28467],
        [-3.22064, -3.28467, 3.28467],
    ]
    M[:3, :3] = [
        [18.7532, -7.94493, 7.94494],
        [-7.94493, 31.8182, -26.8182],
        [7.94494, -26.8182, 26.8182],
    ]
    return MatrixPolynomial(coefficients)


def random_polynomial(
    rows: int,
    cols: int,
    grade: int,
    *,
    norm: float = 1.0,
    complex: bool = False,
    symmetry: Symmetry | str | None = None,
    basis: Basis = MONOMIAL,
    rng: Seed = None,
) -> MatrixPolynomial:
    """A polynomial with normally distributed entries, scaled to the given norm.

    Parameters
    ----------
    complex
        Whether the entries are complex.
    symmetry
        A structure that the result has exactly: a ``Symmetry``, or the kind of one.
    basis
        The basis that the random coefficients belong to.
    rng
        A seed or a generator, as for ``numpy.random.default_rng``.
    """
    dims = Dimensions(rows, cols, grade, basis)
    norm = check_nonnegative("norm", norm)
    generator = as_generator(rng)
    shape = (dims.grade + 1, dims.rows, dims.cols)
    entries = generator.standard_normal(shape)
    draw = adopt(
        entries + 1j * generator.standard_normal(shape)
        if check_flag("complex", complex)
        else entries,
        dims.basis,
    )
    if symmetry is not None:
        draw = (symmetry if isinstance(symmetry, Symmetry) else Symmetry(symmetry)).project(draw)
    if norm and not draw.norm():
        raise InputError(f"the only such {symmetry} polynomial {dims} is zero")
    return draw * (norm / (draw.norm() or 1.0))


def random_perturbation(
    polynomial: PolynomialLike,
    norm: float,
    *,
    linearization: str | Linearization | None = None,
    rng: Seed = None,
) -> Pencil:
    """A perturbation of the whole pencil of P: normally distributed, and of the given norm.

    It is complex if P is, and it has the form's symmetry if the form has one.
    """
    P = as_polynomial(polynomial)
    form = choose_form(linearization, P.dims)
    check_fit(form, P.dims)
    return as_pencil(
        random_polynomial(
            *form.pencil_shape(P.dims),
            1,
            norm=norm,
            complex=np.iscomplexobj(P.coefficients),
            symmetry=form.symmetry,
            rng=rng,
        )
    )
