"""Chunks computed in this process, and written in their order.

As a rule, all threads share the clearing of one chunk. Ctrl-C then reaches it at once, and a sweep
of a single chunk uses every core. Meanwhile other threads draw the next chunk and write the last.

Sharing costs too much when a chunk is cleared in milliseconds. Once one at a point has proved that
brief, each thread takes whole chunks of that point, and Ctrl-C waits for those that have begun.
"""

import collections
import functools
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from ..kernels.lang.interrupts import POLL_SECONDS
from ..model.batch import Batch
from .chunks import ChunkResults, Recipe
from .plan import Chunk

T = TypeVar("T")
Write = Callable[[Chunk, bytes], None]

BRIEF_SECONDS = 0.2  # Of processor time, to clear a chunk.


def compute_here(
    recipe: Recipe, chunks: Iterator[Chunk], threads: int, write: Write
) -> Generator[Chunk]:
    """Yield each chunk once it is cleared. All are written by the time this ends."""
    if threads == 1:
        for chunk in chunks:
            write(chunk, recipe.compute(chunk))
            yield chunk
        return
    workers = ThreadPoolExecutor(threads, "fastauction")
    with ThreadPoolExecutor(1, "fastauction") as writer:
        try:
            yield from _Pipeline(recipe, threads, write, workers, writer).run(chunks)
        finally:
            workers.shutdown(cancel_futures=True)


class _Pipeline:
    def __init__(
        self,
        recipe: Recipe,
        threads: int,
        write: Write,
        workers: ThreadPoolExecutor,
        writer: ThreadPoolExecutor,
    ) -> None:
        self.recipe, self.threads, self.write = recipe, threads, write
        self.workers, self.writer = workers, writer
        self.wait_until_written: Callable[[], None] = lambda: None
        self.brief_point: int | None = None
        # Users' code need not be safe on threads, and a search is never sure to be brief.
        self.draws_aside = not recipe.markets.is_own
        self.clears_aside = not (recipe.has_own_code or recipe.time_limit)

    def run(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        begun: collections.deque[tuple[Chunk, Callable[[], Batch | bytes]]] = collections.deque()
        for chunk in chunks:
            whole = self.clears_aside and chunk.number == self.brief_point
            work = functools.partial(self.recipe.compute if whole else self.recipe.draw, chunk)
            begun.append((chunk, _begin(self.workers, work) if self.draws_aside else work))
            while len(begun) > (2 * self.threads if whole else 1):
                yield self._finish(*begun.popleft())
        while begun:
            yield self._finish(*begun.popleft())
        self.wait_until_written()

    def _finish(self, chunk: Chunk, result: Callable[[], Batch | bytes]) -> Chunk:
        found = result()
        results = self._clear_together(chunk, found) if isinstance(found, Batch) else found
        self.wait_until_written()
        self.wait_until_written = _begin(self.writer, lambda: self._store(chunk, results))
        return chunk

    def _clear_together(self, chunk: Chunk, batch: Batch) -> ChunkResults:
        start = time.process_time()
        results = self.recipe.clear(chunk, batch, self.threads)
        self.brief_point = chunk.number if time.process_time() - start < BRIEF_SECONDS else None
        return results

    def _store(self, chunk: Chunk, results: ChunkResults | bytes) -> None:
        content = results if isinstance(results, bytes) else self.recipe.encode(chunk, results)
        self.write(chunk, content)


def _begin(pool: ThreadPoolExecutor, work: Callable[[], T]) -> Callable[[], T]:
    """Start work on another thread, and return a function that waits for its result."""
    try:
        return functools.partial(_result, pool.submit(work))
    except RuntimeError:  # The system has no more threads, or the main thread has ended.
        result = work()
        return lambda: result


def _result(future: Future[T]) -> T:
    while not future.done():
        wait([future], POLL_SECONDS)
    return future.result()
