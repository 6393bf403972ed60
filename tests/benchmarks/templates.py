"""Forms that get their direct step from their shape, and reduction in other bases."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebroots
from timing import product, report, seconds

import linframe as lf
from linframe.gallery import random_perturbation, random_polynomial


class ThreeMethods(lf.Linearization):
    """The required methods of an installed form, and nothing else."""

    name = "three-methods"

    def __init__(self, name, **options):
        self.inner = lf.get_linearization(name, **options)

    def build(self, polynomial):
        return self.inner.build(polynomial)

    def structure_mask(self, dims):
        return self.inner.structure_mask(dims)

    def extract(self, pencil, dims):
        return self.inner.extract(pencil, dims)


def reduction(P, form):
    E = random_perturbation(P, 1e-8, linearization=form, rng=1)
    return lambda: lf.reduce(P, E, linearization=form)


def in_products(case, P, form, target):
    call = reduction(P, form)
    ours, unit = seconds(call, product(P.grade * P.shape[0]), repeats=3)
    case = f"{case}, n={P.shape[0]} d={P.grade}: {call().iterations} iterations, in products"
    report(case, ours / unit, target, ours, unit)


def templates():
    for name, n, d, target in (
        ("generalized-fiedler", 200, 5, "≤ 30"),
        ("generalized-fiedler", 500, 2, "≤ 30"),
        ("dl", 500, 2, "≤ 50"),
        ("dl", 250, 4, "≤ 50"),
    ):
        P = random_polynomial(n, n, d, rng=0)
        in_products(f"{name} as three methods", P, ThreeMethods(name), target)
    for structure in (None, "symmetric", "even", "palindromic"):
        form = lf.get_linearization("dl", structure=structure)
        P = random_polynomial(500, 500, 2, symmetry=form.symmetry, rng=0)
        in_products(str(form), P, form, "≤ 50")
    # At a high grade the default ansatz is ill conditioned, and costs iterations.
    P = random_polynomial(200, 200, 5, rng=0)
    in_products("dl, ansatz of ones", P, lf.get_linearization("dl", ansatz=[1] * 5), "≤ 50")
    in_products("dl", P, "dl", "≤ 50")


def bases():
    P = random_polynomial(1, 1, 300, basis=lf.bases.Chebyshev(), rng=0)
    call = reduction(P, None)
    ours, roots = seconds(call, lambda: chebroots(P.coefficients.ravel()))
    case = f"Chebyshev, n=1 d=300: {call().iterations} iterations, against chebroots"
    report(case, ours / roots, "≤ 30", ours, roots)
    for basis, n, d, target in (
        (lf.bases.Chebyshev(), 50, 20, "≤ 30"),
        (lf.bases.Legendre(), 50, 20, ""),
        (lf.bases.Lagrange(chebpts2(100)), 10, 99, ""),
    ):
        A = np.random.default_rng(0).standard_normal((d + 1, n, n))
        P = lf.MatrixPolynomial(A / np.linalg.norm(A), basis=basis)
        in_products(type(basis).__name__, P, None, target)
