"""What a reconstruction says of itself: its notes, its counts, and the checks on it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.notes import sentences
from adarmst_nb.core.results import WindowResult
from adarmst_nb.digitising.reading import FigureReading
from adarmst_nb.io.table import counted, excerpt, rows_named
from adarmst_nb.reconstruction.arm import ArmReconstruction
from adarmst_nb.reconstruction.sheets import Row
from adarmst_nb.reconstruction.trial import Reconstruction, Sensitivity
from adarmst_nb.text.blocks import Block, Blocks, TitledTable, notes, paragraph, table
from adarmst_nb.text.notes import Wordings
from adarmst_nb.text.words import event_count, trial_rows


def printout(reconstruction: Reconstruction, published: pd.DataFrame) -> Block:
    """Return all that `adarmst reconstruct` prints, given `Reconstruction.against`'s table."""
    checks = against(reconstruction, published) + disagreement(reconstruction, published)
    return summary(reconstruction) + counts(reconstruction) + checks


def summary(reconstruction: Reconstruction) -> Block:
    """Return what a reconstruction shows of itself: the trial, and every guess and repair."""
    trial = reconstruction.trial.summary
    remarks = dict.fromkeys(sentences([*trial.coded_notes, *reconstruction.coded_notes]))
    return table(trial_rows(trial)) + notes(remarks)


def arm_summary(arm: ArmReconstruction) -> Block:
    """Return what the reconstruction of one arm shows of itself."""
    title = f"Reconstructed arm: {_events_of(arm)} events in {len(arm.time):,} patients"
    return paragraph(title) + notes(arm.coded_notes)


def figure_summary(reading: FigureReading) -> Block:
    """Return what the reading of a figure shows of itself: each curve, and the risk table."""
    arms = reading.arms
    end = fmt.with_unit("Ends at", reading.time_unit)
    rows = [
        [
            name,
            str(arm.style),
            f"{arm.time[-1]:.4g}",
            f"{arm.survival[-1]:.1%}",
            f"{len(arm.censor_times):,}",
        ]
        for name, arm in arms.items()
    ]
    shown: Block = table(rows, ["Curve", "Line", end, "Survival there", "Censoring marks"])
    if times := sorted({time for arm in arms.values() for time in arm.risk_times}):
        printed = {
            name: dict(zip(arm.risk_times, arm.at_risk, strict=True)) for name, arm in arms.items()
        }
        rows = [
            [name, *(f"{own[t]:,.0f}" if t in own else "" for t in times)]
            for name, own in printed.items()
        ]
        shown += table(rows, ["At risk at time", *(f"{time:g}" for time in times)])
    return shown + notes(reading.coded_notes)


def figure_check(reconstruction: Reconstruction) -> str:
    """Say how closely the patients give back the figure, and what the reader should check."""
    return (
        "The thin lines are the reconstructed patients' curves, drawn over the figure itself. They "
        f"are within {100 * reconstruction.largest_residual:.2f} percentage points of the curves "
        "as they were read. Check that each lies on its own arm's curve, and that the counts "
        "further down are those of the figure."
    )


def _events_of(arm: ArmReconstruction) -> str:
    return event_count(arm.event.sum(), arm.published.events is None)


def counts(reconstruction: Reconstruction) -> Block:
    """Tabulate the published counts above the reconstructed ones, laid out as a risk table is."""
    frame = reconstruction.counts()
    times = np.unique(frame["time"].dropna())
    rows = []
    for label, own in frame.groupby("arm", sort=False):
        cells = own.set_index("time").reindex([*times, np.nan])
        for kind in ("published", "reconstructed"):
            shown = ["" if pd.isna(count) else f"{int(count):,}" for count in cells[kind]]
            rows.append([f"{label}, {kind}", *shown])
        rows[-2][-1] = rows[-2][-1] or "not given"
        rows[-1][-1] = _events_of(reconstruction.arms[str(label)])
    first = fmt.with_unit("At risk at time", reconstruction.trial.time_unit)
    header = [first, *(f"{time:g}" for time in times), "Events"]
    return TitledTable(rows, header, "The counts, as published and as reconstructed")


def against(reconstruction: Reconstruction, published: pd.DataFrame) -> Block:
    """Tabulate the medians and the hazard ratio, given `Reconstruction.against`'s table."""
    rows = [
        [name, *_both(row), "" if pd.isna(row.agrees) else "yes" if row.agrees else "NO"]
        for name, row in published.iterrows()
    ]
    is_checked = published["agrees"].notna().any()
    (control, treatment), unit = reconstruction.arms, reconstruction.trial.time_unit
    header = ["", "Published", "Reconstructed", "Agrees"]
    return TitledTable(rows, header, "The medians and the hazard ratio") + paragraph(
        "The reconstruction does not use the published figures, so they check it. They agree if "
        "rounding and digitising could explain the gap."
        if is_checked
        else "No published median or hazard ratio was given, so nothing here checks the "
        "reconstruction.",
        f"Medians are in {unit}." if unit else "",
        f"The hazard ratio is of {treatment} to {control}. The reconstructed one is unadjusted, "
        "and can differ from a published one that was stratified or adjusted.",
        style="caption",
    )


