"""Rerun Examples 1 to 5 of Dmytryshyn's paper: their figures, and Table 1.

Usage: python docs/experiments.py surveillance.mat [--output FOLDER] [--draws N] [--seed N]

The tables go to standard output, as Markdown, with the paper's figures in parentheses. Each example
is a function with the form as an argument, so that it can be repeated on your own problem.
"""

import argparse
import sys
import warnings
from collections import Counter
from copy import deepcopy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import linframe as lf
from linframe import plotting
from linframe.gallery import mobile_manipulator, random_perturbation, random_polynomial

# The paper's algorithm: undamped least-norm steps, down to an absolute tolerance.
PAPER = {"solver": "min-norm", "atol": 1e-16, "rtol": 0.0}
COMPANION = lf.get_linearization("first-companion")

# Table 1: the upper end of E's entries, the scaling of P, and what the paper reports for ‖E‖,
# ‖Eˢ‖, ‖Eˢ‖/‖E‖, ‖U‖₂ and ‖V‖₂.
TABLE_1 = [
    (0.001, "P/‖P‖", "0.0083 0.0044 0.53 1.001 1.002"),
    (0.001, "P", "0.0083 0.24 28 1.008 1.001"),
    (0.001, "10·A_d", "0.0082 10.6 1295 1.07 1.02"),
    (0.01, "P/‖P‖", "0.084 0.05 0.6 1.01 1.02"),
    (0.01, "P", "0.085 11.5 135.4 1.2 1.08"),
    (0.01, "10·A_d", "0.083 229 2752 1.75 1.74"),
    (0.1, "P/‖P‖", "0.85 0.33 0.39 1.08 1.13"),
    (0.1, "P", "0.84 45 54 1.28 1.27"),
    (0.1, "10·A_d", "0.82 – – – –"),
    (2, "P/‖P‖", "17 – – – –"),
]


def uniform_perturbation(P, upper, rng, form=COMPANION):
    """A perturbation of the whole pencil with entries in (0, upper), made to fit any symmetry."""
    E = lf.Pencil(rng.uniform(0, upper, (2, *form.pencil_shape(P.dims))))
    return form.symmetry.project(E) if form.symmetry else E


def attempt(P, E, form, **options):
    """The reduction, or its last iterate if it fails."""
    try:
        return lf.reduce(P, E, linearization=form, **options)
    except lf.ConvergenceError as error:
        return error.result


def panels(rows, cols):
    figure = Figure(figsize=(4.4 * cols, 3.2 * rows), layout="constrained")
    return figure, figure.subplots(rows, cols).ravel()


def random_pairs(size, grade, draws, rng, form=COMPANION):
    """Normalised random polynomials, and entries of E in (0, 0.1)."""
    for _ in range(draws):
        P = random_polynomial(size, size, grade, symmetry=form.symmetry, rng=rng)
        yield P, uniform_perturbation(P, 0.1, rng, form)


def random_ensemble(size, grade, draws, rng, path, form=COMPANION):
    """Examples 1 and 2."""
    results = lf.reduce_many(
        random_pairs(size, grade, draws, rng, form), linearization=form, **PAPER
    )
    figure, (linear, logarithmic) = panels(1, 2)
    plotting.box_plot(results, log=False, ax=linear)
    plotting.box_plot(results, ax=logarithmic)
    plotting.save(figure, path, dpi=90)
    return results


def single_polynomial(P, upper, rng, path, form=COMPANION):
    """Examples 3 and 4: one E, reduced for P as given and for P/‖P‖."""
    E = uniform_perturbation(P, upper, rng, form)
    figure, axes = panels(4, 2)
    runs = {}
    for column, (name, Q) in enumerate((("P", P), ("P/‖P‖", P / P.norm()))):
        result = lf.reduce(Q, E, linearization=form, record_norms=True, **PAPER)
        report = lf.bounds(Q, E, linearization=form, norm=2)
        linear, logarithmic, structured, transformations = axes[column::2]
        plotting.unstructured_norm(result, log=False, ax=linear)
        plotting.unstructured_norm(result, bounds=report, ax=logarithmic)
        plotting.structured_norm(result, ax=structured)
        plotting.transformation_norms(result, ax=transformations)
        linear.set_title(("as given", "normalised")[column])
        runs[name] = result, report
    figure.set_figheight(10)
    plotting.save(figure, path, dpi=90)
    return runs


def limits(P, rng, rows=TABLE_1, form=COMPANION):
    """Example 5: for each row, E with the paper's algorithm and with ``auto`` applied to it."""
    scalings = {
        "P/‖P‖": P / P.norm(),
        "P": P,
        "10·A_d": lf.MatrixPolynomial([*P.coefficients[:-1], 10 * P.coefficients[-1]]),
    }
    runs = []
    for upper, scaling, _ in rows:
        Q, E = scalings[scaling], uniform_perturbation(P, upper, rng, form)
        runs.append((E, attempt(Q, E, form, **PAPER), attempt(Q, E, form)))
    return runs


