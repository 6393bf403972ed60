"""The options, the flag, the errors and the limits of ``smallest=True``."""

import pickle

import numpy as np
import pytest
from first_order import least_norm

import linframe as lf
from linframe.analysis.smallest import regularised, search
from linframe.cli import main
from linframe.gallery import mobile_manipulator, random_perturbation, random_polynomial
from oracles import FIRST, identity_error

P = random_polynomial(3, 3, 2, rng=0)
E = random_perturbation(P, 1e-8, rng=1)
HARD = mobile_manipulator() / mobile_manipulator().norm()
HARD_E = random_perturbation(HARD, 1e-8, rng=1)


def test_a_plain_reduction_claims_nothing():
    result = lf.reduce(P, E)
    assert result.minimal is None
    assert "smallest" not in str(result)


def test_every_entry_point_gives_the_same_result():
    options = {"smallest": True, "weights": np.array([1, 2, 0])}
    result, reducer = lf.reduce(P, E, **options), lf.StructuredReducer(**options)
    assert result == pickle.loads(pickle.dumps(reducer)).reduce(P, E)
    assert [result] == lf.reduce_many([(P, E)], **options)
    assert "yes, locally" in str(result)
    assert "smallest" in [record.solver for record in result.history]
    assert [record.iteration for record in result.history] == list(range(result.iterations + 1))


def test_only_the_ratios_of_the_weights_count():
    one, other = (lf.reduce(P, E, smallest=True, weights=w) for w in ("absolute", [1e200] * 3))
    assert one == other == lf.reduce(P, E, smallest=True)


def test_no_perturbation():
    result = lf.reduce(P, 0 * E, smallest=True, weights=[1, 0, 0])
    assert result.minimal
    assert result.perturbation.norm() == 0


def test_a_structured_perturbation_shrinks_too():
    change = FIRST.build(P + 1e-8 * P) - FIRST.build(P)
    assert lf.reduce(P, change, smallest=True).perturbation.norm() < 1e-15


@pytest.mark.parametrize("options", [{"solver": "dense"}, {"solver": "min-norm"}, {"atol": 1e-13}])
def test_the_options_of_the_iteration(options):
    result = lf.reduce(P, E, smallest=True, record_norms=True, **options)
    assert result.perturbation.norm() / least_norm(P, E, FIRST) == pytest.approx(1, 1e-3)
    assert result.history[-1].U_norm == pytest.approx(np.linalg.norm(result.U, 2), 1e-12)


@pytest.mark.parametrize("size", [1e-12, 1e-3])
def test_a_monic_polynomial_stays_monic(size):
    monic = lf.MatrixPolynomial([*P.coefficients[:2], np.eye(3)])
    change = E * (size / E.norm())
    result = lf.reduce(monic, change, smallest=True, weights=[1, 1, 0])
    assert np.array_equal(result.polynomial.coefficients[2], np.eye(3))
    assert identity_error(monic, change, result) < 1e-13


@pytest.mark.parametrize(
    ("leading", "weights", "names"),
    [([1, 1, 0], [1, 1, 0], "A2"), ([1, 2, 3], [1, 0, 0], "A1, A2"), ([0, 0, 0], "relative", "A2")],
)
def test_frozen_coefficients_that_leave_no_solution(leading, weights, names):
    Q = lf.MatrixPolynomial([*P.coefficients[:2], np.diag(leading)])
    assert least_norm(Q, E, FIRST, [1, 1, 0] if weights == "relative" else weights) == np.inf
    with pytest.raises(
        lf.ConvergenceError, match=f"no ΔP exists that leaves {names} frozen"
    ) as error:
        lf.reduce(Q, E, smallest=True, weights=weights)
    assert not error.value.result.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, -1, 1]}, "not negative"),
        ({"weights": [1, np.nan, 1]}, "finite"),
        ({"weights": [0, 0, 0]}, "all zero"),
        ({"weights": [1, 1]}, "2 weights for a polynomial with 3 coefficients"),
        ({"weights": "relativ"}, '"relative", "absolute"'),
        ({"weights": [1, 1j, 1]}, "one number for each"),
        ({"weights": 1.0}, "one number for each"),
        ({"weights": "absolute", "smallest": False}, "smallest=True"),
        ({"smallest": "yes"}, "smallest"),
    ],
)
def test_bad_options(options, message):
    for call in (lambda **o: lf.reduce(P, E, **o), lambda **o: lf.reduce_many([(P, E)], **o)):
        with pytest.raises(lf.LinframeError, match=message):
            call(**{"smallest": True} | options)


