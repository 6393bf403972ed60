"""One basis of each kind, and its functions from their definitions, in high precision."""

from fractions import Fraction

import mpmath
import numpy as np

import linframe as lf
from linframe.bases import Chebyshev, Lagrange, Legendre, Monomial, Newton


class Gegenbauer(lf.bases.RecurrenceBasis):
    """A basis as a user writes it."""

    domain = (-1, 1)

    def __init__(self, order):
        self.order = order

    def recurrence(self, k):
        scale = 2 * (k + self.order)
        return Fraction(k + 1, scale), 0, Fraction(k + 2 * self.order - 1, scale)


def nodes(count):
    return 0.3 + 1.1 * np.cos(np.pi * np.arange(count) / max(count - 1, 1))


BASES = {
    "monomial": lambda d: Monomial(),
    "chebyshev": lambda d: Chebyshev((-0.7, 1.9)),
    "legendre": lambda d: Legendre((-1.1, 0.3)),
    "newton": lambda d: Newton(nodes(d + 1)),
    "complex newton": lambda d: Newton(np.exp(2.4j * np.arange(1, d + 1))),
    "lagrange": lambda d: Lagrange(nodes(d + 1)),
    "complex lagrange": lambda d: Lagrange(np.exp(2.4j * np.arange(d + 1))),
    "gegenbauer": lambda d: Gegenbauer(3),
}


def exact(basis, k, z):
    z = mpmath.mpmathify(z)
    if isinstance(basis, Monomial):
        return z**k
    if isinstance(basis, Newton):
        return mpmath.fprod(z - x for x in basis.nodes[:k].tolist())
    if isinstance(basis, Lagrange):
        x = [mpmath.mpmathify(node) for node in basis.nodes.tolist()]
        return mpmath.fprod((z - y) / (x[k] - y) for y in x[:k] + x[k + 1 :])
    a, b = map(mpmath.mpf, basis.domain)
    x = (2 * z - a - b) / (b - a)
    if isinstance(basis, Gegenbauer):
        n = basis.order
        return mpmath.fsum(
            (-1) ** j
            * mpmath.rf(n, k - j)
            * (2 * x) ** (k - 2 * j)
            / (mpmath.factorial(j) * mpmath.factorial(k - 2 * j))
            for j in range(k // 2 + 1)
        )
    return (mpmath.chebyt if isinstance(basis, Chebyshev) else mpmath.legendre)(k, x)
