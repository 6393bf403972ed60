"""polyeig and polyeigs, beside SciPy, Octave and SLEPc."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from timing import peak_bytes, report, seconds

import linframe as lf
from linframe.gallery import random_polynomial

sys.path.append(str(Path(__file__).parents[1]))

from exact_spectra import compared, exact_eigenvalues
from structures import beam, membrane


def companion(P):
    A, B = lf.get_linearization("first-companion").build(lf.MatrixPolynomial(P)).coefficients
    return A, -B


def everything(P):
    s = lf.polyeig(P)
    vectors = s.right_vectors, s.left_vectors
    return vectors, s.backward_errors, s.condition_numbers, s.error_estimates, s.certify()


def against_qz(case, P, target="", repeats=3, *, full=False):
    pencil = companion(P)
    ours, qz = seconds(
        lambda: everything(P) if full else lf.polyeig(P).eigenvalues,
        lambda: scipy.linalg.eig(*pencil, left=True) if full else scipy.linalg.eigvals(*pencil),
        repeats=repeats,
    )
    report(f"{case}: speed-up over {'eig' if full else 'eigvals'}", qz / ours, target, qz, ours)


def polyeig():
    P = random_polynomial(500, 500, 2, rng=0)
    against_qz("n=500", P, "≥ 2.5, aim 4")
    against_qz("n=500, with everything", P, "≥ 3.5, aim 6", full=True)
    against_qz("n=5", random_polynomial(5, 5, 2, rng=0), repeats=200)
    against_qz("n=100", random_polynomial(100, 100, 2, rng=0), repeats=9)
    against_qz("n=500, complex", random_polynomial(500, 500, 2, complex=True, rng=0), repeats=2)
    K, C, M = P.coefficients
    against_qz("n=500, M of rank 400", [K, C, M[:, :400] @ M[:400]])
    against_qz("lightly damped beam, n=500", [A.toarray() for A in beam(249, 1e20)])
    for case, call in (("eigenvalues", lf.polyeig), ("everything", everything)):
        size = peak_bytes(lambda call=call: call(P)) / (8 * 1000**2)
        report(f"n=500, {case}: peak memory in real N×N arrays", size, "")


def large():
    against_qz("n=1000", random_polynomial(1000, 1000, 2, rng=0), "≥ 3.5, aim 6", repeats=2)
    if data := os.environ.get("LINFRAME_TEST_DATA"):
        against_qz("railtrack", lf.load_polynomial(f"{data}/nlevp/railtrack.mat"), repeats=1)


def octave(P):
    """The eigenvalues from Octave's polyeig, and its time."""
    script = "load P.mat; tic; z = polyeig(c{:}); t = toc; save -v7 z.mat z t"
    with tempfile.TemporaryDirectory() as folder:
        cell = np.empty(len(P), object)
        cell[:] = list(P)
        scipy.io.savemat(f"{folder}/P.mat", {"c": cell})
        subprocess.run(
            ["octave", "-qf", "--eval", script], cwd=folder, check=True, capture_output=True
        )
        saved = scipy.io.loadmat(f"{folder}/z.mat")
    return saved["z"].ravel().astype(complex), saved["t"].item()


def peers():
    """The largest errors against exact arithmetic: relative, or absolute for an exact 0."""
    if not shutil.which("octave"):
        sys.exit("this group needs Octave")
    A, identity = np.array([[-4, -3e-8, 1], [3e8, -1, 3e8], [3, -2e-8, -2]]), np.eye(3)
    springs = 1e6 * np.array([[2, -2, 0], [-2, 5, -3], [0, -3, 3]])
    cases = {
        "random, n=10": random_polynomial(10, 10, 2, rng=0).coefficients,
        "mixed units": [-A, identity],
        "stiff spring": [[[1e20, -1, 0], [-1, 2, -1], [0, -1, 2]], 0.1 * identity, identity],
        "rigid-body mode": [springs, 0 * identity, np.diag([1, 2, 3])],
        "beam on penalty supports, n=12": [B.toarray() for B in beam(5, 1e20)],
    }
    print(f"{'':32}{'linframe':>10}{'SciPy':>10}{'Octave':>10}")
    for case, P in cases.items():
        P = np.array(P, float)
        found = lf.polyeig(P).eigenvalues, scipy.linalg.eigvals(*companion(P)), octave(P)[0]
        errors = []
        for values in found:
            roots = compared(values, exact_eigenvalues(P)).roots
            errors.append(
                max(
                    float(abs(z - r) / (abs(r) if r != 0 else 1)) if np.isfinite(z) else np.inf
                    for z, r in zip(values.tolist(), roots, strict=True)
                )
            )
        print(f"{case:32}" + "".join(f"{error:10.0e}" for error in errors))
    P = random_polynomial(500, 500, 2, rng=0).coefficients
    calls = lambda: lf.polyeig(P), lambda: scipy.linalg.eigvals(*companion(P))
    times = (
        *seconds(*calls, repeats=3, clock=time.perf_counter),
        min(octave(P)[1] for _ in range(3)),
    )
    print(f"{'seconds, n=500':32}" + "".join(f"{t:10.2f}" for t in times))


def assembled(K, C, M):
    identity = sp.identity(K.shape[0])
    A, B = sp.bmat([[None, identity], [-K, -C]], "csc"), sp.block_diag([identity, M], "csc")
    return scipy.sparse.linalg.eigs(A, 20, B, sigma=0)


def slepc(P):
    """SLEPc's time, in the interpreter that SLEPC_PYTHON names; None if it has no slepc4py."""
    with tempfile.TemporaryDirectory() as folder:
        for k, A in enumerate(P):
            sp.save_npz(f"{folder}/{k}.npz", sp.csr_matrix(A))
        script = Path(__file__).with_name("slepc_pep.py")
        command = [os.environ.get("SLEPC_PYTHON", sys.executable), script, folder]
        done = subprocess.run(command, capture_output=True, text=True)
    return None if done.returncode else float(done.stdout)


def polyeigs():
    for damping in ("local", "proportional"):
        P, case = membrane(300, damping), f"membrane, n=90,000, {damping} damping"
        calls = lambda P=P: lf.polyeigs(P, 20, rng=0, progress=False), lambda P=P: assembled(*P)
        ours, theirs = seconds(*calls, repeats=3)
        report(f"{case}: speed-up over eigs", theirs / ours, "≥ 1.7, aim 2.5", theirs, ours)
        if other := slepc(P):
            report(f"{case}: speed-up over SLEPc", other / ours, "aim 1", other, ours)


def _alone(m):
    P, start = membrane(m), time.perf_counter()
    solution = lf.polyeigs(P, 20, rng=0, progress=False)
    middle, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    worst = solution.backward_errors.max(), solution.certify().relative_error
    after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"n={m * m}: {middle - start:.2f} s and {before / 1e6:.2f} GB; with backward errors "
        f"({worst[0]:.0e}) and certificate ({worst[1]:.0e}) {time.perf_counter() - start:.2f} s "
        f"and {after / 1e6:.2f} GB",
        flush=True,
    )


def sparse_growth():
    """Each size in a process of its own, whose peak resident memory Linux counts in kB."""
    for m in (100, 316, 1000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(_alone, m).result()
