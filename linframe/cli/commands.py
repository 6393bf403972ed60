"""What each subcommand does. The docstrings are its help."""

import inspect
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from linframe import gallery
from linframe.applications.eigenstructure import eigenstructure
from linframe.applications.polyeig import polyeig
from linframe.errors import ConvergenceError, InputError
from linframe.io import load_polynomial
from linframe.linearization import Linearization
from linframe.linearization.registry import get_linearization, linearization_classes
from linframe.polynomial import MatrixPolynomial, PolynomialLike
from linframe.reduction.archive import check_output_path
from linframe.reduction.reducer import StructuredReducer
from linframe.support.atomic import check_writable

EXAMPLES = {"mobile_manipulator": gallery.mobile_manipulator}


def reduce(arguments: Namespace) -> None:
    """Carry a perturbation E of the pencil back to the polynomial P."""
    _check_targets(arguments, arguments.output, arguments.perturbation or [])
    if arguments.seed is not None and arguments.perturbation:
        raise InputError("--seed goes with --random")
    if arguments.perturbation_variable and not arguments.perturbation:
        raise InputError("--perturbation-variable goes with --perturbation")
    form = _form(arguments)
    reducer = StructuredReducer(form, **_given(arguments, "solver", "max_iterations", "max_size"))
    P = _polynomial(arguments)
    reducer._check_size(P.dims)
    E: PolynomialLike
    if arguments.perturbation:
        E = load_polynomial(
            arguments.perturbation, arguments.perturbation_variable, max_bytes=arguments.max_bytes
        )
    else:
        E = gallery.random_perturbation(P, arguments.random, linearization=form, rng=arguments.seed)
    result = reducer.reduce(P, E)
    if arguments.output:
        result.save(arguments.output)
    if arguments.plot:
        from linframe.plotting import before_after

        before_after(P, E, result, linearization=form, path=arguments.plot)
    print(result)


def eig(arguments: Namespace) -> None:
    """Print the eigenvalues of P with their backward errors."""
    _check_targets(arguments, None, [])
    solution = polyeig(
        _polynomial(arguments),
        linearization=_form(arguments),
        scale=None if arguments.scale == "none" else "auto",
        **_given(arguments, "max_size"),
    )
    if arguments.certify:
        # First, so that one QZ run serves both. A failure is reported after the eigenvalues.
        with suppress(ConvergenceError):
            solution.certify()
    if arguments.plot:
        from linframe.plotting import spectrum

        spectrum(solution, path=arguments.plot)
    # Seventeen digits name a float exactly, as the certificate needs.
    print(f"{'real part':>24} {'imaginary part':>24}   backward error")
    for z, error in zip(solution.eigenvalues, solution.backward_errors, strict=True):
        print(f"{z.real + 0:24.16e} {z.imag + 0:24.16e}   {error:.1e}")
    infinite = np.count_nonzero(np.isinf(solution.eigenvalues))
    print(
        f"{len(solution.eigenvalues)} eigenvalues, {infinite} infinite; "
        f"largest backward error {solution.backward_errors.max():.1e}"
    )
    if arguments.certify:
        print(solution.certify())


def structure(arguments: Namespace) -> None:
    """Print the complete eigenstructure of P, which may be singular or rectangular."""
    options = _given(arguments, "tol", "max_size")
    print(eigenstructure(_polynomial(arguments), linearization=_form(arguments), **options))


def list_forms(arguments: Namespace) -> None:
    """List the linearizations with their options."""
    forms = linearization_classes()
    width = max(map(len, forms), default=0)
    for name, form in forms.items():
        options = ", ".join(inspect.signature(form).parameters)
        print(f"{name:<{width}}  options: {options}" if options else name)


def _polynomial(arguments: Namespace) -> MatrixPolynomial:
    if bool(arguments.files) == bool(arguments.example):
        late = " (FILE goes before --perturbation)" if vars(arguments).get("perturbation") else ""
        raise InputError(f"give one of FILE and --example{late}")
    if arguments.example:
        if arguments.variable:
            raise InputError("--variable goes with FILE")
        P = EXAMPLES[arguments.example]()
    else:
        P = load_polynomial(arguments.files, arguments.variable, max_bytes=arguments.max_bytes)
    if arguments.grade is not None:
        if P.coefficients[0].nbytes * arguments.grade > arguments.max_bytes:
            raise InputError(f"grade {arguments.grade} makes P larger than max_bytes allows")
        P = P.with_grade(arguments.grade)
    return P.times_lambda_plus_one() if arguments.times_lambda_plus_one else P


def _form(arguments: Namespace) -> Linearization:
    return get_linearization(arguments.linearization, **dict(arguments.option))


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The options that were given, so that the defaults stay the library's."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _check_targets(arguments: Namespace, output: str | None, more_inputs: list[str]) -> None:
    """Find a bad destination before the work is done, and never write over an input."""
    inputs = {Path(name).resolve() for name in (*arguments.files, *more_inputs)}
    for target in (output, arguments.plot):
        if target and Path(target).resolve() in inputs:
            raise InputError(f"{target} is an input; write to another file")
    if output is not None:
        check_output_path(output)
    if arguments.plot is not None:
        from linframe.plotting.canvas import figure_format

        figure_format(arguments.plot)
        check_writable(arguments.plot)
