import multiprocessing
import threading
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import linframe as lf
from linframe.errors import InputTypeError, NumericalWarning
from linframe.gallery import random_perturbation, random_polynomial
from linframe.support import progress
from linframe.support.blas_threads import one_blas_thread

COMPANION = lf.get_linearization("first-companion")


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class Reversed(lf.Linearization):
    """A user's form, registered nowhere: the first companion form upside down."""

    name = "reversed"

    def build(self, polynomial):
        return lf.Pencil(COMPANION.build(polynomial).coefficients[:, ::-1])

    def structure_mask(self, dims):
        return COMPANION.structure_mask(dims)[:, ::-1]

    def extract(self, pencil, dims):
        return COMPANION.extract(pencil.coefficients[:, ::-1], dims)


class Witness(Reversed):
    """Signs each result with the number of BLAS threads under which it was made."""

    def __str__(self):
        return str(blas_threads())


class CountingExecutor(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def pairs(count, form=COMPANION):
    rng = np.random.default_rng(0)
    for k in range(count):
        P = random_polynomial(2 + k % 3, 2, 3, complex=k % 2 == 1, rng=rng)
        yield P, random_perturbation(P, 1e-3, linearization=form, rng=rng)


@pytest.fixture(scope="module")
def dask_client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["serial", "threads", "processes", "dask"])
def executor(request):
    if request.param == "serial":
        yield None
    elif request.param == "dask":
        yield request.getfixturevalue("dask_client").get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


@pytest.mark.parametrize("form", [COMPANION, Reversed()], ids=str)
def test_results_are_those_of_reduce_in_order(executor, form):
    results = lf.reduce_many(pairs(70, form), linearization=form, executor=executor, progress=False)
    assert results == [lf.reduce(P, E, linearization=form) for P, E in pairs(70, form)]
    assert not results[0].U_minus_I.flags.writeable


def test_a_failure_is_kept_with_the_others_under_one_warning(executor):
    problems = [(P, E if k in (1, 4) else 1e-9 * E) for k, (P, E) in enumerate(pairs(6))]
    with pytest.warns(NumericalWarning, match=r"2 of 6 .*2 iteration-limit.* 1, 4\.") as caught:
        results = lf.reduce_many(problems, executor=executor, max_iterations=2, rtol=1e-15)
    assert [warning.filename for warning in caught] == [__file__]
    assert [result.converged for result in results] == [True, False, True, True, False, True]


def test_a_bad_pair_is_named_and_the_executor_stays_usable(executor):
    problems = list(pairs(9))
    problems[7] = (problems[7][0], np.zeros((2, 3, 3)))
    with pytest.raises(lf.InputError, match="pair at index 7: E is 3×3"):
        lf.reduce_many(problems, executor=executor, chunksize=2)
    assert len(lf.reduce_many(problems[:3], executor=executor)) == 3
    assert lf.reduce_many([], executor=executor) == []


def test_the_cluster_listens_on_loopback_only(dask_client):
    import psutil  # A dependency of Dask.

    me = psutil.Process()
    addresses = {
        connection.laddr.ip
        for process in (me, *me.children(recursive=True))
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert addresses == {"127.0.0.1"}
    assert not dask_client.cluster.scheduler.http_application.applications


def test_threads_are_limited_and_the_callers_setting_comes_back():
    problems = list(pairs(12, Witness()))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        results = lf.reduce_many(problems, linearization=Witness(), executor=pool)
        assert {result.linearization for result in results} == {"{1}"}
        assert blas_threads() == {2}
        problems[2] = (problems[2][0], np.zeros((2, 1, 1)))
        with pytest.raises(lf.InputError):
            lf.reduce_many(problems, linearization=Witness(), executor=pool)
        assert blas_threads() == {2}
        assert lf.reduce_many(problems[:1], linearization=Witness())[0].linearization == "{2}"


def test_the_thread_that_leaves_last_restores_the_setting():
    original = threadpool_limits(limits=None)
    with threadpool_limits(2, "blas"):
        pass  # Any thread may set the limit after this.
    with ThreadPoolExecutor(1) as setter:
        setter.submit(use_two_threads).result()
    try:
        with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
            early, late = one_blas_thread(), one_blas_thread()
            first.submit(early.__enter__).result()
            second.submit(late.__enter__).result()
            first.submit(early.__exit__, None, None, None).result()
            assert blas_threads() == {1}
            second.submit(late.__exit__, None, None, None).result()
            assert blas_threads() == {2}
    finally:
        original.restore_original_limits()


def use_two_threads():
    threadpool_limits(2, "blas")


def test_a_worker_process_is_limited_for_the_duration():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_two_threads) as pool:
        (result,) = lf.reduce_many(pairs(1, Witness()), linearization=Witness(), executor=pool)
        assert result.linearization == "{1}"
        assert pool.submit(blas_threads).result() == {2}


