import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from metaheur import UPSO, FunctionProblem


def local_cluster(workers=2, threads=1, **options):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=threads, **loopback, **options)


def process_pool(workers=2):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def run(function, count, vectorized=False, **options):
    """Evaluates the points 0, 1, 2, ... in one generation."""
    problem = FunctionProblem(function, [(0, count)], vectorized=vectorized)
    x0 = np.arange(float(count))[:, None]
    return UPSO(count).minimize(problem, x0=x0, max_evaluations=count, log=True, **options)


def errors_of(result):
    rows = zip(result.log.x[:, 0], result.log.errors, strict=True)
    return {int(x): error for x, error in rows if error}
