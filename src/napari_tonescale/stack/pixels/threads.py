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
    """How many threads are worth starting."""
    if hasattr(os, "sched_getaffinity"):  # A container may allow fewer than the machine has.
        count: int | None = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count()
    return min(count or 1, 8)


def results_in_threads(
    task: str, work: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """``map`` on all cores, a few items ahead. This thread reports progress, and can cancel."""
    if len(items) < 2 or cores() < 2:
        yield from map(work, tracked(task, items))
        return
    with ThreadPoolExecutor(cores()) as pool:
        started: deque[Future[Result]] = deque()
        ahead = iter(items)
        try:
            for _ in tracked(task, items):
                for item in islice(ahead, 2 * cores() - len(started)):
                    started.append(pool.submit(work, item))
                yield started.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def each_in_threads(task: str, work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """`results_in_threads`, for work that returns nothing."""
    for _ in results_in_threads(task, work, items):
        pass


def in_threads(work: Callable[[slice], Result], length: int) -> list[Result]:
    """Share ``range(length)`` among the cores, this thread included."""
    count = max(1, min(cores(), length // CHUNK_PIXELS))
    first, *rest = (slice(length * i // count, length * (i + 1) // count) for i in range(count))
    if not rest:
        return [work(first)]
    with ThreadPoolExecutor(len(rest)) as pool:
        others = pool.map(work, rest)
        return [work(first), *others]
