"""With sparse=True nothing that is stored as sparse becomes dense."""

import mmap
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from saved_files import cell, refusal, run_octave, traced, write_v7, write_v73
from scipy.sparse import csc_array, identity, save_npz

import linframe as lf

N = 50_000  # One dense coefficient would take 20 GB.
K = csc_array(([2.0, -1.0, -1.0, 3.0], ([0, 0, N - 1, N - 1], [0, N - 1, 0, N - 1])), shape=(N, N))


def in_files(write, suffix):
    def save(folder):
        for name, matrix in {"K": K, "M": 2 * K}.items():
            write(folder / f"{name}.{suffix}", matrix)
        return [folder / f"K.{suffix}", 0, folder / f"M.{suffix}"], None

    return save


def in_one(write, variables, variable=None):
    def save(folder):
        write(folder / "p.mat", variables)
        return folder / "p.mat", variable

    return save


def by_octave(folder):
    run_octave(folder, f"n = {N}; K = sparse([1 1 n n], [1 n 1 n], [2 -1 -1 3]); save p.mat")
    return folder / "p.mat", "K,0,K+K"


ZERO = csc_array((N, N))
SAVERS = {
    "v4": in_one(lambda *both: scipy.io.savemat(*both, format="4"), {"K": K}, "K,0,K+K"),
    "v7": in_one(write_v7, {"c": cell(K, ZERO, 2 * K)}),
    "v7.3": in_one(write_v73, {"K": K, "C": ZERO, "M": 2 * K}),
    "octave": by_octave,
    "mtx": in_files(lambda *both: scipy.io.mmwrite(*both, symmetry="symmetric"), "mtx"),
    "hb": in_files(scipy.io.hb_write, "rua"),
    "npz": in_files(save_npz, "npz"),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_never_dense(tmp_path, kind):
    arguments = SAVERS[kind](tmp_path)
    loaded, peak = traced(lf.load_polynomial, *arguments, sparse=True, max_bytes=2 * 10**6)
    assert peak < 2e7
    assert [type(A) for A in loaded] == [csc_array] * 3
    assert [(A != B).nnz for A, B in zip(loaded, [K, ZERO, 2 * K], strict=True)] == [0, 0, 0]
    assert "stored coefficients" in refusal(*arguments, sparse=True, max_bytes=10**6)
    with pytest.raises(lf.InputError, match=r"sparse=True and call lf\.polyeigs") as caught:
        lf.load_polynomial(*arguments)
    assert "--count and --near" in caught.value.explanation(shell=True)


def test_the_limit_counts_the_declared_entries(tmp_path):
    path = tmp_path / "K.mtx"
    path.write_text("%%MatrixMarket matrix coordinate real general\n9 9 10000000000\n")
    assert "160,000,000,144 bytes" in refusal([path, 0], sparse=True)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_zeros_of_a_dense_polynomial_take_no_memory(tmp_path):
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    if "[always]" in "".join(map(Path.read_text, Path("/sys/kernel/mm").glob("transp*/enabled"))):
        pytest.skip("this system gives every allocation huge pages")
    write_v7(tmp_path / "p.mat", dict.fromkeys("KCM", identity(8000, format="csc")))
    before = resident()
    P = lf.load_polynomial(tmp_path / "p.mat")
    assert resident() - before < P.coefficients.nbytes / 3
    assert P.coefficients[2, -1, -2:].tolist() == [0, 1]


def test_entries_must_be_finite(tmp_path):
    np.savez(tmp_path / "p.npz", np.eye(2), [[1, 0], [0, np.inf]])
    assert "coefficient 1 has Inf at (1, 1)" in refusal(tmp_path / "p.npz", sparse=True)
