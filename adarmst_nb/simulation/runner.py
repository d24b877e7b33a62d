"""Running a study."""

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from functools import partial
from typing import Any

import numpy as np

from adarmst_nb.core import checks, limits
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import plain
from adarmst_nb.core.progress import Stage, stage
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import LooksLike, looks_of
from adarmst_nb.inference.search import Computing, Grid, TauRange
from adarmst_nb.simulation.catalogue import Scenarios, scenarios_of
from adarmst_nb.simulation.cell import Cell, refuse_unused
from adarmst_nb.simulation.checkpoint import Checkpoint
from adarmst_nb.simulation.executors import on_cluster, on_threads
from adarmst_nb.simulation.method import Methods, methods_of, with_margin
from adarmst_nb.simulation.monitoring import cell_with
from adarmst_nb.simulation.study import Study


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
        Patients in both arms together.
    methods : str, Method, or a list of them
    n_trials : int
        For each scenario and size.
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
        In each trial: 1,000 and 999 by default.
    rng : int or numpy.random.Generator, optional
    workers : int, optional
        Threads; by default, one for each core.
    scheduler : distributed.Client or str, optional
        Run on this Dask cluster. The results are the same.
    checkpoint : path, optional
        Finished trials are saved here, and the same call resumes from them.
    progress : callable, optional
        Called with the trials done and their total, in place of the progress bar. It can stop the
        study by raising an exception.

    Returns
    -------
    Study

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.simulate("tran", 300, ["ct_calibrated", "logrank"], n_trials=200, rng=1)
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
    named, planned = scenarios_of(scenarios), looks_of(looks)
    configured = [with_margin(method, margin) for method in methods_of(methods)]
    listed = [n] if np.isscalar(n) else n
    sizes = [checks.whole_number("n", size) for size in checks.numbers("n", listed)]
    checks.distinct("size", sizes, "Give each n once.")
    n_trials = checks.whole_number("n_trials", n_trials, least=1)
    if scheduler is not None and workers is not None:
        raise InputError("A cluster has its own workers. Leave out workers= or scheduler=.")
    count = len(named) * len(sizes) * len(configured)
    limits.check_count("scenarios × n × methods", count, limits.MAX_COMBINATIONS)
    count *= n_trials * len(planned or [1])
    limits.check_count("n_trials × scenarios × n × methods × looks", count, limits.MAX_ANALYSES)
    refuse_unused(configured, shared)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    chosen = [store.as_begun(each) if store else each for each in named.values()]
    ruled = shared | {"rules": store and store.rules}
    cells = [cell_with(planned, each, size, configured, ruled) for each in chosen for size in sizes]
    computing = Computing.of(store.seed if store and rng is None else rng, workers)
    settings = plain(shared) | {
        "scenarios": [scenario.to_dict() for scenario in chosen],
        "n": sizes,
        "methods": [method.to_dict() for method in configured],
        "n_trials": n_trials,
        "seed": computing.seed,
    }
    settings |= {"looks": planned.to_dict()} if planned else {}
    run = (
        partial(on_threads, workers=computing.workers)
        if scheduler is None
        else partial(on_cluster, scheduler=scheduler)
    )
    return Study(tuple(cells), _records(cells, settings, store, run, progress), settings)


def study_of(cell: Cell, n_trials: int, computing: Computing) -> Study:
    """For a design, which makes its own cell."""
    settings = {"n_trials": n_trials, "seed": computing.seed}
    run = partial(on_threads, workers=computing.workers)
    return Study((cell,), _records([cell], settings, None, run, None), settings)


def _records(
    cells: Sequence[Cell],
    settings: dict[str, Any],
    store: Checkpoint | None,
    run: Callable[..., Any],
    progress: Callable[[int, int], object] | None,
) -> Floats:
    """An array over cells, trials, methods and fields."""
    n_trials = settings["n_trials"]
    records = np.empty((len(cells), n_trials, len(cells[0].methods), len(cells[0].fields)))
    is_done = np.zeros(records.shape[:2], dtype=bool)

    def keep(place: int, first: int, values: Floats) -> int:
        records[place, first : first + len(values)] = values
        is_done[place, first : first + len(values)] = True
        return len(values)

    done = sum(
        keep(place, first, cells[place].completed(settings["seed"], first, values))
        for (place, first), values in (store.resume(settings) if store else {}).items()
    )
    blocks = [
        (place, trials)
        for place, cell in enumerate(cells)
        for trials in cell.blocks(is_done[place])
    ]
    jobs = [partial(cells[place].run, settings["seed"], trials) for place, trials in blocks]
    with (
        store.saving() if store and jobs else nullcontext() as save,
        nullcontext(Stage("")) if progress else stage("Simulating", is_done.size, done) as work,
        closing(run(jobs)) as finished,
    ):
        for job, values in finished:
            place, trials = blocks[job]
            if save:
                save(place, trials.start, values)
            work.done = done = done + keep(place, trials.start, values)
            if progress:
                progress(done, is_done.size)
    return records
