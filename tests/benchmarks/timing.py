"""How the benchmarks measure and report."""

import os
import time
import tracemalloc

import numpy as np

# On one thread, CPU time is the same as the clock's, less what other programs have taken.
CLOCK = time.process_time if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else time.perf_counter


def seconds(*calls, repeats=7, clock=CLOCK):
    """The best time of each call. They take turns, so that a busy spell hits all of them."""
    best = [np.inf] * len(calls)
    for _ in range(repeats):
        for k, call in enumerate(calls):
            start = clock()
            call()
            best[k] = min(best[k], clock() - start)
    return best


def report(case, ratio, target, *times):
    detail = " against ".join(f"{1e3 * t:.4g} ms" for t in times)
    print(f"{case:<78}{ratio:>9.2f}   {target:<16}{detail}", flush=True)


def product(N, dtype=float):
    A, B = np.random.default_rng(0).standard_normal((2, N, N)).astype(dtype)
    return lambda: A @ B


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
