"""Sharing work among the processor's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels.blocks import CHUNK_PIXELS

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """Return the number of threads to use: the available cores, but at most 8."""
    if hasattr(os, "sched_getaffinity"):  # A container may allow fewer than the machine has.
        count: int | None = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count()
    return min(count or 1, 8)


def results_in_threads(
    task: str, work: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """Yield ``work(item)`` for each item in order, computed a few items ahead on all cores.

    The calling thread reports the progress of ``task``, and can be cancelled.
    """
    if len(items) < 2 or cores() < 2:
        yield from map(work, tracked(task, items))
        return
    with ThreadPoolExecutor(cores()) as pool:
        started: deque[Future[Result]] = deque()
        remaining = iter(items)
        try:
            for _ in tracked(task, items):
                for item in islice(remaining, 2 * cores() - len(started)):
                    started.append(pool.submit(work, item))
                yield started.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def each_in_threads(task: str, work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Run ``work`` on each item as `results_in_threads` does, and discard the results."""
    for _ in results_in_threads(task, work, items):
        pass


def split_across_threads(work: Callable[[slice], Result], length: int) -> list[Result]:
    """Split ``range(length)`` among the cores, and return ``work(part)`` for each part.

    The calling thread does the first part.
    """
    count = max(1, min(cores(), length // CHUNK_PIXELS))
    first, *rest = (slice(length * i // count, length * (i + 1) // count) for i in range(count))
    if not rest:
        return [work(first)]
    with ThreadPoolExecutor(len(rest)) as pool:
        others = pool.map(work, rest)
        return [work(first), *others]
