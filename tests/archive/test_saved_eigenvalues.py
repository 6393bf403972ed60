"""The files that hold eigenvalues."""

import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io

import linframe as lf
from linframe.archive import save_eigensolution

ARRAYS = {
    "eigenvalues": np.array([0.1 + 1j / 3, -1e-300, np.inf]),
    "backward_errors": np.array([1e-17, 0, 2e-17]),
    "error_estimates": np.array([1e-16, 3e-16, np.inf]),
    "condition_numbers": np.array([1, 2.5, np.inf]),
    "right_vectors": np.array([[1, 0, 1j], [0, 1, 0]]),
    "left_vectors": np.array([[0, 1.0, 0], [1, 0, 1]]),
}
SOLUTION = SimpleNamespace(**ARRAYS)


def without(*names):
    return {name: array for name, array in ARRAYS.items() if name not in names}


@pytest.mark.parametrize("suffix", [".npz", ".MAT"])
def test_arrays(tmp_path, suffix):
    path = tmp_path / f"s{suffix}"
    save_eigensolution(SOLUTION, path)
    saved = dict(np.load(path)) if suffix == ".npz" else scipy.io.loadmat(path, squeeze_me=True)
    assert saved.pop("linframe_format_version") == 1
    np.testing.assert_equal({k: v for k, v in saved.items() if k[0] != "_"}, ARRAYS)
    for load in (lf.load_polynomial, lf.load_reduction):
        with pytest.raises(lf.InputError, match="holds saved eigenvalues"):
            load(path)


def test_csv_has_the_exact_floats_and_needs_no_vectors(tmp_path):
    path = tmp_path / "s.csv"
    save_eigensolution(SimpleNamespace(**without("left_vectors", "right_vectors")), path)
    table = np.genfromtxt(path, delimiter=",", names=True)
    np.testing.assert_equal(table["real"] + 1j * table["imaginary"], SOLUTION.eigenvalues)
    for name in ("backward_error", "error_estimate", "condition_number"):
        np.testing.assert_equal(table[name], ARRAYS[f"{name}s"])


@pytest.mark.skipif(not shutil.which("octave"), reason="octave is not on the PATH")
def test_octave_reads_them(tmp_path):
    for name in ("s.mat", "s.csv"):
        save_eigensolution(SOLUTION, tmp_path / name)
    code = """
        load s.mat
        assert(eigenvalues, [0.1 + 1i / 3; -1e-300; Inf]); assert(linframe_format_version, 1);
        assert(right_vectors, [1 0 1i; 0 1 0]); assert(left_vectors, [0 1 0; 1 0 1]);
        columns = [backward_errors error_estimates condition_numbers];
        assert(csvread('s.csv', 1, 0), [real(eigenvalues) imag(eigenvalues) columns]);
    """
    command = ["octave", "--norc", "--quiet", "--eval", code]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stderr


def test_a_bad_path_is_refused_before_anything_is_computed(tmp_path):
    with pytest.raises(lf.InputError, match=r"\.npz, \.mat or \.csv"):
        save_eigensolution(None, tmp_path / "s.txt")
    with pytest.raises(lf.InputError, match="no folder"):
        save_eigensolution(None, tmp_path / "missing" / "s.csv")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv"])
def test_a_failure_keeps_the_old_file(tmp_path, monkeypatch, suffix):
    def fill_the_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / f"s{suffix}"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(lf.InputError, match="No space"):
        save_eigensolution(SOLUTION, path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
