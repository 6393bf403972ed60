"""Small seeded versions of the paper's examples, through the script that the docs use."""

import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest

import linframe as lf
from linframe.gallery import mobile_manipulator, random_polynomial
from reference_data import nlevp

spec = importlib.util.spec_from_file_location(
    "experiments", Path(__file__).parents[1] / "docs" / "experiments.py"
)
experiments = importlib.util.module_from_spec(spec)
spec.loader.exec_module(experiments)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def growth(E, result):
    return result.perturbation.norm() / E.norm()


@pytest.mark.parametrize(("size", "grade", "draws"), [(3, 5, 30), (8, 4, 8)])
def test_examples_1_and_2_take_about_six_iterations(size, grade, draws, rng, tmp_path):
    results = experiments.random_ensemble(size, grade, draws, rng, tmp_path / "figure.png")
    iterations = [result.iterations for result in results]
    assert len(results) == draws
    assert np.median(iterations) == 6
    assert max(iterations) <= 7
    assert all(result.history[-1].unstructured_norm <= 1e-16 for result in results)


def test_an_ensemble_on_a_structured_form(rng, tmp_path):
    form = lf.get_linearization("palindromic")
    for result in experiments.random_ensemble(2, 3, 3, rng, tmp_path / "figure.png", form):
        np.testing.assert_array_equal(result.U, result.V.T)


@pytest.mark.parametrize("load", [mobile_manipulator, lambda: nlevp("surveillance")])
def test_examples_3_and_4_gain_from_normalising(load, rng, tmp_path):
    runs = experiments.single_polynomial(load(), 0.001, rng, tmp_path / "figure.png")
    (raw, raw_report), (normalised, report) = runs["P"], runs["P/‖P‖"]
    assert report.guaranteed
    assert not raw_report.guaranteed
    assert normalised.perturbation.norm() < report.epsilon < raw.perturbation.norm() / 5
    for result in (raw, normalised):
        assert result.iterations == 3
        assert max(result.history[-1].U_norm, result.history[-1].V_norm) < 1.05


def test_table_1_on_surveillance(rng):
    runs = experiments.limits(nlevp("surveillance"), rng, experiments.TABLE_1[:3])
    assert runs[0][0].norm() == pytest.approx(0.001 * math.sqrt(2 * 37 * 32 / 3), 0.05)
    normalised, given, scaled = (growth(E, result) for E, result, _ in runs)
    assert normalised < 1 < given < scaled < 28


def test_the_papers_table_1_fits_the_manipulator(rng):
    runs = experiments.limits(mobile_manipulator(), rng)
    for (_, _, paper), (E, result, _) in zip(experiments.TABLE_1, runs, strict=True):
        size, _, ratio, *_ = paper.split()
        assert E.norm() == pytest.approx(float(size), 0.15)
        if ratio != "–":
            assert 1 / 4 < growth(E, result) / float(ratio) < 4


def test_auto_converges_where_undamped_steps_do_not(rng):
    P = nlevp("surveillance")
    ((E, undamped, auto),) = experiments.limits(P, rng, experiments.TABLE_1[-1:])
    assert not undamped.converged
    assert auto.converged
    build = experiments.COMPANION.build
    reduced = auto.U @ (build(P / P.norm()) + E).coefficients @ auto.V
    np.testing.assert_allclose(reduced, build(auto.polynomial).coefficients, atol=1e-11)


def test_the_smallest_is_well_below_the_papers(rng):
    P = mobile_manipulator()
    E = experiments.uniform_perturbation(P, 0.001, rng)
    size, papers, least, ratio, _ = experiments.beside_the_smallest([(P, E)])
    assert size == E.norm()
    assert ratio == least / papers < 0.5


def test_the_script_writes_every_figure_and_table(tmp_path, capsys):
    stand_in = tmp_path / "stand-in.npy"
    np.save(stand_in, random_polynomial(3, 2, 2, rng=0).coefficients)
    experiments.main([str(stand_in), "--output", str(tmp_path / "new"), "--draws", "2"])
    committed = Path(experiments.__file__).parent / "figures"
    written = {path.name for path in (tmp_path / "new").iterdir()}
    assert len(written) == 5
    assert all((committed / name).exists() for name in written)
    tables = capsys.readouterr().out.strip().split("\n\n")
    assert [len(table.splitlines()) - 2 for table in tables] == [2, 4, 10, 10, 4, 6]
    with pytest.raises(SystemExit, match=r"missing\.mat"):
        experiments.main([str(tmp_path / "missing.mat")])
