"""The same job for many records, on all cores."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

#: A new process needs about 3 s to load its libraries, so less work than this gains nothing.
WORTH_SHARING_S = 3.0
#: So that a worker has its next item at hand while this process is busy with one of its own.
_ITEMS_FOR_EACH_WORKER = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def map_on_cores(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    progress: Callable[[float, float], None] | None = None,
) -> list[Result]:
    """`job` of each item, in order. The job, the items and the results must pickle."""
    results = {}
    for index, result in _as_completed(job, deque(enumerate(items))):
        results[index] = result
        if progress:
            progress(len(results), len(items))
    return [results[index] for index in range(len(items))]


def _as_completed(
    job: Callable[[Item], Result], waiting: deque[tuple[int, Item]]
) -> Iterator[tuple[int, Result]]:
    """This process takes its share and waits for no worker, as one may still be starting."""
    # Unlike the standard pool, loky does not run the caller's script again in each worker.
    import loky

    spare_cores, workers, pool = loky.cpu_count() - 1, 0, None
    handed_out: dict[Future[Result], tuple[int, Item]] = {}
    try:
        while waiting:
            index, item = waiting.popleft()
            began_s = time.perf_counter()
            result = job(item)
            expected_s = (time.perf_counter() - began_s) * len(waiting)
            yield index, result
            # The first item also loads and compiles, so its time says little of the rest.
            if not workers and index and expected_s > WORTH_SHARING_S:
                workers = min(spare_cores, len(waiting))
                pool = workers and loky.ProcessPoolExecutor(workers, timeout=10, env=_ONE_THREAD)
            for future in [each for each in handed_out if each.done()]:
                yield handed_out.pop(future)[0], future.result()
            while pool and waiting and len(handed_out) < workers * _ITEMS_FOR_EACH_WORKER:
                index, item = waiting.popleft()
                handed_out[pool.submit(job, item)] = index, item
        for future, (index, item) in reversed(handed_out.items()):
            yield index, future.result() if future.done() else job(item)
    finally:
        if pool:
            pool.shutdown(kill_workers=True)