def test_a_doubt_is_said_and_saved(tmp_path):
    with pytest.warns(lf.NumericalWarning, match="could not be shown") as caught:
        result = lf.reduce(HARD, HARD_E, smallest=True)
    assert caught[0].filename == __file__
    assert result.converged
    assert result.minimal is False
    assert result.perturbation.norm() > 1.01 * least_norm(HARD, HARD_E, FIRST)
    assert "NOT ESTABLISHED" in str(result)
    result.save(tmp_path / "result.mat")
    assert lf.load_reduction(tmp_path / "result.mat") == result


def test_an_ensemble_warns_once():
    with pytest.warns(lf.NumericalWarning, match="in 2 of 3 .* at index 0, 2") as caught:
        results = lf.reduce_many([(HARD, HARD_E), (P, E), (HARD, HARD_E)], smallest=True)
    assert len(caught) == 1
    assert [result.minimal for result in results] == [False, True, False]


def test_a_large_rectangular_polynomial_is_refused_before_E_is_read():
    with pytest.raises(lf.InputError, match=r"rectangular.*201×202.*limit is 200.*max_size"):
        lf.reduce(np.ones((3, 100, 101)), None, smallest=True)


def test_a_large_singular_polynomial_is_refused(monkeypatch):
    monkeypatch.setattr(regularised, "SIZE_LIMIT", 5)
    singular = lf.MatrixPolynomial(P.coefficients * [1, 1, 0])
    with pytest.raises(lf.InputError, match=r"singular.*limit is 5"):
        lf.reduce(singular, E, smallest=True)
    assert lf.reduce(singular, E, smallest=True, max_size=6).minimal
    assert lf.reduce(P, E, smallest=True).minimal


def test_past_the_limit_nothing_is_said_not_to_exist(monkeypatch):
    monkeypatch.setattr(regularised, "SIZE_LIMIT", 5)
    with pytest.raises(lf.InputError, match=r"A1, A2 frozen, if one exists.*limit is 5"):
        lf.reduce(P, E, smallest=True, weights=[1, 0, 0])


def test_simple_eigenvalues_have_their_own_limit(monkeypatch):
    monkeypatch.setattr("linframe.analysis.smallest.SIZE_LIMIT", 5)
    with pytest.raises(lf.InputError, match="limit for the smallest ΔP is 5"):
        lf.reduce(P, E, smallest=True)


def test_the_general_method_stops_when_its_iterations_are_spent(monkeypatch):
    budgets, Budget = [], regularised.Budget
    monkeypatch.setattr(regularised, "_LARGEST_FACTORED", 0)
    monkeypatch.setattr(
        search.regularised, "Budget", lambda bar: budgets.append(Budget(bar, 30)) or budgets[0]
    )
    wide = random_polynomial(3, 5, 2, rng=0)
    change = random_perturbation(wide, 1e-8, rng=1)
    with pytest.warns(lf.NumericalWarning, match="could not be shown"):
        result = lf.reduce(wide, change, smallest=True)
    assert budgets[0].left == 0
    assert result.perturbation.norm() < lf.reduce(wide, change).perturbation.norm()


@pytest.mark.parametrize("progress", [True, False])
def test_the_progress_bar(progress, capsys):
    wide = random_polynomial(2, 3, 2, rng=0)
    lf.reduce(wide, random_perturbation(wide, 1e-8, rng=1), smallest=True, progress=progress)
    assert ("Minimising ΔP: 100%" in capsys.readouterr().err) == progress


def test_the_command_line(tmp_path, capsys):
    np.save(path := tmp_path / "P.npy", random_polynomial(4, 4, 2, rng=0).coefficients)
    command = ["reduce", str(path), "--random", "1e-8", "--seed", "1", "--weights", "1,2,0"]
    assert main([*command, "--smallest", "--output", str(tmp_path / "result.npz")]) == 0
    assert "yes, locally" in capsys.readouterr().out
    Q = lf.load_polynomial(path)
    expected = lf.reduce(Q, random_perturbation(Q, 1e-8, rng=1), smallest=True, weights=[1, 2, 0])
    assert lf.load_reduction(tmp_path / "result.npz") == expected
    assert main(command) == 1
    assert "Add --smallest" in capsys.readouterr().err