def beside_the_smallest(pairs, form=COMPANION):
    """The medians of ‖E‖, the paper's ‖ΔP‖, the smallest and their ratio; how many are minimal."""
    pairs = list(pairs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*could not be shown to be the smallest")
        smallest = lf.reduce_many(pairs, linearization=form, smallest=True)
    papers = lf.reduce_many(pairs, linearization=form, **PAPER)
    theirs, least = (np.array([r.perturbation.norm() for r in runs]) for runs in (papers, smallest))
    columns = [E.norm() for _, E in pairs], theirs, least, least / theirs
    return [*np.median(columns, axis=1), sum(result.minimal for result in smallest)]


def overview(path):
    """The picture in the README."""
    P = random_polynomial(5, 5, 4, rng=0)
    E = random_perturbation(P, 1e-6, rng=1)
    plotting.before_after(P, E, lf.reduce(P, E), path=path)


def print_table(heading, rows):
    for row in (heading, ["---"] * len(heading), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def iteration_counts(results):
    counts = Counter(result.iterations for result in results if result.converged)
    listed = ", ".join(f"{steps} in {counts[steps]}" for steps in sorted(counts))
    return listed, len(results) - counts.total()


def rounded(value):
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def outcome(result):
    """Iterations, ‖Eˢ‖, ‖Eˢ‖/‖E‖, ‖U‖₂ and ‖V‖₂."""
    if not result.converged:
        return [result.status, *"––––"]
    first, size = result.history[0], result.history[-1].structured_norm
    ratio = size / np.hypot(first.structured_norm, first.unstructured_norm)
    norms = (f"{np.linalg.norm(matrix, 2):.4g}" for matrix in (result.U, result.V))
    return [
        result.iterations,
        rounded(size),
        rounded(ratio),
        *norms,
    ]


OUTCOME = ["Iterations", "‖Eˢ‖", "‖Eˢ‖/‖E‖", "‖U‖₂", "‖V‖₂"]


def run(surveillance, folder, draws, seed):
    rngs = np.random.default_rng(seed).spawn(5)
    replays = deepcopy(rngs)
    overview(folder / "before-after.png")

    rows = []
    for k, size, grade in ((1, 3, 5), (2, 8, 4)):
        results = random_ensemble(size, grade, draws, rngs[k - 1], folder / f"example-{k}.png")
        rows.append([k, f"{size}×{size}, grade {grade}", *iteration_counts(results)])
    print_table(["Example", "Polynomials", "Iterations", "Failures"], rows)

    rows = []
    for k, P in ((3, mobile_manipulator()), (4, surveillance)):
        runs = single_polynomial(P, 0.001, rngs[k - 1], folder / f"example-{k}.png")
        for name, (result, report) in runs.items():
            contraction = rounded(report.alpha * report.epsilon)
            rows.append([k, name, f"{report.epsilon:.2g}", *outcome(result), contraction])
    print_table(["Example", "Polynomial", "‖E‖", *OUTCOME, "α‖E‖"], rows)

    rescued = []
    for name, P in (("surveillance", surveillance), ("manipulator", mobile_manipulator())):
        rows = []
        for (upper, scaling, paper), (E, ours, auto) in zip(
            TABLE_1, limits(P, rngs[4]), strict=True
        ):
            steps, *figures = outcome(ours)
            both = zip([f"{E.norm():.2g}", *figures], paper.split(), strict=True)
            rows.append([upper, scaling, steps, *(f"{mine} ({theirs})" for mine, theirs in both)])
            if "–" in paper:
                damping = min(record.damping for record in auto.history)
                rescued.append(
                    [
                        name,
                        upper,
                        scaling,
                        *outcome(auto),
                        f"{damping:.2g}",
                    ]
                )
        print_table(["Entries below", name, OUTCOME[0], "‖E‖", *OUTCOME[1:]], rows)
    print_table(["auto on", "Entries below", "Scaling", *OUTCOME, "Least damping factor"], rescued)

    cases = []
    for k, size, grade in ((1, 3, 5), (2, 8, 4)):
        cases.append(
            (k, "random", list(random_pairs(size, grade, 1 + (draws - 1) // 100, replays[k - 1])))
        )
    for k, P in ((3, mobile_manipulator()), (4, surveillance)):
        E = uniform_perturbation(P, 0.001, replays[k - 1])
        cases += [(k, "P", [(P, E)]), (k, "P/‖P‖", [(P / P.norm(), E)])]
    rows = []
    for k, name, pairs in cases:
        *figures, count = beside_the_smallest(pairs)
        rows.append([k, name, *map(rounded, figures), f"{count} of {len(pairs)}"])
    sizes = ["‖E‖", "‖ΔP‖, the paper's", "‖ΔP‖, the smallest", "Ratio"]
    print_table(["Example", "Polynomial", *sizes, "Minimal"], rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("surveillance", type=Path, help="NLEVP's surveillance.mat")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "figures")
    parser.add_argument("--draws", type=int, default=1000, help="for Examples 1 and 2")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.draws < 1 or options.seed < 0:
        parser.error("--draws must be positive, and --seed must not be negative")
    try:
        surveillance = lf.load_polynomial(options.surveillance)
        options.output.mkdir(parents=True, exist_ok=True)
        run(surveillance, options.output, options.draws, options.seed)
    except (lf.LinframeError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")


if __name__ == "__main__":
    main()