def disagreement(reconstruction: Reconstruction, published: pd.DataFrame) -> Block:
    """Return a caution if any published figure is far from the reconstruction's."""
    far = published[~published["agrees"].fillna(True)]
    if far.empty:
        return Blocks()
    gaps = (
        f"{name}: {ours} here, but {theirs} as published."
        for name, row in far.iterrows()
        for theirs, ours in [_both(row)]
    )
    control, treatment = reconstruction.arms
    causes = ["a curve comes from another figure, endpoint or population"]
    if any(far.index != HAZARD_RATIO):
        causes.append("the axes were calibrated wrongly, or in another unit than the medians")
    if HAZARD_RATIO in far.index:
        causes.append(
            "the published model was adjusted or stratified, which this hazard ratio is not"
        )
    roles = f"{control} was taken for the control, and {treatment} for the treatment."
    if published["agrees_if_swapped"].all():
        why = f"They would agree with the arms swapped, which is the likeliest cause. {roles} Or "
    else:
        why = f"{roles} Check whether the arms are swapped; or "
    return paragraph(
        "Caution: the reconstruction disagrees with the publication.",
        *gaps,
        f"{why}{'; or '.join(causes)}.",
        "Do not rely on these patients until you know why.",
        style="caution",
    )


def _both(row: pd.Series) -> tuple[str, str]:
    """Return the published figure and the reconstruction's, in words."""
    absent = "not estimable" if row.name == HAZARD_RATIO else "not reached"
    unpublished = "not given" if pd.isna(row.agrees) else absent
    theirs = unpublished if pd.isna(row.published) else f"{row.published:g}"
    return theirs, fmt.number(row.reconstructed) or absent


def sensitivity_summary(sensitivity: Sensitivity) -> Block:
    """Return what the analysis of the redraws shows of itself."""
    return spread_table(sensitivity) + notes([stability(sensitivity)])


def stability(sensitivity: Sensitivity) -> str:
    """Say how many redraws reach the reconstruction's conclusion."""
    level = f"at the {fmt.percent(sensitivity.level.alpha)} level"
    finding = f"non-significant {level}"
    if sensitivity.finding.rejects:
        finding = f"significant {level}, in the same direction,"
    share = f"{sensitivity.n_agreeing:,} of {len(sensitivity.redraws):,}"
    words = f"The difference stays {finding} in {share} redraws of the reconstruction."
    if failed := sensitivity.redraws["tau"].isna().sum():
        words += f" No tau could be estimated in {failed:,} of the redraws."
    return words if sensitivity.is_stable else f"{words} The figure does not settle the question."


def redraw_labels(sensitivity: Sensitivity) -> dict[str, str]:
    """Return the label of each column of the redraws."""
    result, unit = sensitivity.result, sensitivity.result.trial.time_unit
    end = "End of the window" if isinstance(result, WindowResult) else "Restriction time, tau"
    return {
        "tau": fmt.with_unit(end, unit),
        "estimate": fmt.with_unit("RMST difference", unit),
        "pvalue": "Calibrated p",
    }


def spread_table(sensitivity: Sensitivity) -> Block:
    """Tabulate tau, the effect and the p-value, with their spread over the redraws."""
    spread, rows = sensitivity.summary(), []
    for column, label in redraw_labels(sensitivity).items():
        own, least, low, middle, high, most = spread.loc[column]
        show = fmt.pvalue if column == "pvalue" else fmt.Precision.of(own, (least, most)).number
        spans = (dict.fromkeys(map(show, ends)) for ends in ((low, high), (least, most)))
        rows.append([label, show(own), show(middle), *map(" to ".join, spans)])
    header = ["", "Reconstruction", "Median of redraws", "Middle 90% of redraws", "All redraws"]
    return table(rows, header)


def _evidence(with_risk_table: list[str], with_events: list[str], with_marks: list[str]) -> str:
    """List what a trial was reconstructed from, given the arms that had each kind of evidence."""
    kinds = {
        "the risk table": with_risk_table,
        "the totals of events": with_events,
        "the censoring marks": with_marks,
    }
    parts = [
        f"{kind} ({arms[0]} only)" if len(arms) == 1 else kind
        for kind, arms in kinds.items()
        if arms
    ]
    return fmt.joined(["the curves", *parts])


def _figure_read(
    file: str,
    page: int | None,
    times: list[float],
    heights: list[float],
    is_percent: bool,
    is_traced: bool,
) -> str:
    place = f"page {page} of {file}" if page else file
    how = "traced in the pixels" if is_traced else "taken from the drawn lines"
    return (
        f"The curves were {how} of {place}. The time axis is labelled from {times[0]:g} to "
        f"{times[1]:g}, and the other from {heights[0]:g} to {heights[1]:g}{'%' * is_percent}."
    ) + " A tracing can be wrong, so compare its overlay with the figure." * is_traced


