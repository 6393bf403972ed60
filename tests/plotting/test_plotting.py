import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import linframe as lf
from linframe import plotting
from linframe.errors import FileAccessError, InputTypeError
from linframe.gallery import random_perturbation, random_polynomial

matplotlib.use("agg")

P = random_polynomial(3, 2, 3, rng=0)
E = random_perturbation(P, 1e-3, rng=1)
RESULT = lf.reduce(P, E, solver="min-norm", record_norms=True)
COMPANION = lf.get_linearization("first-companion")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def history(name, result=RESULT):
    return [getattr(record, name) for record in result.history]


def curves(ax):
    return [list(line.get_ydata()) for line in ax.lines]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_norms_are_drawn_with_their_bounds():
    report = lf.bounds(P, E, norm=2)
    first, second, third = Figure().subplots(3)
    assert plotting.unstructured_norm(RESULT, bounds=report, ax=first) is first
    predicted = list(report.unstructured_bounds[: RESULT.iterations + 1])
    assert curves(first) == [history("unstructured_norm"), predicted]
    assert (first.get_yscale(), legend(first)) == ("log", ["measured", "bound"])
    assert plotting.structured_norm(RESULT, bounds=report, ax=second) is second
    assert curves(second) == [history("structured_norm"), [report.structured_bound] * 2]
    assert plotting.transformation_norms(RESULT, ax=third) is third
    assert curves(third) == [history("U_norm"), history("V_norm")]
    assert curves(third)[0][-1] == pytest.approx(np.linalg.norm(RESULT.U, 2))


def test_the_legend_says_when_a_bound_is_no_promise(ax):
    report = lf.bounds(P, 30 * E, estimate=True)
    plotting.unstructured_norm(lf.reduce(P, 30 * E), bounds=report, ax=ax)
    assert legend(ax)[1] == "estimated bound for least-norm steps (no guarantee)"


def test_boxes_cover_the_runs_that_reached_each_iteration(ax):
    results = lf.reduce_many((P, factor * E) for factor in (1e-9, 1, 2, 3, 50))
    assert plotting.box_plot(iter(results), ax=ax) is ax
    columns = [
        [r.history[k].unstructured_norm for r in results if r.iterations >= k]
        for k in range(1 + max(r.iterations for r in results))
    ]
    assert len(columns[0]) > len(columns[-1])
    medians = [line.get_ydata()[0] for line in ax.lines if line.get_color() == "C1"]
    np.testing.assert_allclose(medians, [np.median(column) for column in columns])
    counts = [int(label.get_text()) for label in ax.child_axes[0].get_xticklabels()]
    assert counts == [len(column) for column in columns]


class Plain(lf.Linearization):
    name = "plain"
    build, structure_mask = staticmethod(COMPANION.build), staticmethod(COMPANION.structure_mask)
    extract = staticmethod(COMPANION.extract)


def segments(collection, shape):
    """In the first two panels: the segments, as (column, row, column, row)."""
    p, q = shape
    points = np.array(collection.get_segments())
    points -= (np.floor(points[..., 0].min()), p / q)
    return {tuple(row) for row in np.rint(points * (q, -q)).astype(int).reshape(-1, 4).tolist()}


@pytest.mark.parametrize("form", [COMPANION, lf.get_linearization("fiedler"), Plain()], ids=str)
def test_the_heat_map_shows_E_and_the_linearized_change(ax, form):
    E = random_perturbation(P, 1e-3, linearization=form, rng=1)
    result = lf.reduce(P, E, linearization=form)
    assert plotting.before_after(P, E, result, linearization=form, ax=ax) is ax
    shown = np.array([image.get_array() for image in ax.images])
    np.testing.assert_array_equal(shown[:2], abs(E.coefficients))
    change = form.build(result.polynomial) - form.build(P)
    np.testing.assert_allclose(shown[2:], abs(change.coefficients), atol=1e-15)


def test_the_heat_map_has_the_block_grid_and_the_mask(ax):
    plotting.before_after(P, E, RESULT, ax=ax)
    grid, outline = (segments(collection, E.shape) for collection in ax.collections[:2])
    assert grid == {(0, i, 6, i) for i in (0, 3, 5, 7)} | {(j, 0, j, 7) for j in (0, 2, 4, 6)}
    assert outline == {(0, 0, 6, 0), (0, 3, 6, 3), (0, 0, 0, 3), (6, 0, 6, 3)}


def test_the_heat_map_of_a_failure_says_so_and_shows_the_rest(ax):
    with pytest.raises(lf.ConvergenceError) as caught:
        lf.reduce(P, 100 * E, max_iterations=1)
    result = caught.value.result
    plotting.before_after(P, 100 * E, result, ax=ax)
    assert any("Not converged" in text.get_text() for text in ax.texts)
    after = np.array([image.get_array() for image in ax.images[2:]])
    left = np.linalg.norm(after[~COMPANION.structure_mask(P.dims)])
    assert left == pytest.approx(result.history[-1].unstructured_norm)


