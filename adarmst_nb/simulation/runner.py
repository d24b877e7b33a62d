"""Running a study: its batches of trials go to threads or to a cluster, and into a checkpoint."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from operator import call
from typing import Any, TypeAlias, TypeVar

import numpy as np

from adarmst_nb.core import checks, limits
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import plain
from adarmst_nb.core.progress import Stage, stage
from adarmst_nb.engine.draws import available_cores
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import LooksLike, looks_of
from adarmst_nb.inference.search import Computing, Grid, TauRange
from adarmst_nb.simulation.catalogue import Scenarios, scenarios_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.checkpoint import Checkpoint
from adarmst_nb.simulation.method import Methods, methods_of, refuse_unused
from adarmst_nb.simulation.study import Replicates, Study

_Result = TypeVar("_Result")
_Jobs: TypeAlias = Sequence[Callable[[], Floats]]
#: Each job's place in the list and its result, as it finishes. Closing it cancels the rest.
_Finished: TypeAlias = Generator[tuple[int, Floats], None, None]

_SECONDS_TO_CONNECT = 10
# This is more than the arrays of a batch take, and within the 32 MB up to which glibc adapts.
_BYTES_TO_REUSE = 16 * 2**20


def simulate(
    scenarios: Scenarios,
    n: int | Sequence[int],
    methods: Methods,
    *,
    n_trials: int,
    tau_range: TauRange = None,
    grid: Grid = None,
    tau: float | None = None,
    margin: float | None = None,
    looks: LooksLike = None,
    n_resamples: int | None = None,
    n_calibrations: int | None = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Study:
    """Run every method on the same simulated trials, for each scenario and size.

    Parameters
    ----------
    scenarios : str, Scenario, or a list or mapping of them
        A name such as "ph", "oncology_delay" or "cardio_ph": the manual's page on simulation lists
        them. A scenario may also be a dictionary, as in a YAML file.
    n : int or sequence of int
        The patients in both arms together.
    methods : str, Method, function, or a list of them
        `Method` lists their names, and says how to give a test of your own.
    n_trials : int
        The number of trials for each scenario and size.
    tau_range, grid, tau, confidence_level, alternative
        As in `compare`, for methods that do not set their own. The paper's scenarios default to
        (0.2, 4.2) and 10 points. Other ranges end where 5% of an arm is still at risk.
    margin : float, optional
        Test for non-inferiority, with "rmst" and a `tau`. ``rejection_rate`` is then the
        share of trials that show it, and ``benefit_rate`` the share that show superiority too.
    looks : Looks, optional
        Each trial stops as a real one would: see `Looks`. They take the place of the scenario's
        own ``follow_up`` and ``events``.
    n_resamples, n_calibrations : int, optional
        The bootstrap resamples and the null draws in each trial: 1,000 and 999 by default.
    rng : int or numpy.random.Generator, optional
        The seed. By default it is a fresh one, or that of the checkpoint.
    workers : int, optional
        The number of threads. By default there is one for each core.
    scheduler : distributed.Client or str, optional
        Run on this Dask cluster. The results are the same.
    checkpoint : path, optional
        Finished trials are saved here, and the same call resumes from them.
    progress : callable, optional
        This is called with the trials done and their total, in place of the progress bar. It can
        stop the study by raising an exception.

    Returns
    -------
    Study

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.simulate("tran", 300, ["ct", "logrank"], n_trials=200, rng=1)
    >>> adaptive, logrank = study.summary()["rejection_rate"]
    >>> adaptive > 2 * logrank
    True
    """
    shared = {
        "tau_range": tau_range,
        "grid": grid,
        "tau": tau,
        "n_resamples": n_resamples,
        "n_calibrations": n_calibrations,
        "confidence_level": confidence_level,
        "alternative": alternative,
    }
    by_name, planned_looks = scenarios_of(scenarios), looks_of(looks)
    configured = methods_of(methods, margin)
    listed = [n] if np.isscalar(n) else n
    sizes = [checks.whole_number("n", size) for size in checks.numbers("n", listed)]
    checks.distinct("size", sizes, "Give each n once.")
    n_trials = checks.whole_number("n_trials", n_trials, least=1)
    count = len(by_name) * len(sizes) * len(configured)
    limits.check_count("scenarios × n × methods", count, limits.MAX_COMBINATIONS)
    count *= n_trials * len(planned_looks or [1])
    limits.check_count("n_trials × scenarios × n × methods × looks", count, limits.MAX_ANALYSES)

    store = None if checkpoint is None else Checkpoint(checkpoint)
    configured = store.as_meant(configured) if store else configured
    refuse_unused(configured, shared)
    chosen = [store.as_begun(each) if store else each for each in by_name.values()]
    with_rules = shared | {"rules": store and store.rules}
    cells = [
        Cell.of(each, size, configured, with_rules, planned_looks)
        for each in chosen
        for size in sizes
    ]
    computing = Computing.of(store.seed if store and rng is None else rng, workers, scheduler)
    settings = plain(shared) | {
        "scenarios": [scenario.to_dict() for scenario in chosen],
        "n": sizes,
        "methods": [method.to_dict() for method in configured],
        "n_trials": n_trials,
        "seed": computing.seed,
    }
    settings |= {"looks": planned_looks.to_dict()} if planned_looks else {}
    if store:
        store.begin(settings)
    replicates = run_cells(cells, n_trials, computing, store, progress)
    return Study(replicates, settings, tuple(configured))


def run_cells(
    cells: Sequence[Cell],
    n_trials: int,
    computing: Computing,
    store: Checkpoint | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> tuple[Replicates, ...]:
    """Run the trials that the checkpoint lacks, and return each method's results in each cell."""
    records = np.empty((len(cells), n_trials, len(cells[0].methods), len(cells[0].fields)))
    is_done = np.zeros(records.shape[:2], dtype=bool)
    for (cell_number, first), saved in (store.batches if store else {}).items():
        values = cells[cell_number].restored(computing.seed, first, saved)
        if changed := cells[cell_number].changed_tests(computing.seed, first, values):
            raise InputError(
                f"The test {listing(changed)} no longer gives the answers that the checkpoint has. "
                "Something that it uses has changed, or it draws random numbers without a seed. "
                "Restore it, or name another checkpoint."
            )
        records[cell_number, first : first + len(values)] = values
        is_done[cell_number, first : first + len(values)] = True
    done = int(is_done.sum())
    batches = [(i, trials) for i, cell in enumerate(cells) for trials in cell.batches(is_done[i])]
    jobs = [
        partial(cells[cell_number].run, computing.seed, trials) for cell_number, trials in batches
    ]
    cluster = computing.scheduler
    finished = (
        on_threads(jobs, computing.workers) if cluster is None else _on_cluster(jobs, cluster)
    )
    with (
        store.saving() if store and jobs else nullcontext() as save,
        nullcontext(Stage("")) if progress else stage("Simulating", is_done.size, done) as work,
        closing(finished),
    ):
        for job, values in finished:
            cell_number, trials = batches[job]
            if save:
                save(cell_number, trials.start, values)
            records[cell_number, trials.start : trials.stop] = values
            work.done = done = done + len(trials)
            if progress:
                progress(done, is_done.size)
    for cell, its_records in zip(cells, records, strict=True):
        cell.check_own_tests(its_records)
    return tuple(
        Replicates(cell, method, records[cell_number, :, i])
        for cell_number, cell in enumerate(cells)
        for i, method in enumerate(cell.methods)
    )