def _rows_unused(place: str, rows: Sequence[Row]) -> str:
    content = excerpt(" ".join(filter(None, cells)) for _, cells in rows)
    return f"Not used from {place}: {rows_named(number for number, _ in rows)} ({content})."


def _blank_risk_times(times: Sequence[float]) -> str:
    listed = ", ".join(f"{time:g}" for time in times)
    return f"Risk times with no number at risk were not used: {listed}."


_AS_STEPS = "so the curve was taken to fall at each point and not before."
_AS_LINES = "so they were joined by lines."

NOTES: Wordings = {
    "reconstruction.evidence": _evidence,
    "reconstruction.of_arm": "{arm}: {note}",
    "reconstruction.of_both_arms": "Both arms: {note}",
    # Reading a figure
    "reconstruction.figure_read": _figure_read,
    "reconstruction.read_as_hazard": "The axis is titled as a hazard, so the curves were read as "
    "cumulative hazards: −log(survival).",
    "reconstruction.ends_hidden": "The curve of {names:listing} was last seen where it goes under "
    "another, so its follow-up may be longer than it is here.",
    "reconstruction.curves_not_found": "No curve was found for {names:listing}.",
    "reconstruction.pages_unread": lambda pages: (
        f"The pictures on page {fmt.joined(map(str, pages))} were not searched, since that needs "
        'OCR: pip install ".[pictures]".'
    ),
    # Reading the files
    "reconstruction.encoding_guessed": "{file} is not UTF-8. It was read as cp1252: check the "
    "labels.",
    "reconstruction.sheet_unused": "No curve was read from {place}.",
    "reconstruction.rows_unused": _rows_unused,
    "reconstruction.columns_unused": "Columns not used from {place}: {names:listing}.",
    "reconstruction.curves_left_out": "Curves that were left out: {names:listing}.",
    # The risk table
    "reconstruction.brackets_unused": "The numbers in brackets in {place} were not used.",
    "reconstruction.blank_risk_times": _blank_risk_times,
    "reconstruction.own_risk_table_unused": "The numbers at risk beside the curve {arm!r} were not "
    "used.",
    "reconstruction.risk_tables_in_order": "The risk tables were taken in the order of the curves: "
    "{arms:listing}.",
    # Repairs to the points
    "reconstruction.read_as_percent": "The heights were read as percent.",
    "reconstruction.read_as_incidence": "The curve rises, so it was read as cumulative incidence: "
    "1 − survival.",
    "reconstruction.negative_times": lambda count: (
        f"Moved {counted(count, 'point')} from a negative time to time 0."
    ),
    "reconstruction.heights_clipped": lambda count: (
        f"Moved {counted(count, 'point')} from above 1 or below 0 to that limit."
    ),
    "reconstruction.repeats_removed": lambda count: (
        f"Removed {counted(count, 'point')} that repeated another."
    ),
    "reconstruction.points_sorted": "The points were sorted along the curve.",
    "reconstruction.rises": lambda count, largest, time: (
        f"Repaired a rise at {counted(count, 'point')} by averaging with the neighbours; the "
        f"largest was {largest:.2g}, at time {time:.4g}."
    ),
    "reconstruction.steps_back": lambda count, largest: (
        f"Repaired a step back in time at {counted(count, 'point')} by averaging with the "
        f"neighbours; the largest was {largest:.2g}."
    ),
    "reconstruction.start_added": "The start (0, 1) was added before the first point ({time:.4g}, "
    "{survival:.4g}).",
    "reconstruction.marks_moved": "Censoring marks just past an end of the curve were moved to it: "
    "{count}.",
    # How the points were joined
    "reconstruction.points_exact": f"The points look tabulated rather than clicked, {_AS_STEPS}",
    "reconstruction.points_too_few": f"The points are too few to show a pattern, {_AS_STEPS}",
    "reconstruction.points_at_feet": f"The points look like the feet of steps, {_AS_STEPS}",
    "reconstruction.points_at_corners": f"The points mark both corners of the steps, {_AS_LINES}",
    "reconstruction.points_even": f"The points are evenly spaced along the curve, {_AS_LINES}",
    "reconstruction.points_sparse": f"The points are far fewer than the events, {_AS_LINES}",
    # Cautions, which every result on the trial repeats
    "reconstruction.curve_ends_early": "The curve ends at time {end:.4g}, but the number at risk "
    "is still {at_risk} at time {time:g}. It was taken to be flat in between: digitise the rest if "
    "it is not.",
    "reconstruction.no_risk_table": "With no risk table, the censored times are a guess, and so "
    "are standard errors. Give the numbers at risk if they were published.",
    "reconstruction.surplus_marks": "The censoring marks outnumber the censored patients by "
    "{count}.",
    "reconstruction.poor_fit": "The fit is poor near time {time:.4g}, where the curve misses a "
    "point by {gap:.2g} or more. Check the points and the published counts there.",
}
