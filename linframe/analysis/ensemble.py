"""Many reductions, one after another or on an executor."""

import warnings
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, wait
from contextlib import nullcontext
from queue import SimpleQueue
from typing import Any, TypeAlias

import attrs

from linframe.analysis.reducer import StructuredReducer, fitting_form, make_reducer, reduce_quietly
from linframe.errors import ConvergenceError, InputTypeError, NumericalWarning
from linframe.linearization import Linearization
from linframe.polynomial import MatrixPolynomial, PolynomialLike, as_polynomial, dimensions_of
from linframe.reduction.problem import naming
from linframe.reduction.result import Reduction
from linframe.support.blas_threads import one_blas_thread
from linframe.support.options import check_flag, check_integer
from linframe.support.progress import progress_bar

__all__ = ["reduce_many"]

_Pair: TypeAlias = tuple[MatrixPolynomial, MatrixPolynomial]

# Work is counted in tiny reductions. On a pencil of this size, the arithmetic adds one more.
_UNIT_SIZE = 50
# A task of this much work hides the cost of sending it; but there must be tasks to share out.
_TASK_WORK, _MIN_TASKS = 256, 32


def reduce_many(
    pairs: Iterable[tuple[PolynomialLike, PolynomialLike]],
    *,
    linearization: str | Linearization | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    chunksize: int | None = None,
    **options: Any,
) -> list[Reduction]:
    """Reduce each pair (P, E), and return the results in order.

    Parameters
    ----------
    pairs
        Any finite iterable, a generator included. The sizes may differ from pair to pair.
    linearization
        A ``Linearization``, or the name of one. It has to be picklable to reach other processes.
        By default each P gets the form of its basis, as in ``reduce``.
    executor
        A ``concurrent.futures.Executor``, such as a process pool or Dask's
        ``client.get_executor()``. It is left running. Its workers use one BLAS thread each for
        the duration. By default the pairs are reduced here, one after another.
    progress
        Whether to draw a progress bar on standard error. By default it appears after two seconds.
    chunksize
        The number of pairs in each task of the executor. By default small problems are grouped.
    **options
        Those of ``StructuredReducer``.

    Raises
    ------
    concurrent.futures.CancelledError
        If the executor cancels a task, as when it is shut down with ``cancel_futures=True``.

    Warns
    -----
    NumericalWarning
        Once, if any reduction fails. Each of those is in the list, with ``converged`` false.
        Likewise once if, with ``smallest=True``, any has ``minimal`` false.
    """
    reducer = make_reducer(linearization, options | {"progress": False})
    if executor is not None and not isinstance(executor, Executor):
        raise InputTypeError(
            f"executor must be an instance of concurrent.futures.Executor, not {executor!r}; "
            "for a Dask client, pass client.get_executor()"
        )
    if progress is not None:
        progress = check_flag("progress", progress)
    if chunksize is not None:
        chunksize = check_integer("chunksize", chunksize, 1)
    problems = _collect(pairs, reducer)

    if executor is None:
        results = []
        with progress_bar(len(problems), "Reducing", progress) as bar:
            for index, pair in enumerate(problems):
                results.append(_reduce(reducer, index, pair))
                bar.update()
    else:
        # Workers that are threads of this process may not be allowed to change its setting, so it
        # is done for them here. But a process forked meanwhile would keep the limit for good.
        with nullcontext() if isinstance(executor, ProcessPoolExecutor) else one_blas_thread():
            results = _distribute(_tasks(reducer, problems, chunksize), executor, progress)

    if failed := [index for index, result in enumerate(results) if not result.converged]:
        causes = Counter(results[index].status for index in failed)
        warnings.warn(
            f"{len(failed)} of {len(results)} reductions did not converge "
            f"({', '.join(f'{count} {status}' for status, count in causes.items())}), at index "
            f"{_listed(failed)}. They are in the list, with converged false",
            NumericalWarning,
            stacklevel=2,
        )
    if doubtful := [k for k, one in enumerate(results) if one.converged and one.minimal is False]:
        warnings.warn(
            f"in {len(doubtful)} of {len(results)} reductions ΔP could not be shown to be the "
            f"smallest, at index {_listed(doubtful)}. They are in the list, with minimal false",
            NumericalWarning,
            stacklevel=2,
        )
    return results


def _listed(indices: list[int]) -> str:
    return ", ".join(map(str, indices[:10])) + ", …" * (len(indices) > 10)


def _collect(pairs: Iterable[Any], reducer: StructuredReducer) -> list[_Pair]:
    """Copy each pair as it arrives, since a generator may reuse its arrays."""
    try:
        items = iter(pairs)
    except TypeError:
        raise InputTypeError(
            f"pairs must be an iterable of (P, E), not a {type(pairs).__name__}"
        ) from None
    problems = []
    for index, pair in enumerate(items):
        with naming(f"the pair at index {index}"):
            try:
                P, E = pair
            except (TypeError, ValueError):
                raise InputTypeError(
                    f"expected two items, (P, E), but this {type(pair).__name__} is no such pair"
                ) from None
            fitting_form(reducer, dimensions_of(P))  # Before sparse coefficients are made dense.
            problems.append((as_polynomial(P), as_polynomial(E)))
    return problems


def _reduce(reducer: StructuredReducer, index: int, pair: _Pair) -> Reduction:
    with naming(f"the pair at index {index}"):
        try:
            return reduce_quietly(reducer, *pair)
        except ConvergenceError as error:
            if not isinstance(error.result, Reduction):  # From the form's own code.
                raise
            return error.result


@attrs.frozen(eq=False)
class _Task:
    """Consecutive pairs. It is one object so that Dask does not search the list for keys."""

    reducer: StructuredReducer
    start: int
    pairs: list[_Pair]


def _tasks(reducer: StructuredReducer, problems: list[_Pair], chunksize: int | None) -> list[_Task]:
    work = [1 if chunksize else 1 + (max(E.shape) / _UNIT_SIZE) ** 3 for _, E in problems]
    enough = chunksize or min(_TASK_WORK, sum(work) / _MIN_TASKS)
    tasks, start, gathered = [], 0, 0.0
    for stop, amount in enumerate(work, 1):
        gathered += amount
        if gathered >= enough or stop == len(work):
            tasks.append(_Task(reducer, start, problems[start:stop]))
            start, gathered = stop, 0.0
    return tasks


def _distribute(tasks: list[_Task], executor: Executor, progress: bool | None) -> list[Reduction]:
    futures: list[Future[list[Reduction]]] = []
    # as_completed would wait for ever for a future that the executor cancels as it shuts down.
    finished: SimpleQueue[Future[list[Reduction]]] = SimpleQueue()
    try:
        for task in tasks:
            futures.append(executor.submit(_reduce_task, task))
            futures[-1].add_done_callback(finished.put)
        with progress_bar(sum(len(task.pairs) for task in tasks), "Reducing", progress) as bar:
            for _ in futures:
                if (future := finished.get()).cancelled():
                    raise CancelledError("the executor cancelled reductions before they had run")
                bar.update(len(future.result()))
    except BaseException as error:
        running = [future for future in futures if not future.cancel()]
        if isinstance(error, Exception):  # An interrupt should not have to wait.
            wait(running)  # No task is left to hold the limit on BLAS.
        raise
    return [result for future in futures for result in future.result()]


def _reduce_task(task: _Task) -> list[Reduction]:
    with one_blas_thread():
        return [_reduce(task.reducer, k, pair) for k, pair in enumerate(task.pairs, task.start)]
