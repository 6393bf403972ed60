"""Models of structures, as (K, C, M)."""

import numpy as np
import scipy.sparse as sp


def chain(n, free=False):
    """The stiffness matrix of unit springs."""
    K = sp.diags([-1.0, 2, -1], [-1, 0, 1], (n, n), "lil")
    if free:
        K[0, 0] = K[-1, -1] = 1
    return sp.csr_array(K)


def membrane(m, damping="local", free=False):
    """On an m×m grid. With proportional damping, most eigenvalues are double."""
    K, M = sp.csr_array(sp.kronsum(*2 * [chain(m, free) * (m + 1) ** 2])), sp.identity(m * m)
    x = np.tile(np.arange(1, m + 1) / (m + 1), m)
    C = {"local": sp.diags(0.1 + x * x), "proportional": M / 8 + K / 1024, "none": 0 * M}[damping]
    return K, sp.csr_array(C), sp.csr_array(M)


def beam(elements, penalty=None, lumped=False):
    """A steel beam, 2 m long, with a damper; free, or clamped at one end by penalty springs."""
    h, size = 2 / elements, 2 * elements + 2
    units = np.outer(*2 * [[1, h, 1, h]])
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]] * units * 1750 / h**3
    m = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]] * units / 420
    m = (np.diag([0.5, 0, 0.5, 0]) if lumped else m) * 0.78 * h
    nodes = 2 * np.arange(elements)[:, None] + np.arange(4)
    places = np.repeat(nodes, 4, 1).ravel(), np.tile(nodes, 4).ravel()
    K, M = (sp.csr_array((np.tile(x.ravel(), elements), places)) for x in (k, m))
    if penalty:
        K = K + sp.csr_array(([penalty] * 2, ([0, 1], [0, 1])), K.shape)
    return K, sp.csr_array(([5.0], ([size - 2], [size - 2])), K.shape), M


def track(length, loss, seed):
    """A palindromic quadratic: one bay of three coupled lanes, joined to the next at its ends."""
    rng, n = np.random.default_rng(seed), 3 * length
    ground = np.tile([0.5, 6, 30], length) * rng.uniform(0.9, 1.1, n) * (1 + loss)
    bay = sp.kronsum(chain(3, free=True) / 7, chain(length)).toarray() + np.diag(ground)
    joint = -np.eye(n, k=n - 3)
    return np.array([joint, bay, joint.T])