def test_small_problems_are_grouped_and_large_ones_are_not():
    P = random_polynomial(100, 100, 2, rng=0)
    large = [(P, random_perturbation(P, 1e-9, rng=1))] * 3
    for problems, chunksize, tasks in ((pairs(320), None, 33), (large, None, 3), (large, 2, 2)):
        with CountingExecutor(2) as pool:
            lf.reduce_many(problems, executor=pool, chunksize=chunksize)
        assert 0.9 * tasks <= pool.submitted <= tasks


def test_a_generator_may_reuse_its_arrays():
    P, E = next(pairs(1))

    def doubling():
        buffer = E.coefficients.copy()
        for _ in range(3):
            yield P, buffer
            buffer *= 2

    assert lf.reduce_many(doubling()) == [lf.reduce(P, factor * E) for factor in (1, 2, 4)]


def test_the_progress_bar(capsys, monkeypatch):
    threads = threading.active_count()
    lf.reduce_many(pairs(3), progress=True)
    assert threading.active_count() <= threads
    with ThreadPoolExecutor(2) as pool:
        lf.reduce_many(pairs(5), progress=True, executor=pool, chunksize=2)
    out, err = capsys.readouterr()
    assert not out
    assert "3/3" in err
    assert "5/5" in err
    for quiet_period, show, visible in ((1e6, None, False), (0, None, True), (0, False, False)):
        monkeypatch.setattr(progress, "_QUIET_PERIOD", quiet_period)
        lf.reduce_many(pairs(3), progress=show)
        assert bool(capsys.readouterr().err) == visible


@pytest.mark.parametrize(
    ("problems", "options", "error", "message"),
    [
        (3, {}, InputTypeError, "iterable"),
        (next(pairs(1)), {}, InputTypeError, "index 0: expected two items"),
        ([*pairs(1), ([1, np.nan], [1, 1])], {}, lf.InputError, "index 1"),
        ([], {"executor": ThreadPoolExecutor}, InputTypeError, "get_executor"),
        ([], {"progress": "yes"}, InputTypeError, "progress"),
        ([], {"chunksize": 0}, lf.InputError, "chunksize"),
        ([], {"workers": 2}, InputTypeError, "unknown option 'workers'"),
    ],
)
def test_bad_input(problems, options, error, message):
    with pytest.raises(error, match=message):
        lf.reduce_many(problems, **options)


def test_an_executor_that_cancels_its_tasks_raises():
    release, outcome = threading.Event(), []

    class Closing(CountingExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            if self.submitted == 4:
                self.shutdown(wait=False, cancel_futures=True)
                release.set()
            return future

    def run():
        executor = Closing(1)
        executor.submit(release.wait)  # Keeps the three tasks waiting.
        try:
            lf.reduce_many(pairs(3), executor=executor, chunksize=1)
        except CancelledError as error:
            outcome.append(str(error))

    thread = threading.Thread(target=run, daemon=True)  # So that a hang fails, and ends.
    thread.start()
    thread.join(30)
    assert outcome == ["the executor cancelled reductions before they had run"]


def test_each_polynomial_gets_the_form_of_its_basis():
    bases = [lf.bases.Monomial(), lf.bases.Chebyshev()]
    polynomials = [lf.MatrixPolynomial([1, 2, 3], basis=basis) for basis in bases]
    pairs = [(P, lf.gallery.random_perturbation(P, 1e-8, rng=0)) for P in polynomials]
    results = lf.reduce_many(pairs)
    assert [result.linearization for result in results] == ["first-companion", "comrade"]
    assert results == [lf.reduce(*pair) for pair in pairs]