def test_one_entry_of_a_large_pencil_stays_visible(ax):
    P, E = random_polynomial(300, 300, 2, rng=0), np.zeros((2, 600, 600))
    E[0, 599, 1] = 1e-9
    plotting.before_after(P, E, lf.reduce(P, E), ax=ax)
    shown = ax.images[0].get_array()
    assert shown.shape == (250, 250)
    assert shown[-1, 0] == shown.sum() == 1e-9


def test_a_spectrum_is_coloured_by_backward_error(ax):
    A0, A1, A2 = random_polynomial(3, 3, 2, rng=0).coefficients
    solution = lf.polyeig([A0, A1, A2 * [1, 1, 0]])
    assert plotting.spectrum(solution, ax=ax) is ax
    assert ax.get_title() == "Eigenvalues: 5 finite, 1 infinite"
    (points,) = ax.collections
    errors = dict(zip(solution.eigenvalues, solution.backward_errors, strict=True))
    drawn = [errors[complex(x, y)] for x, y in points.get_offsets()]
    assert len(drawn) == 5
    np.testing.assert_allclose(points.get_array(), drawn, atol=3e-18)


def test_a_spectrum_from_plain_numbers(ax):
    plotting.spectrum([1, 2j, np.inf, complex(np.inf, np.nan), np.nan], ax=ax)
    assert ax.get_title() == "Eigenvalues: 2 finite, 2 infinite, 1 undefined"
    assert ax.collections[0].get_offsets().tolist() == [[1, 0], [0, 2]]


def test_nothing_but_zeros_is_drawn_without_a_warning(tmp_path):
    result, path = lf.reduce(P, 0 * E), tmp_path / "zero.png"
    report = lf.bounds(P, 0 * E)
    for draw in (
        lambda: plotting.unstructured_norm(result, bounds=report, path=path),
        lambda: plotting.structured_norm(result, bounds=report, path=path),
        lambda: plotting.box_plot([result], path=path),
        lambda: plotting.before_after(P, 0 * E, result, path=path),
        lambda: plotting.spectrum([np.inf], path=path),
    ):
        draw()
        assert path.read_bytes().startswith(b"\x89PNG")
        path.unlink()
    assert not pyplot.get_fignums()


def test_without_axes_or_path_pyplot_gets_a_figure():
    figure = plotting.structured_norm(RESULT).figure
    assert pyplot.get_fignums() == [figure.number]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_suffix_sets_the_format(tmp_path, name, start):
    plotting.save(Figure().subfigures(2)[0].add_subplot(), str(tmp_path / name))
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_failed_save_leaves_the_old_file(tmp_path, ax):
    path = tmp_path / "old.svg"
    path.write_text("old")
    for name in ("figure.doc", "figure"):
        with pytest.raises(lf.InputError, match=r"must end in one of \.png"):
            plotting.before_after(P, E, RESULT, path=tmp_path / name)
    with pytest.raises(FileAccessError):
        plotting.save(ax, tmp_path / "missing" / "figure.png")
    ax.set_title(r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        plotting.save(ax, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


def test_a_file_needs_no_display(tmp_path):
    code = (
        "import sys, linframe.plotting as plotting; plotting.spectrum([1j], path='a.png');"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    finished = python(code, tmp_path, MPLBACKEND="qtagg", DISPLAY="")
    assert finished.returncode == 0, finished.stderr
    assert (tmp_path / "a.png").exists()


def test_without_matplotlib_the_error_names_the_extra(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; import linframe.plotting"
    message = python(code, tmp_path).stderr.splitlines()[-1]
    assert "MissingDependencyError" in message
    assert "linframe[plot]" in message


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: plotting.transformation_norms(lf.reduce(P, E)), lf.InputError, "record_norms"),
        (lambda: plotting.unstructured_norm([RESULT]), InputTypeError, "Reduction"),
        (lambda: plotting.unstructured_norm(RESULT, ax=Figure()), InputTypeError, "Axes"),
        (lambda: plotting.structured_norm(RESULT, bounds=True), InputTypeError, "bounds"),
        (
            lambda: plotting.structured_norm(RESULT, bounds=lf.bounds(P, 2 * E)),
            lf.InputError,
            "belong together",
        ),
        (lambda: plotting.box_plot([]), lf.InputError, "no results"),
        (lambda: plotting.box_plot(RESULT), InputTypeError, "list"),
        (lambda: plotting.before_after(P, 2 * E, RESULT), lf.InputError, "this E"),
        (lambda: plotting.before_after(2 * P, E, RESULT), lf.InputError, "this P"),
        (
            lambda: plotting.before_after(P, E, RESULT, linearization="fiedler"),
            lf.InputError,
            "used the form first-companion",
        ),
        (lambda: plotting.spectrum(np.eye(2)), lf.InputError, "vector"),
        (lambda: plotting.spectrum(P), InputTypeError, "polyeig"),
        (lambda: plotting.save(RESULT, "a.png"), InputTypeError, "Figure"),
    ],
)
def test_bad_input_leaves_no_figure_behind(call, error, message):
    with pytest.raises(error, match=message):
        call()
    assert not pyplot.get_fignums()
