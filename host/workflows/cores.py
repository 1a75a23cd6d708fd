"""The same job for many records, on all cores."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

#: A new process needs about 3 s to load its libraries, so less work than this gains nothing.
WORTH_SHARING_S = 8.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def map_on_cores(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    progress: Callable[[float, float], None] | None = None,
) -> list[Result]:
    """`job` of each item, in order. The job, the items and the results must pickle."""
    results = []
    for result in _results(job, items):
        results.append(result)
        if progress:
            progress(len(results), len(items))
    return results


def _results(job: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    # Unlike the standard pool, loky does not run the caller's script again in each worker.
    import loky

    cores = loky.cpu_count()
    for done, item in enumerate(items, 1):
        began_s = time.perf_counter()
        result = job(item)
        left = len(items) - done
        expected_s = (time.perf_counter() - began_s) * left
        yield result
        # The first item also loads and compiles, so its time says little of the rest.
        if done > 1 and min(cores, left) > 1 and expected_s > WORTH_SHARING_S:
            pool = loky.ProcessPoolExecutor(min(cores, left), timeout=10, env=_ONE_THREAD)
            try:
                yield from pool.map(job, items[done:])
            finally:
                pool.shutdown(kill_workers=True)
            return
