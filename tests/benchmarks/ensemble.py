"""The benchmark of reduce_many: two worker processes against one."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import linframe as lf
from linframe.gallery import random_perturbation, random_polynomial


def ensemble():
    from run import report, seconds

    rng = np.random.default_rng(0)
    polynomials = [random_polynomial(8, 8, 4, rng=rng) for _ in range(2000)]
    tiny = [(P, random_perturbation(P, 1e-8, rng=rng)) for P in polynomials]
    large = [(P, lf.Pencil(rng.uniform(0, 0.1, (2, 32, 32)))) for P in polynomials[:100]]
    with ProcessPoolExecutor(1) as one, ProcessPoolExecutor(2) as two:
        for case, pairs, solver in (
            ("100 of Example 2", large, "min-norm"),
            ("2000 of n=8 d=4, ‖E‖=1e-8", tiny, "auto"),
        ):
            run = partial(lf.reduce_many, pairs, solver=solver, progress=False)
            calls = (partial(run, executor=executor) for executor in (None, one, two))
            serial, single, double = seconds(*calls, repeats=3)
            report(f"{case}: two processes against one", single / double, "≥ 1.5", single, double)
            report(f"{case}: two processes against no pool", serial / double, "", serial, double)
