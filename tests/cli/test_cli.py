import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import linframe as lf
from linframe.cli import main
from linframe.gallery import mobile_manipulator, random_perturbation, random_polynomial
from reference_data import data_path

EXAMPLE = "reduce --example mobile_manipulator"
P = random_polynomial(2, 2, 3, rng=0)
E = random_perturbation(P, 1e-6, rng=0)
K, C, M = np.array([[2.0, -1], [-1, 2]]), 0.1 * np.eye(2), np.diag([1.0, 2])


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("p.npz", coeffs=P.coefficients)
    scipy.io.savemat("e.mat", {"E0": E.coefficients[0], "E1": E.coefficients[1]})
    scipy.io.savemat("model.mat", {"K": K, "C": C, "M": M})
    scipy.io.savemat("rotor.mat", {"K": K, "C": C, "M": M, "G": [[0, 1], [-1, 0]]})
    for name, matrix in {"K": K, "C": C, "M": M}.items():
        scipy.io.mmwrite(f"{name}.mtx", matrix)
    np.save("wide.npy", np.ones((3, 1, 2)))

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_random_perturbation_of_the_example(run):
    P = mobile_manipulator()
    expected = lf.reduce(P, random_perturbation(P, 1e-8, rng=3), solver="min-norm")
    assert run(f"{EXAMPLE} --random 1e-8 --seed 3 --solver min-norm") == (0, f"{expected}\n", "")


def test_files_in_and_out(run, tmp_path):
    line = "reduce p.npz --perturbation e.mat --output out.mat --plot out.png"
    assert run(f"{line} --linearization fiedler --option order=0,2,1")[0] == 0
    form = lf.get_linearization("fiedler", order=(0, 2, 1))
    assert lf.load_reduction("out.mat") == lf.reduce(P, E, linearization=form)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("spring", "--grade 3 --linearization symmetric --option conjugate=true"),
        ("wiresaw1", "--grade 3 --linearization even"),
        ("gen_tpal2", "--times-lambda-plus-one --linearization palindromic"),
    ],
)
def test_structured_forms_draw_a_structured_perturbation(run, name, flags):
    assert (
        run(f"reduce {data_path(f'nlevp/{name}.mat')} --random 1e-8 {flags} --output r.npz")[0] == 0
    )
    result = lf.load_reduction("r.npz")
    assert np.array_equal(result.V, result.U.T)


def test_eig_prints_the_certified_floats(run, tmp_path):
    status, out, _ = run("eig p.npz --certify --plot spectrum.svg")
    printed = np.array([line.split() for line in out.splitlines()[1:7]], float)
    solution = lf.polyeig(P)
    assert status == 0
    assert np.array_equal(printed[:, 0] + 1j * printed[:, 1], solution.eigenvalues)
    assert out.endswith(f"{solution.certify()}\n")
    assert b"<svg" in (tmp_path / "spectrum.svg").read_bytes()


@pytest.mark.parametrize("command", ["eig", "structure", "reduce --random 1e-8"])
@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("model.mat", "K + λC + λ²M, 2×2, from model.mat"),
        ("rotor.mat --variable K,C+G,M", "K + λ·(C+G) + λ²M, 2×2, from rotor.mat"),
        ("rotor.mat --variable K,0,M", "K + λ·0 + λ²M, 2×2, from rotor.mat, without C, G"),
        ("K.mtx 0 M.mtx", "K.mtx + λ·0 + λ²·M.mtx, 2×2, from separate files"),
    ],
)
def test_what_was_read_goes_to_standard_error(run, command, given, read):
    status, out, err = run(f"{command} {given}")
    assert (status, err) == (0, f"linframe: read {read}\n")
    assert ".m" not in out


