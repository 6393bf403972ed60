"""The wheel and the example plugin, installed by pip and used outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from linframe.linearization.registry import Registry

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "docs" / "scaled-companion"
PIP = ["-m", "pip", "--isolated", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def python(*arguments, cwd, **variables):
    run = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONUTF8": "1"} | variables,
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    python(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def target(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("target")
    python(*PIP, "install", *OFFLINE, "--target", folder, wheel, EXAMPLE, cwd=wheel.parent)
    return folder


def test_the_wheel_holds_the_core_and_the_plugins_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert shipped == {
        path.relative_to(package.parent).as_posix()
        for package in [ROOT / "linframe", *(ROOT / "plugins").glob("linframe_*")]
        for pattern in ("*.py", "py.typed")
        for path in package.rglob(pattern)
    }


def test_the_installed_copy_finds_the_example_by_name_and_reduces(target, tmp_path):
    script = """
import json, sys
import linframe as lf

form = lf.get_linearization("scaled-companion", gamma=2.0)
P = lf.gallery.mobile_manipulator()
E = lf.gallery.random_perturbation(P, 1e-8, linearization=form, rng=0)
result = lf.reduce(P, E, linearization=form)
ours = [name for name in sys.modules if name.startswith(("linframe", "scaled_companion"))]
files = [sys.modules[name].__file__ for name in ours]
print(json.dumps([lf.available_linearizations(), result.linearization, result.residual, files]))
"""
    output = python("-W", "error", "-c", script, cwd=tmp_path, PYTHONPATH=str(target))
    names, form, residual, files = json.loads(output)
    assert set(names) == {*Registry().forms(), "scaled-companion"}
    assert form == "scaled-companion(gamma=2.0)"
    assert residual < 1e-13
    assert {target / "linframe" / "__init__.py", target / "scaled_companion.py"} <= {
        Path(file) for file in files
    }
    assert [file for file in files if not Path(file).is_relative_to(target)] == []


def test_the_example_passes_its_own_test(target, tmp_path):
    shutil.copy(EXAMPLE / "test_scaled_companion.py", tmp_path)
    output = python("-m", "pytest", "-q", cwd=tmp_path, PYTHONPATH=str(target), PYTEST_ADDOPTS="")
    assert "12 passed" in output


def test_importing_linframe_loads_nothing_optional(target, tmp_path):
    # What NumPy and SciPy load of their own accord is not linframe's doing.
    script = """
import sys, numpy, scipy.io, scipy.linalg, scipy.sparse
before = set(sys.modules)
import linframe
print(*set(sys.modules) - before)
"""
    loaded = set(python("-c", script, cwd=tmp_path, PYTHONPATH=str(target)).split())
    optional = {"matplotlib", "dask", "distributed", "h5py", "hypothesis", "pytest", "mpmath"}
    deferred = {"tqdm", "threadpoolctl", "linframe.testing", "linframe_companion"}
    assert "linframe" in loaded
    assert loaded & (optional | deferred) == set()
