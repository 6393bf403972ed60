"""The optional test data, found through LINFRAME_TEST_DATA."""

import json
import os
from pathlib import Path

import pytest
import scipy.io

import linframe as lf

ROOT = os.environ.get("LINFRAME_TEST_DATA")
MISSING = "LINFRAME_TEST_DATA does not name the folder of test data"


def data_path(relative):
    """The path of a data file; without the data the calling test is skipped."""
    if not ROOT:
        pytest.skip(MISSING)
    return Path(ROOT) / relative


def nlevp(name):
    return lf.MatrixPolynomial(scipy.io.loadmat(data_path(f"nlevp/{name}.mat"))["coeffs"])


def nlevp_names(keep=lambda dims: True):
    """Test parameters: the NLEVP problems whose dimensions pass ``keep``."""
    if not ROOT:
        return [pytest.param(None, marks=pytest.mark.skip(reason=MISSING))]
    names = sorted(path.stem for path in data_path("nlevp").glob("*.mat"))
    assert names, f"{ROOT} has no nlevp/*.mat"
    return [name for name in names if keep(nlevp(name).dims)]


def published_cases(kind):
    """Test parameters: one section of published_cases.json."""
    if not ROOT:
        return [pytest.param(None, marks=pytest.mark.skip(reason=MISSING))]
    cases = json.loads(data_path("published_cases.json").read_text())[kind]
    return [pytest.param(case, id=case["name"]) for case in cases]
