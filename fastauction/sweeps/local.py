"""Chunks computed in this process.

All threads share the clearing of one chunk, so Ctrl-C reaches it at once, and a sweep of a single
chunk uses every core. Meanwhile one more thread draws the next chunk, and another encodes and
writes the last. Memory holds those three.
"""

import functools
import itertools
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..model.batch import Batch
from .chunks import Recipe, Results
from .generators import GeneratedMarkets
from .plan import Chunk

T = TypeVar("T")


def compute_here(
    recipe: Recipe, chunks: Iterator[Chunk], threads: int, write: Callable[[Chunk, bytes], None]
) -> Generator[Chunk]:
    """Yield each chunk once it is cleared. All are written, in order, by the time this ends."""

    def store(chunk: Chunk, results: Results) -> None:
        write(chunk, recipe.encode(chunk, results))

    if threads == 1:
        for chunk in chunks:
            store(chunk, recipe.clear(chunk, recipe.draw(chunk), 1))
            yield chunk
        return

    with ThreadPoolExecutor(2, "fastauction") as pool:
        wait_until_stored: Callable[[], None] = lambda: None  # noqa: E731
        for chunk, batch in _drawn_ahead(recipe, chunks, pool):
            results = recipe.clear(chunk, batch(), threads)
            wait_until_stored()
            wait_until_stored = _begin(pool, functools.partial(store, chunk, results))
            yield chunk
        wait_until_stored()


def _drawn_ahead(
    recipe: Recipe, chunks: Iterator[Chunk], pool: ThreadPoolExecutor
) -> Iterator[tuple[Chunk, Callable[[], Batch]]]:
    """Yield each chunk with a function that gives its markets, once the next has been begun."""
    draws = ((chunk, functools.partial(recipe.draw, chunk)) for chunk in chunks)
    if isinstance(recipe.markets, GeneratedMarkets):
        # It holds Python's lock, so it would gain little, and it need not be safe on threads.
        return draws
    begun = ((chunk, _begin(pool, draw)) for chunk, draw in draws)
    return (this for this, _ in itertools.pairwise(itertools.chain(begun, [None])) if this)


def _begin(pool: ThreadPoolExecutor, work: Callable[[], T]) -> Callable[[], T]:
    """Start work on another thread, and return a function that waits for its result."""
    try:
        return pool.submit(work).result
    except RuntimeError:  # The system has no more threads, or the main thread has ended.
        result = work()
        return lambda: result
