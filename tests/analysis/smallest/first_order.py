"""The least ΔP to first order, by dense linear algebra on the definition and ``build`` alone."""

import numpy as np
import scipy.linalg

import linframe as lf


def least_norm(P, E, form, weights=None, rank_tol=1e-11):
    """min ‖ΔP‖_w over the ΔP for which E − B(ΔP) is some L X + Y L; ∞ if there is none.

    The unknowns are real and imaginary parts, so that a symmetry with conjugation is linear too.
    With a symmetry, ΔP runs over the structured polynomials only.
    """
    A, plain = P.coefficients, form.without_symmetry()
    weights = np.ones(len(A)) if weights is None else np.asarray(weights, float)
    L = plain.build(P).coefficients
    _, p, q = L.shape
    is_complex = np.iscomplexobj(L) or np.iscomplexobj(E.coefficients)

    def parts(array):
        return np.concatenate([array.real.ravel(), array.imag.ravel()][: 1 + is_complex])

    def polynomial(x):
        x = x[: A.size] + 1j * x[A.size :] if is_complex else x
        return lf.MatrixPolynomial(x.reshape(A.shape), basis=P.basis)

    tangent = np.block([[np.kron(M, np.eye(q)), np.kron(np.eye(p), M.T)] for M in L])
    if is_complex:
        tangent = np.block([[tangent.real, -tangent.imag], [tangent.imag, tangent.real]])
    normal = scipy.linalg.null_space(tangent.T, rank_tol)

    # A basis of the allowed ΔP that is orthonormal in the weighted norm.
    scales = np.tile(np.repeat(weights, A[0].size), 1 + is_complex)
    basis = np.diag(scales)[:, scales > 0]
    if form.symmetry:
        changes = map(polynomial, basis.T)
        defects = [parts((D - form.symmetry.project(D)).coefficients) for D in changes]
        basis = basis @ scipy.linalg.null_space(np.transpose(defects), 1e-12)
    constant = plain.build(0 * P).coefficients
    B = np.transpose([parts(plain.build(polynomial(x)).coefficients - constant) for x in basis.T])
    conditions, values = normal.T @ B, normal.T @ parts(E.coefficients)
    solution = np.linalg.lstsq(conditions, values, rcond=1e-8)[0]
    solvable = np.linalg.norm(conditions @ solution - values) <= 1e-4 * E.norm()
    return np.linalg.norm(solution) if solvable else np.inf
