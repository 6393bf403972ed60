"""The cost of the complete eigenstructure, against one QZ decomposition of the same size."""

import numpy as np
import scipy.linalg
from run import report, seconds

import linframe as lf
from linframe.gallery import random_polynomial


def structure():
    A, B = np.random.default_rng(0).standard_normal((2, 400, 400))
    shapes = [(400, 400, 1), (200, 200, 2), (401, 400, 1), (201, 200, 2), (200, 201, 2)]
    cases = [random_polynomial(*shape, rng=0) for shape in shapes]
    calls = [lambda P=P: lf.eigenstructure(P) for P in cases]
    *times, unit = seconds(*calls, lambda: scipy.linalg.qz(A, B), repeats=3)
    for P, ours in zip(cases, times, strict=True):
        report(f"eigenstructure, {P.dims}, in QZs of size 400", ours / unit, "≤ 5", ours, unit)


if __name__ == "__main__":
    structure()
