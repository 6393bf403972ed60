"""Benchmarks of reading files."""

import contextlib
import io
import tempfile
from functools import partial

import numpy as np
import scipy.io
import scipy.sparse
from timing import report, seconds

import linframe as lf
from linframe.cli import main


def files():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.savetxt("A.csv", np.random.default_rng(0).standard_normal((1000, 1000)), delimiter=",")
        times = seconds(
            partial(lf.load_polynomial, ["A.csv", 0]),
            partial(np.loadtxt, "A.csv", delimiter=","),
            repeats=3,
        )
        report("a 1000×1000 table / numpy.loadtxt", times[0] / times[1], "", *times)

        scipy.io.mmwrite("K.mtx", scipy.sparse.diags([1.1, -2.3, 0.7], [-1, 0, 1], (10**5, 10**5)))
        times = seconds(
            partial(lf.load_polynomial, ["K.mtx", 0], sparse=True),
            partial(scipy.io.mmread, "K.mtx"),
            repeats=3,
        )
        report("Matrix Market, 300,000 entries / scipy.io.mmread", times[0] / times[1], "", *times)

        scipy.io.savemat("I.mat", dict.fromkeys("KCM", scipy.sparse.identity(8000, format="csc")))
        with contextlib.redirect_stderr(io.StringIO()):
            times = seconds(partial(main, ["eig", "I.mat"]), partial(scipy.io.loadmat, "I.mat"))
        report("linframe eig refusing n = 8000 / scipy.io.loadmat", times[0] / times[1], "", *times)
