"""Correct forms pass the kit."""

import inspect

import numpy as np
import pytest

import linframe as lf
from linframe.testing import check_linearization, parametrize_rules
from third_party_forms import Colleague, ScaledCompanion, Textbook, Tridiagonal

NAMES = lf.available_linearizations()
CONJUGATED = [
    lf.get_linearization(name, conjugate=True)
    for name in NAMES
    if "conjugate" in inspect.signature(type(form := lf.get_linearization(name))).parameters
    and form.symmetry
    and not form.conjugate
]


def test_discovery_finds_plain_and_structured_forms():
    assert "first-companion" in NAMES
    assert {form.symmetry.kind for form in CONJUGATED} >= {"symmetric", "even", "palindromic"}


@parametrize_rules(*NAMES, *CONJUGATED)
def test_every_installed_form(form, rule):
    check_linearization(form, rule=rule)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fiedler", {"order": (0, 1, 2)}),
        ("fiedler", {"order": (2, 0, 3, 1, 4)}),
        ("fiedler", {"order": np.random.default_rng(0).permutation(24)}),
        ("generalized-fiedler", {"constant": (2, 0), "leading": (3, 1, 4)}),
        ("block-kronecker", {"placement": [(0, 1, 0), [(0, 0, 0, 3), (1, 1, 0, -2)], (1, 0, 0)]}),
        ("block-kronecker", {"epsilon": 3}),
        ("block-kronecker", {"epsilon": 9}),
        ("block-kronecker", {"placement": [(0, 1, 1), (1, 1, 1), (1, 1, 0), (1, 0, 0)]}),
    ],
)
def test_options_that_narrow_the_grade(name, options):
    check_linearization(lf.get_linearization(name, **options))


@pytest.mark.parametrize(
    "form",
    [
        ScaledCompanion(gamma=0.3),
        ScaledCompanion(gamma=1e6),
        Colleague(),
        Textbook(),
        Tridiagonal(),
        Tridiagonal(lf.Symmetry("symmetric", conjugate=True)),
    ],
    ids=str,
)
def test_third_party_forms(form):
    check_linearization(form)


def test_the_colleague_pencil_is_the_textbook_one():
    T3 = lf.MatrixPolynomial([0, -3, 0, 4])
    constant = [[0, -1, 0], [-1, 0, -1], [0, -1, 0]]
    leading = np.diag([2, 2, 1])
    np.testing.assert_allclose(Colleague().build(T3).coefficients, [constant, leading], atol=1e-15)
