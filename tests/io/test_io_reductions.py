"""Saving a reduction and reading it back."""

import zipfile
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pytest
import scipy.io
from saved_files import A0, A1, A2, P, refusal, run_octave

import linframe as lf
from linframe import archive
from linframe.reduction.result import IterationRecord, Reduction, Status

DATA = Path(__file__).parent / "data"
# The files under data/ hold this result in format version 1. Never write them again.
VERSION_1 = Reduction(
    perturbation=lf.MatrixPolynomial([1e-20 * A1, 1e-20j * A0]),
    polynomial=lf.MatrixPolynomial([A0, A1]),
    U_minus_I=np.array([[1e-20, 2e-20j], [0, 3e-20]]),
    V_minus_I=np.arange(9.0).reshape(3, 3) / 8,
    status=Status.CONVERGED,
    residual=2e-17,
    history=(
        IterationRecord(iteration=0, unstructured_norm=0.25, structured_norm=0.5),
        IterationRecord(
            iteration=1,
            unstructured_norm=1e-30,
            structured_norm=0.75,
            step_norm=0.125,
            damping=0.5,
            solver="min-norm",
            U_norm=1.0,
            V_norm=2.5,
        ),
    ),
    linearization="first-companion",
)
RESULTS = {
    "rectangular and complex": VERSION_1,
    "the smallest": attrs.evolve(VERSION_1, minimal=True),
    "not known to be the smallest": attrs.evolve(VERSION_1, minimal=False),
    "1×1 with no iteration": attrs.evolve(
        VERSION_1,
        perturbation=lf.MatrixPolynomial([0, 0]),
        polynomial=lf.MatrixPolynomial([1, 2]),
        U_minus_I=np.zeros((1, 1)),
        V_minus_I=np.zeros((1, 1), complex),
        history=VERSION_1.history[:1],
    ),
    "failed": attrs.evolve(
        VERSION_1,
        U_minus_I=np.array([[np.inf, 1], [0, -np.inf]]),
        status=Status.DIVERGED,
        residual=np.inf,
        linearization="fiedler(σ=(1, 0))",
    ),
}
suffixes = pytest.mark.parametrize("suffix", [".npz", ".mat"])


@suffixes
@pytest.mark.parametrize("case", RESULTS)
def test_round_trip(tmp_path, case, suffix):
    result, path = RESULTS[case], tmp_path / f"r{suffix.upper()}"
    result.save(path)
    loaded = lf.load_reduction(path)
    assert loaded == result
    assert repr(loaded.history) == repr(result.history)
    assert loaded.status is result.status
    assert loaded.V_minus_I.dtype == result.V_minus_I.dtype
    assert not loaded.V_minus_I.flags.writeable
    assert list(tmp_path.iterdir()) == [path]


@suffixes
def test_round_trip_of_a_run(tmp_path, suffix):
    E = 1e-6 * np.random.default_rng(0).standard_normal((2, 5, 6))
    result, path = lf.reduce(P, E, record_norms=True), tmp_path / f"r{suffix}"
    result.save(str(path))
    assert lf.load_reduction(path) == result
    assert lf.load_polynomial(path, "perturbation") == result.perturbation


@suffixes
def test_version_1_still_opens(suffix):
    assert lf.load_reduction(DATA / f"reduction_v1{suffix}") == VERSION_1