def test_both_inputs_of_a_reduction_are_described(run):
    first, second = run("reduce p.npz --perturbation e.mat")[2].splitlines()
    assert first.endswith("λ³·coeffs[3], 2×2, from p.npz")
    assert second == "linframe: read E0 + λE1, 6×6, from e.mat"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("C.mtx K.mtx M.mtx", "the usual polynomial is K.mtx C.mtx M.mtx"),
        ("rotor.mat", '"K,C+G,M", with --variable'),
    ],
)
def test_doubts_are_worded_for_the_shell(run, given, words):
    status, _, err = run(f"eig {given}")
    assert status == 0
    assert err.startswith("linframe: warning: ")
    assert words in err


@pytest.mark.parametrize("command", ["eig", "structure", "reduce --random 1e-8"])
@pytest.mark.parametrize("given", ["big.mat", "big.mtx 0 big.mtx", "big.mtx 0 --grade 2"])
def test_too_large_a_problem_is_refused_by_its_headers(run, command, given):
    identity = scipy.sparse.identity(8000, format="csc")
    scipy.io.savemat("big.mat", dict.fromkeys("KCM", identity))
    scipy.io.mmwrite("big.mtx", identity)
    tracemalloc.start()
    status, _, err = run(f"{command} {given}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, peak < 1e7) == (1, True)
    assert "--max-size" in err


def printed_eigenvalues(output):
    rows = [line.split() for line in output.splitlines()[1:] if line.startswith(" ")]
    return [complex(float(row[0]), float(row[1])) for row in rows if row[0][-1].isdigit()]


def test_a_few_eigenvalues_of_a_problem_too_large_to_be_dense(run):
    squares = scipy.sparse.diags(np.arange(1.0, 20001) ** 2)
    scipy.io.savemat(
        "large.mat", {"K": squares, "C": 0 * squares, "M": scipy.sparse.identity(20000)}
    )
    status, _, errors = run("eig large.mat")
    assert status == 1
    assert "--count and --near" in errors
    status, output, _ = run("eig large.mat --count 3 --near -70.2i --certify --output z.csv")
    assert (status, printed_eigenvalues(output)) == (0, [-70j, -71j, -69j])
    assert "exactly these eigenpairs" in output
    assert np.loadtxt("z.csv", delimiter=",", skiprows=1)[:, 1].tolist() == [-70, -71, -69]
    assert "do not run QZ" in run("eig large.mat --count 3 --no-refine")[2]


def test_eig_in_a_basis(run):
    found = printed_eigenvalues(
        run("eig model.mat --variable K,C,M --basis chebyshev --domain 0,3")[1]
    )
    for x in np.array(found) * 2 / 3 - 1:
        assert abs(np.linalg.det(K + x * C + (2 * x * x - 1) * M)) < 1e-14
    assert len(set(found)) == 4


def test_eig_with_weights_and_without_refinement(run):
    assert "‖ΔA2‖/‖A2‖    0.0e+00" in run("eig model.mat --certify --weights 1,1,0")[1]
    assert "QZ's backward error" in run("eig model.mat --certify --no-refine")[1]
    assert "least change" in run("eig model.mat --certify --scale none --refine")[1]


def test_a_warning_is_one_line(run):
    np.save("singular.npy", np.ones((3, 2, 2)))
    status, _, err = run("eig singular.npy")
    warning, _ = err.splitlines()
    assert status == 0
    assert warning.startswith("linframe: warning: P is singular")
    assert "linframe structure" in warning


def test_structure_list_and_version(run):
    assert run("structure wide.npy")[:2] == (0, f"{lf.eigenstructure(np.ones((3, 1, 2)))}\n")
    assert [row.split()[0] for row in run("list")[1].splitlines()] == lf.available_linearizations()
    assert run("--version") == (0, f"linframe {lf.__version__}\n", "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("reduce p.npz", "--perturbation --random is required"),
        ("reduce --random 1", "FILE and --example"),
        ("reduce --perturbation e.mat p.npz", "FILE goes before"),
        ("eig p.npz --grade 10000000", "too large"),
        ("reduce absent.mat --random 1", "absent.mat"),
        ("reduce p.npz --perturbation p.npz", "expected a pencil"),
        ("reduce p.npz --random nan", "finite"),
        ("reduce p.npz --random 1 --seed -1", "seed"),
        ("reduce p.npz --perturbation e.mat --seed 1", "--seed goes with"),
        ("reduce p.npz --random 1e-8 --output p.npz", "is an input"),
        ("reduce p.npz --random 1e-8 --output r.txt", ".npz"),
        ("reduce p.npz --random 1e-8 --output r.npz --plot nowhere/r.png", "nowhere"),
        ("reduce p.npz --random 1e-8 --max-size 5", "Raise it with --max-size"),
        ("reduce p.npz --random 50 --seed 0 --solver direct --output r.npz", "--solver auto"),
        (f"{EXAMPLE} --random 1 --linearization third", "first-companion"),
        (f"{EXAMPLE} --random 1 --linearization even", "or --grade 3"),
        (f"{EXAMPLE} --random 1 --linearization fiedler --option order", "KEY=VALUE"),
        (f"{EXAMPLE} --random 1 --linearization block-kronecker --option epsilon=2", "0 to 1"),
        ("eig wide.npy", "linframe structure"),
        ("eig wide.npy", "1×2, from wide.npy)"),
        ("eig p.npz --max-bytes 10", "Raise --max-bytes"),
        ("reduce p.npz --perturbation K.mtx 0 --output r.mat --plot K.mtx", "is an input"),
        ("reduce p.npz --perturbation rotor.mat --perturbation-variable G", "not a polynomial"),
        ("eig p.npz --domain -2 2", "--domain goes with --basis chebyshev or legendre"),
        ("eig p.npz --basis legendre --nodes 1,2", "--nodes goes with --basis newton or lagrange"),
        ("eig p.npz --basis lagrange", "needs --nodes"),
        ("eig p.npz --basis lagrange --nodes -1,0,1", "needs 4 nodes"),
        ("eig p.npz --basis chebyshev --domain -1,-3", "empty"),
        ("eig p.npz --basis chebyshev --domain 0,x", "'x' is not a finite number"),
        ("eig --example mobile_manipulator --basis legendre", "--basis goes with FILE"),
    ],
)
def test_failure_is_one_line(run, line, message):
    before = sorted(os.listdir())
    status, out, err = run(line)
    assert status in (1, 2)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("linframe: error: ")
    assert message in err
    assert sorted(os.listdir()) == before


