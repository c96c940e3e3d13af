"""A pool of threads that a generator may safely keep open while it yields."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def pool_for_generator(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool that does not wait for its threads when it ends.

    After an error in its consumer, a generator is ended by the garbage collector, on any thread and
    at any moment. If Python is just starting a thread, waiting for another would hang for ever.
    """
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False)