def test_every_field_is_saved(tmp_path):
    attrs.evolve(VERSION_1, minimal=True).save(tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz") as saved:
        names = set(saved)
        np.testing.assert_array_equal(saved["V"], VERSION_1.V)
    assert names >= set(attrs.fields_dict(Reduction)) - {"history"}
    assert names >= {f"history.{name}" for name in attrs.fields_dict(IterationRecord)}


def test_octave_reads_it(tmp_path):
    VERSION_1.save(tmp_path / "r.mat")
    run_octave(
        tmp_path,
        """
        load r.mat
        A0 = [1 2 0; 4 0 -6]; A1 = [.5 0 .25; 0 -7 8];
        assert(isequal(polynomial, {A0, A1}) && isequal(perturbation, {1e-20 * A1, 1e-20i * A0}));
        assert(U_minus_I, [1e-20 2e-20i; 0 3e-20]); assert(U, eye(2) + U_minus_I);
        assert(V_minus_I, [0 1 2; 3 4 5; 6 7 8] / 8); assert(V, eye(3) + V_minus_I);
        assert(status, 'converged'); assert(converged, true); assert(iterations, 1);
        assert(history.V_norm, [NaN; 2.5]); assert(history.solver{2}, 'min-norm');
        save -v7 again.mat
        """,
    )
    assert lf.load_reduction(tmp_path / "again.mat") == VERSION_1


@suffixes
def test_version_1_is_written_as_it_was_released(tmp_path, suffix):
    new, old = tmp_path / f"r{suffix}", DATA / f"reduction_v1{suffix}"
    VERSION_1.save(new)
    if suffix == ".mat":  # The header has the time of writing.
        assert new.read_bytes()[128:] == old.read_bytes()[128:]
    else:
        with zipfile.ZipFile(new) as ours, zipfile.ZipFile(old) as theirs:
            assert ours.namelist() == theirs.namelist()
            assert all(ours.read(name) == theirs.read(name) for name in ours.namelist())


def in_basis(basis):
    return attrs.evolve(
        VERSION_1,
        perturbation=lf.MatrixPolynomial([1e-20 * A1, 1e-20j * A0, 0], basis=basis),
        polynomial=lf.MatrixPolynomial([A0, A1, A2], basis=basis),
        linearization="comrade",
    )


# The files under data/ hold these in format version 2. Never write them again.
VERSION_2 = {
    "chebyshev": lf.bases.Chebyshev((0, 0.1)),
    "legendre": lf.bases.Legendre(),
    "newton": lf.bases.Newton([1j, 2]),
    "lagrange": lf.bases.Lagrange([0.1, -3, 2]),
}


class Laguerre(lf.bases.RecurrenceBasis):
    domain = (0.0, 9.0)

    def recurrence(self, k):
        return -(k + 1), Fraction(2 * k + 1, 3), -k


@suffixes
@pytest.mark.parametrize("name", VERSION_2)
def test_the_basis_is_kept(tmp_path, name, suffix):
    result = in_basis(VERSION_2[name])
    result.save(tmp_path / f"r{suffix}")
    for path in (tmp_path / f"r{suffix}", DATA / f"reduction_v2_{name}{suffix}"):
        assert lf.load_reduction(path) == result
        assert lf.load_polynomial(path, "perturbation") == result.perturbation
        assert "would lose" in refusal(path, "polynomial", sparse=True)


@suffixes
def test_a_basis_of_ones_own_is_kept_as_its_recurrence(tmp_path, suffix):
    result = in_basis(Laguerre())
    result.save(tmp_path / f"r{suffix}")
    lf.load_reduction(tmp_path / f"r{suffix}").save(tmp_path / f"again{suffix}")
    for path in (tmp_path / f"again{suffix}", DATA / f"reduction_v2_recurrence{suffix}"):
        loaded = lf.load_reduction(path).polynomial
        assert loaded.basis.domain == (0, 9)
        np.testing.assert_array_equal(loaded.basis.table(2), Laguerre().table(2))
        np.testing.assert_array_equal(loaded(0.7), result.polynomial(0.7))


@suffixes
def test_version_2_holds_nothing_that_could_pass_for_monomials(tmp_path, suffix):
    """A reader that ignores the version, as load_polynomial of release 0.1 does, finds nothing."""
    path = DATA / f"reduction_v2_chebyshev{suffix}"
    fields = dict(np.load(path)) if suffix == ".npz" else scipy.io.loadmat(path)
    assert fields.pop("linframe_format_version") == 2
    bare = tmp_path / "bare.mat"
    scipy.io.savemat(bare, {k: v for k, v in fields.items() if "." not in k and k[0] != "_"})
    assert "no polynomial" in refusal(bare)
    assert "no variable 'polynomial'" in refusal(bare, "polynomial")


def test_octave_reads_version_2(tmp_path):
    result = in_basis(VERSION_2["chebyshev"])
    result.save(tmp_path / "r.mat")
    run_octave(
        tmp_path,
        """
        load r.mat
        A = reshape(polynomial_blocks, rows(polynomial_blocks), [], grade + 1);
        assert(A(:, :, 2), [.5 0 .25; 0 -7 8]); assert(basis, 'chebyshev'); assert(domain, [0; .1]);
        clear A; save -v7 again.mat
        """,
    )
    assert lf.load_reduction(tmp_path / "again.mat") == result


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"linframe_format_version": 3}, "version 3, and this release reads up to 2; upgrade"),
        ({"basis": "fourier"}, "no basis 'fourier'"),
        ({"grade": 3}, "does not fit the grade"),
        ({"nodes": [1, 2]}, "needs 3 nodes"),
    ],
)
def test_damaged_version_2(tmp_path, change, words):
    with np.load(DATA / "reduction_v2_lagrange.npz") as saved:
        np.savez(tmp_path / "r.npz", **dict(saved) | change)
    assert words in refusal(tmp_path / "r.npz", load=lf.load_reduction)
    assert words in refusal(tmp_path / "r.npz", "polynomial")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"linframe_format_version": None}, "not a saved reduction"),
        ({"linframe_format_version": 0}, "no format version 0"),
        ({"V_minus_I": None}, "V_minus_I is missing"),
        ({"V_minus_I": A0}, "not a square matrix"),
        ({"status": "fine"}, "fine"),
        ({"residual": np.array([None])}, "residual is not numeric"),
        ({"polynomial": P.coefficients}, "do not fit"),
        ({"history.damping": [1.0]}, "damaged"),
        ({"U_minus_I": np.zeros((20, 20))}, "beyond the limit"),
    ],
)
def test_damaged(tmp_path, change, words):
    path = tmp_path / "r.npz"
    VERSION_1.save(path)
    with np.load(path) as saved:
        fields = dict(saved) | change
    np.savez(path, **{name: value for name, value in fields.items() if value is not None})
    assert words in refusal(path, load=lf.load_reduction, max_bytes=1000)


@pytest.mark.parametrize("check", [archive.check_reduction_path, VERSION_1.save])
def test_bad_output_paths(tmp_path, check):
    (tmp_path / "d.mat").mkdir()
    assert ".npz or .mat" in refusal(tmp_path / "r.txt", load=check)
    assert "no folder" in refusal(tmp_path / "missing" / "r.npz", load=check)
    assert "directory" in refusal(tmp_path / "d.mat", load=check)


def test_too_large_for_a_mat_file(tmp_path):
    large = attrs.evolve(VERSION_1, polynomial=P._adopt(np.broadcast_to(0.0, (2, 2**14, 2**14))))
    assert "use .npz" in refusal(tmp_path / "r.mat", load=large.save)


def test_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(stream, *args, **options):
        stream.write(b"MATLAB")
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.mat"
    VERSION_1.save(path)
    monkeypatch.setattr(scipy.io, "savemat", fill_the_disk)
    assert "No space" in refusal(path, load=RESULTS["failed"].save)
    assert lf.load_reduction(path) == VERSION_1
    assert list(tmp_path.iterdir()) == [path]