def test_as_a_process_on_an_ascii_console(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "linframe", *EXAMPLE.split(), "--random", "1e-8"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Converged after 2 iterations")


@pytest.mark.parametrize(
    ("flags", "basis"),
    [
        ("chebyshev --domain -2,3", lf.bases.Chebyshev((-2, 3))),
        ("legendre", lf.bases.Legendre()),
        ("newton --nodes -1,2i", lf.bases.Newton([-1, 2j])),
        ("lagrange --nodes -1,0,2", lf.bases.Lagrange([-1, 0, 2])),
    ],
)
def test_a_reduction_in_a_basis_is_saved_in_it(run, flags, basis):
    P = lf.MatrixPolynomial([K, C, M], basis=basis)
    expected = lf.reduce(P, random_perturbation(P, 1e-8, rng=0))
    status, out, _ = run(f"reduce model.mat --basis {flags} --random 1e-8 --seed 0 --output r.mat")
    assert (status, out) == (0, f"{expected}\n")
    assert lf.load_reduction("r.mat") == expected
    status, _, err = run("reduce r.mat --variable polynomial --random 1e-8")
    assert status == 0
    assert f"in the basis {basis}" in err


def test_structure_in_a_basis(run):
    np.savez("t.npz", np.zeros((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))
    status, out, _ = run("structure t.npz --basis chebyshev --domain 0 2")
    assert status == 0
    assert "0.29289321" in out  # The roots of T₂(λ − 1) are 1 ± √½.
    assert "1.70710678" in out