def on_threads(
    jobs: Sequence[Callable[[], _Result]], workers: int | None
) -> Generator[tuple[int, _Result], None, None]:
    """Run the jobs on this machine's threads."""
    # A batch that got its memory anew from the system would spend a fifth of its time on that.
    # glibc holds on to free memory up to twice the largest array freed so far (see mallopt(3)).
    # This array is never touched, so it costs nothing here or under another allocator.
    np.empty(_BYTES_TO_REUSE, dtype=np.uint8)
    pool = ThreadPoolExecutor(workers or available_cores())
    try:
        numbers = {pool.submit(job): number for number, job in enumerate(jobs)}
        for future in as_completed(numbers):
            yield numbers.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(jobs: _Jobs, scheduler: Any) -> _Finished:
    """Run the jobs on a Dask cluster, which reruns those of a worker that is lost."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    with _connected(distributed, scheduler) as client:
        if not client.nthreads():
            logging.getLogger(__name__).warning("Waiting for a worker: start `dask worker`.")
        numbers = {client.submit(call, job, pure=False): number for number, job in enumerate(jobs)}
        try:
            # Unless it is given the loop, this looks for a default client.
            for future in distributed.as_completed(list(numbers), loop=client.loop):
                yield numbers.pop(future), future.result()
        except (CancelledError, distributed.KilledWorker) as error:
            raise ConnectionError(
                f"The cluster dropped the study ({type(error).__name__}). Check its logs, and that "
                "every machine has this version of adarmst_nb. A checkpoint lets a study resume."
            ) from None
        finally:
            if client.status == "running":
                client.cancel(list(numbers))


@contextmanager
def _connected(distributed: Any, scheduler: Any) -> Iterator[Any]:
    """Yield the client that was given, or else a new one for that address."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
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
