"""The smallest ΔP: through the eigenvectors, and by the general method."""

import warnings
from functools import partial

import scipy.linalg
from timing import product, report, seconds

import linframe as lf
from linframe.gallery import random_perturbation, random_polynomial


def smallest():
    for n, d, weights in ((500, 2, None), (500, 2, [1, 1, 0]), (200, 5, None)):
        P = random_polynomial(n, n, d, rng=0)
        L = lf.get_linearization("first-companion").build(P).coefficients
        call = Search(P, weights)
        ours, unit = seconds(call, partial(scipy.linalg.eigvals, L[0], -L[1]), repeats=2)
        report(f"{call}, against eigvals", ours / unit, "≤ 1.5", ours, unit)
    for rows, cols in ((10, 20), (30, 50)):
        call = Search(random_polynomial(rows, cols, 2, rng=0))
        ours, unit = seconds(call, product(2 * cols), repeats=1)
        report(f"{call}, in products", ours / unit, "", ours, unit)


class Search:
    """A call that can then say what it achieved."""

    def __init__(self, P, weights=None):
        self.P, self.weights, self.E = P, weights, random_perturbation(P, 1e-8, rng=1)

    def __call__(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lf.NumericalWarning)
            self.result = lf.reduce(
                self.P, self.E, smallest=True, weights=self.weights, progress=False
            )

    def __str__(self):
        gain = self.result.perturbation.norm() / lf.reduce(self.P, self.E).perturbation.norm()
        return f"{self.P.dims}, w={self.weights}: ΔP × {gain:.2g}, minimal={self.result.minimal}"
