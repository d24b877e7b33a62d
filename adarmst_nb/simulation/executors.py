"""Where blocks of trials run: on this machine's threads, or on a Dask cluster."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.engine.draws import available_cores

Jobs: TypeAlias = Sequence[Callable[[], Floats]]
#: Each job's place in the list and its result, as it finishes. Closing it cancels the rest.
Finished: TypeAlias = Generator[tuple[int, Floats], None, None]

_CONNECTION_TIMEOUT = 10
# More than the arrays of a block take, and within the 32 MB up to which glibc adapts.
_BYTES_TO_REUSE = 16 * 2**20


def on_threads(jobs: Jobs, workers: int | None) -> Finished:
    _reuse_freed_memory()
    pool = ThreadPoolExecutor(workers or available_cores())
    try:
        places = {pool.submit(job): place for place, job in enumerate(jobs)}
        for future in as_completed(places):
            yield places.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _reuse_freed_memory() -> None:
    """Keep each block from getting its memory anew from the system, at a fifth of its time.

    glibc holds on to free memory up to twice the largest array freed so far (see mallopt(3)). This
    array is never touched, so it costs nothing here or under another allocator.
    """
    np.empty(_BYTES_TO_REUSE, dtype=np.uint8)


def on_cluster(jobs: Jobs, scheduler: Any) -> Finished:
    """`scheduler` is a client, or an address. Dask reruns the jobs of a worker that is lost."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    with _connected(distributed, scheduler) as client:
        if not client.nthreads():
            logging.getLogger(__name__).warning("Waiting for a worker: start `dask worker`.")
        places = {client.submit(_call, job, pure=False): place for place, job in enumerate(jobs)}
        try:
            # Unless it is given the loop, this looks for a default client.
            for future in distributed.as_completed(list(places), loop=client.loop):
                yield places.pop(future), future.result()
        except (CancelledError, distributed.KilledWorker) as error:
            raise ConnectionError(
                f"The cluster dropped the study ({type(error).__name__}). Check its logs, and that "
                "every machine has this version of adarmst_nb. A checkpoint lets a study resume."
            ) from None
        finally:
            if client.status == "running":
                client.cancel(list(places))


def _call(job: Callable[[], Floats]) -> Floats:
    return job()


@contextmanager
def _connected(distributed: Any, scheduler: Any) -> Iterator[Any]:
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Give the address that "
            "`dask scheduler` printed."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError, RuntimeError):  # as when the scheduler has gone
            client.close()
