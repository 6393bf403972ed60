"""The first companion form, with its identity blocks scaled by gamma."""

import attrs
import numpy as np

import linframe as lf


@attrs.frozen(kw_only=True)
class ScaledCompanion(lf.Linearization):
    name = "scaled-companion"

    gamma: float = attrs.field(default=1.0)

    @gamma.validator
    def _check_gamma(self, attribute, gamma):
        if not 0 < gamma < np.inf:
            raise lf.InputError(f"gamma must be positive and finite, not {gamma}")

    def build(self, polynomial):
        A, (m, n), d = polynomial.coefficients, polynomial.shape, polynomial.grade
        L = np.zeros((2, m + (d - 1) * n, d * n), A.dtype)
        L[0, :m] = np.hstack(A[-2::-1])
        L[1, :m, :n] = A[d]
        L[0, m:] = -self.gamma * np.eye((d - 1) * n, d * n)
        L[1, m:] = self.gamma * np.eye((d - 1) * n, d * n, k=n)
        return lf.Pencil(L)

    def structure_mask(self, dims):
        m, n, d = dims.rows, dims.cols, dims.grade
        mask = np.zeros((2, m + (d - 1) * n, d * n), bool)
        mask[0, :m] = mask[1, :m, :n] = True
        return mask

    def extract(self, pencil, dims):
        constant, leading = pencil.coefficients[:, : dims.rows]
        lower = np.hsplit(constant, dims.grade)[::-1]
        return lf.MatrixPolynomial([*lower, leading[:, : dims.cols]])


@lf.hookimpl
def linframe_linearizations():
    return [ScaledCompanion]
