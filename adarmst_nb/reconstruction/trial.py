"""The reconstruction of a two-arm trial, and the two checks on it.

One check sets it against the published medians and hazard ratio. The other repeats the analysis on
redraws, which are other sets of patients that fit the figure as well.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.compare import adaptive_rmst
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import AmbiguousInputError, InputError, NotEstimableError, listing
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.notes import Note, Printable, plain, sentences
from adarmst_nb.core.patients import order_arms
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import AdaptiveResult, Finding
from adarmst_nb.core.settings import check_keys, without_none
from adarmst_nb.core.trial import Source, Trial
from adarmst_nb.digitising.reading import FIGURE_OPTIONS, FigureReading, is_figure, read_figure
from adarmst_nb.inference.kaplan_meier import survival_at
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import CALIBRATED, TauRange
from adarmst_nb.io.options import unit_name, unless_blank
from adarmst_nb.methods.cox import cox_test
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.registry import procedure_for
from adarmst_nb.reconstruction.arm import ArmReconstruction, reconstruct_arm
from adarmst_nb.reconstruction.curve import Join, Scale
from adarmst_nb.reconstruction.figure import FigureReader, one_unit
from adarmst_nb.reconstruction.verification import check_arm, check_reading

# Digitising can move a published figure as far as these limits. How often it moves one further is
# measured by `python benchmarks/reconstruction.py cautions`.
#: A hazard ratio may be out by a tenth, or in a small trial by half a standard error.
_LOG_RATIO, _STANDARD_ERRORS = math.log(1.1), 0.5
#: At a published median the curve may miss a half by this much, and by this share of its length.
_HEIGHT, _LENGTH = 0.03, 0.02

_MAX_REDRAWS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Printable):
    """The adaptive analysis of a reconstruction, and of other patients who fit the figure too."""

    #: The analysis of the reconstruction itself, without the bootstrap.
    result: AdaptiveResult
    #: Each redraw's tau, estimate and calibrated pvalue, or NaN where it has none.
    redraws: pd.DataFrame

    @property
    def finding(self) -> Finding:
        """The calibrated test of the reconstruction itself."""
        return self.result.findings[CALIBRATED.name]

    @property
    def level(self) -> Level:
        return Level.among(self.result.settings)

    @property
    def n_agreeing(self) -> int:
        """The number of redraws that reach the reconstruction's conclusion."""
        pvalues = self.redraws["pvalue"]
        rejects = self.level.rejects(pvalues)
        if not self.finding.rejects:
            return int((pvalues.notna() & ~rejects).sum())
        return int((rejects & (self.redraws["estimate"] * self.finding.estimate > 0)).sum())

    @property
    def is_stable(self) -> bool:
        """Whether every redraw reaches the reconstruction's conclusion."""
        return self.n_agreeing == len(self.redraws)

    def summary(self) -> pd.DataFrame:
        """Return the reconstruction's tau, estimate and pvalue, with the redraws' quantiles."""
        shares = {"min": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "max": 1}
        spread = self.redraws.quantile(list(shares.values())).set_axis(list(shares)).T
        spread.insert(0, "reconstruction", _row(self.result))
        return spread

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each redraw."""
        return self.redraws.rename_axis("redraw")

    def to_dict(self) -> dict[str, Any]:
        """Return the finding, whether it is stable, and the redraws, in JSON types."""
        redraws = self.redraws.to_dict("records")
        return plain({"finding": self.finding, "is_stable": self.is_stable, "redraws": redraws})

    def _blocks(self) -> "text.blocks.Block":
        return text.reconstruction.sensitivity_summary(self)


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Printable):
    """The patients behind a figure. Pass ``trial`` to any method."""

    trial: Trial
    #: The control arm and then the treatment arm, by name.
    arms: Mapping[str, ArmReconstruction]
    #: The SHA-256 of each file that was read, by its name.
    files: Mapping[str, str]
    #: The trial carries those of the notes that bear on a conclusion into its results.
    coded_notes: tuple[Note, ...]
    #: What was read from the figure itself, unless the curves came from a digitiser.
    reading: FigureReading | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """Every guess and repair, as sentences."""
        return sentences(self.coded_notes)

    @property
    def largest_residual(self) -> float:
        """The furthest that any point is from its reconstructed curve, in survival."""
        return max(arm.residuals()["residual"].abs().max() for arm in self.arms.values())

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each patient, as the file of patients has it. Arm 0 is the control."""
        unit = {"time_unit": self.trial.time_unit} if self.trial.time_unit else {}
        labels = np.array(self.trial.labels)[self.trial.arm]
        return self.trial.to_frame().assign(label=labels, **unit, reconstructed=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the trial without its patients, the `counts` and the notes, in JSON types."""
        counts = self.counts().to_dict("records")
        return plain({"trial": self.trial.describe(), "counts": counts, "notes": self.notes})

    def counts(self) -> pd.DataFrame:
        """Return each arm's numbers at risk and total of events, published and reconstructed."""
        tables = {label: arm.counts() for label, arm in self.arms.items()}
        return pd.concat(tables, names=["arm"]).reset_index("arm").reset_index(drop=True)

    def against(
        self, medians: Sequence[float | None] | None = None, hazard_ratio: float | None = None
    ) -> pd.DataFrame:
        """Set the medians and the hazard ratio beside any published ones, which the fit never saw.

        Allowing for its rounding, a hazard ratio agrees within a factor of 1.1 or half a standard
        error. A median agrees if the curve is within 3 percentage points of a half there, give or
        take 2% of the curve's length. One that was not reached agrees if the curve stays above 47%
        until the last 2%, and one past the end of the curve agrees if ours is not reached.

        Parameters
        ----------
        medians : (float, float), optional
            The medians of control and of treatment. None stands for one that was not reached.
        hazard_ratio : float, optional
            The hazard ratio of treatment to control. Ours is from an unstratified Cox model.

        Returns
        -------
        DataFrame
            ``published`` and ``reconstructed``; ``agrees``, which is False if they differ by more
            than rounding and digitising explain; and ``agrees_if_swapped``, the same with the arms
            exchanged. The last two are missing where there is nothing to compare.
        """
        if medians is not None and (np.isscalar(medians) or len(medians) != 2):
            raise InputError(f"medians is {medians!r}. Give a pair (control, treatment).")
        names = [*(f"Median, {label}" for label in self.arms), HAZARD_RATIO]
        given = [*((None, None) if medians is None else medians), hazard_ratio]
        published = [
            None if value is None else checks.number(f"The published {name!r}", value, above=0)
            for name, value in zip(names, given, strict=True)
        ]
        try:
            cox = cox_test(self.trial)
            ratio, error = cox.estimate, cox.standard_error
        except NotEstimableError:
            ratio = error = None
        ours = [*(arm.median for arm in self.arms.values()), ratio]
        frame = pd.DataFrame({"published": published, "reconstructed": ours}, names, dtype=float)
        for column, order in {"agrees": 1, "agrees_if_swapped": -1}.items():
            arms = list(self.arms.values())[::order]
            agrees = [
                None if medians is None else _median_agrees(theirs, arm.curve)
                for theirs, arm in zip(published, arms, strict=False)
            ]
            theirs = published[-1]
            agrees.append(
                _ratio_agrees(theirs, ratio**order, error) if theirs and ratio and error else None
            )
            frame[column] = pd.array(agrees, dtype="boolean")
        return frame

    def sensitivity(
        self,
        tau_range: TauRange = None,
        *,
        n_redraws: int = 40,
        rng: checks.Seed = None,
        **options: Any,
    ) -> Sensitivity:
        """Repeat the adaptive analysis on other patients that fit the figure too.

        Each redraw adds click error to the points, and draws the times that the figure does not
        show: those of censoring, and of events between two points. It keeps every count.

        Parameters
        ----------
        tau_range, rng, **options
            As for `adaptive_rmst`, with the method ct, dt or window.
        n_redraws : int
            The number of redraws.

        Returns
        -------
        Sensitivity
            It has ``summary()``, ``is_stable`` and ``redraws``, and prints its conclusion.
        """
        n_redraws = checks.whole_number("n_redraws", n_redraws, least=2, most=_MAX_REDRAWS)
        if procedure_for({"method": ContinuousTau.name} | options).test.name != CALIBRATED.name:
            raise InputError(
                "The redraws are compared by their calibrated p-values. Use the method ct, dt or "
                "window, with n_calibrations above 0."
            )
        if "n_resamples" in options:
            raise InputError("The redraws are not bootstrapped. Leave out n_resamples=.")
        seed = checks.seed_of(rng)
        options |= {"n_resamples": 0, "rng": seed}
        result = adaptive_rmst(self.trial, tau_range, **options)
        # The search stays as it was resolved once, so that only the patients differ.
        if len(result.settings.get("grid", ())) != 1:
            tau_range = result.settings["tau_range"]

        rows = np.full((n_redraws, 3), np.nan)
        with stage("Redrawing", n_redraws) as work:
            for row, stream in zip(rows, np.random.default_rng(seed).spawn(n_redraws), strict=True):
                patients = {label: arm.redraw(stream) for label, arm in self.arms.items()}
                with suppress(NotEstimableError):
                    trial = _trial_of(patients, self.trial.time_unit, self.trial.source)
                    row[:] = _row(adaptive_rmst(trial, tau_range, **options))
                work.done += 1
        return Sensitivity(result, pd.DataFrame(rows, columns=["tau", "estimate", "pvalue"]))

    def _blocks(self) -> "text.blocks.Block":
        return text.reconstruction.summary(self)


@stage("Reconstructing")
def reconstruct_trial(
    curves: Any,
    at_risk: Any = None,
    *,
    control: object = None,
    treatment: object = None,
    events: Any = None,
    n: Any = None,
    censor_times: Any = None,
    time_unit: str | None = None,
    scale: Scale | None = None,
    join: Join | None = None,
    **figure_options: Any,
) -> Reconstruction:
    """Reconstruct a two-arm trial from its Kaplan-Meier figure, or from its digitised curves.

    Parameters
    ----------
    curves : path, FigureReading, list of paths, DataFrame or mapping
        The figure as a PDF, an SVG or a picture, or a digitiser's export as it was saved. A mapping
        gives each arm's name with its export, or with a pair (times, heights). Points named such
        as "Placebo censored" are censoring marks.
    at_risk : path, str, DataFrame, list of paths or mapping, optional
        The risk table as a file or as lines of text, with the arms named as the curves are; or a
        file for each arm. A mapping gives each arm's name with its file, or with a pair (times,
        numbers at risk). By default, the figure's table or any numbers beside the curves.
    control, treatment : optional
        The names of the two curves. `treatment` is needed only if there are more than two.
    events, n, censor_times : pair or mapping, optional
        As for `reconstruct_arm`: (control, treatment), or by the arms' names.
    time_unit : str, optional
        By default, the unit that the files name.
    scale, join : str, optional
        As for `reconstruct_arm`.
    **figure_options
        As for `read_figure`, such as ``page`` and ``panel``.

    Returns
    -------
    Reconstruction
        It has ``trial``, ``to_frame()``, ``counts()``, ``against()``, ``sensitivity()``, ``arms``
        and ``notes``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> curves = {
    ...     "Placebo": ([0, 1, 2, 4, 9], [100, 90, 70, 60, 60]),
    ...     "Drug": ([0, 3, 5, 10], [100, 90, 80, 80]),
    ... }
    >>> table = '''Months   0  6
    ...            Placebo 10  5
    ...            Drug    10  7'''
    >>> ada.reconstruct_trial(curves, table, control="Placebo", events=(4, 2)).trial
    Trial(control 'Placebo': 4 events in 10; treatment 'Drug': 2 events in 10; time in months)
    """
    figure = FigureReader()
    figure.read_curves(read_if_a_figure(curves, without_none(figure_options)))
    labels = _two_arms(figure, unless_blank(control), unless_blank(treatment))
    at_risk, reading = unless_blank(at_risk), figure.reading
    table = figure.read_risk_table(at_risk, labels)
    totals, sizes = figure.by_arm("events", events, labels), figure.by_arm("n", n, labels)
    totals = {x: figure.curves[x].events if totals.get(x) is None else totals[x] for x in labels}
    marks = figure.marks | figure.by_arm("censor_times", censor_times, labels)
    units = [unit_name(time_unit), table.time_unit, *(figure.curves[x].time_unit for x in labels)]
    time_unit = one_unit(units)

    arms = {}
    for label in labels:
        risk_times, numbers = table.arms.get(label, (None, None))
        is_printed = at_risk is None and sizes.get(label) is None
        if reading:
            check_reading(reading, label, is_printed)
        try:
            arms[label] = reconstruct_arm(
                figure.curves[label].time,
                figure.curves[label].height,
                risk_times=risk_times,
                at_risk=numbers,
                n=sizes.get(label),
                events=totals.get(label),
                censor_times=marks.get(label),
                scale=scale,
                join=join,
            )
        except InputError as error:
            hint = " If the figure was misread, type its table and give it as at_risk=."
            raise InputError(f"{label}: {error}{hint * bool(reading and is_printed)}") from None
        if reading:
            check_arm(reading, label, arms[label])
    notes = (*figure.notes, *_labelled({label: arm.coded_notes for label, arm in arms.items()}))
    evidence = Note(
        "reconstruction.evidence",
        with_risk_table=[label for label in labels if label in table.arms],
        with_events=[label for label in labels if totals.get(label) is not None],
        with_marks=[label for label in labels if marks.get(label) is not None],
    )
    source = Source(
        name=", ".join(figure.files) or None,
        sha256=", ".join(figure.files.values()) or None,
        coded_reading={"Reconstructed from": evidence},
        coded_notes=_labelled({label: arm.cautions for label, arm in arms.items()}),
        reconstructed=True,
        published_events=tuple(arm.published.events for arm in arms.values()),
    )
    patients = {label: (arm.time, arm.event) for label, arm in arms.items()}
    return Reconstruction(
        _trial_of(patients, time_unit, source), arms, figure.files, notes, reading
    )


def read_if_a_figure(curves: Any, options: dict[str, Any]) -> Any:
    """Return the reading of a PDF, an SVG or a picture, and any other curves as they are."""
    check_keys(options, "reconstruct_trial", FIGURE_OPTIONS)
    source = curves[0] if isinstance(curves, list | tuple) and len(curves) == 1 else curves
    if is_figure(source):
        return read_figure(source, **options)
    for name in options:
        raise InputError(f"Only a PDF, an SVG or a picture has a use for {name}=. Leave it out.")
    return curves


def _two_arms(figure: FigureReader, control: object, treatment: object) -> list[str]:
    """Return the names of the control's curve and of the treatment's."""
    names = list(figure.curves)
    missing = figure.reading.missing if figure.reading else ()
    if len(names) < 2:
        raise InputError(
            f"A trial needs two curves, but found {listing(names) or 'none'} and no other. "
            "Give the other arm's too, or use reconstruct_arm."
        )
    control, treatment = (None if x is None else figure.label(x) for x in (control, treatment))
    if control is not None and control == treatment:
        raise InputError(f"{control!r} is both the control and the treatment. Name two arms.")
    if len(names) == 2 and not missing:
        if control is None and treatment is not None:
            control = names[1 - names.index(str(treatment))]
        return [str(name) for name in order_arms(names, control)]
    if control is None or treatment is None:
        raise AmbiguousInputError(
            f"There are {len(names) + len(missing)} curves: {listing([*names, *missing])}. Name "
            "two with control= and treatment=.",
            "control" if control is None else "treatment",
            names,
        )
    if others := [name for name in names if name not in (control, treatment)]:
        figure.notes.append(Note("reconstruction.curves_left_out", names=others))
    return [str(control), str(treatment)]


def _labelled(by_arm: Mapping[str, Sequence[Note]]) -> tuple[Note, ...]:
    """Return the arms' notes, each with its arm. Those that both arms have come first, and once."""
    control, treatment = by_arm.values()
    shared = [note for note in control if note in treatment]
    labelled = [Note("reconstruction.of_both_arms", note=note) for note in shared]
    for label, notes in by_arm.items():
        own = (note for note in notes if note not in shared)
        labelled += [Note("reconstruction.of_arm", arm=label, note=note) for note in own]
    return tuple(labelled)


def _trial_of(
    patients: Mapping[str, tuple[Floats, Bools]], time_unit: str | None, source: Source
) -> Trial:
    times, events = zip(*patients.values(), strict=True)
    arm = np.repeat([0, 1], [len(time) for time in times])
    trial = Trial(
        np.concatenate(times), np.concatenate(events), arm, time_unit=time_unit, source=source
    )
    control, treatment = patients
    trial.labels = (control, treatment)
    return trial


def _row(result: AdaptiveResult) -> np.ndarray:
    return np.array([result.tau, result.estimate, result.calibrated_pvalue], dtype=float)


def _ratio_agrees(published: float, ours: float, log_error: float) -> bool:
    """Tell whether rounding and digitising could explain the gap between two hazard ratios."""
    rounding = _rounding(published)
    nearest = np.clip(ours, published - rounding, published + rounding)
    return abs(math.log(ours / nearest)) <= max(_LOG_RATIO, _STANDARD_ERRORS * log_error)


def _median_agrees(published: float | None, curve: pd.DataFrame) -> bool:
    """Tell whether the curve is near a half at a published median, which is None if not reached.

    Heights are compared, and not times, since on a plateau a tiny error moves the median far.
    """
    end = curve["time"].iloc[-1]
    slack = _LENGTH * end
    if published is None:
        return bool(survival_at(curve, end - slack) >= 0.5 - _HEIGHT)
    slack += _rounding(published)
    before, after = survival_at(curve, [published - slack, published + slack])
    # A figure may stop before its median, and then says nothing against it.
    has_fallen = published + slack > end or after <= 0.5 + _HEIGHT
    return bool(has_fallen and before >= 0.5 - _HEIGHT)


def _rounding(value: float) -> float:
    """Return half a unit of the last digit. A whole number is taken to have had one decimal."""
    return 0.5 * 10.0 ** -len(np.format_float_positional(value, min_digits=1).partition(".")[2])
