"""The checks that stand between a figure that a program has read and its patients.

Nobody has looked at these points yet, so what would be a caution about a digitiser's export is a
refusal here.
"""

import numpy as np

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.digitising.reading import FigureReading
from adarmst_nb.reconstruction.arm import ArmReconstruction
from adarmst_nb.reconstruction.curve import SLACK

_TYPE_THE_TABLE = "Type the risk table, and give it as at_risk=."
_BY_HAND = (
    "Check the axes and the risk table, which x_limits=, y_limits= and at_risk= correct. If they "
    "are right, give the curves' exact colours=, a sharper picture, or curves digitised by hand."
)
#: A printed total of events may be this far from ours, beyond the error of the curve's height.
_EVENTS = 2


def check_reading(reading: FigureReading, label: str, needs_table: bool) -> None:
    """Refuse an arm whose curve was not read for certain, or its row if no other was given."""
    arm = reading.arms[label]
    if arm.curve_doubt:
        raise InputError(
            f"The curve of {label!r} cannot be followed for certain: {arm.curve_doubt}. Give the "
            "figure as a PDF or a sharper picture, or digitise its curves by hand."
        )
    if needs_table and arm.row_doubt:
        raise InputError(
            f"The risk table of {label!r} was not read: {arm.row_doubt}. {_TYPE_THE_TABLE}"
        )
    if needs_table and not len(arm.at_risk):
        raise InputError(
            f"The curves of {listing(reading.arms)} were read, but no numbers at risk were found "
            "under them. Give the numbers of patients as n=, or the risk table as at_risk=."
        )


def check_arm(reading: FigureReading, label: str, arm: ArmReconstruction) -> None:
    """Refuse patients who do not give back the figure's curve, or its totals of events."""
    for note in arm.cautions:
        if note.code == "reconstruction.poor_fit":
            raise InputError(
                f"No patients fit both the curve of {label!r} and its numbers at risk: near time "
                f"{note.facts['time']:.4g} they miss it by {note.facts['gap']:.2g}. {_BY_HAND}"
            )
        if note.code == "reconstruction.curve_ends_early":
            raise InputError(
                f"The curve of {label!r} was followed only to time {note.facts['end']:.4g}, but "
                f"its number at risk is {note.facts['at_risk']} at time {note.facts['time']:g}. "
                f"{_BY_HAND}"
            )
    printed = reading.arms[label]
    falls, events = np.count_nonzero(np.diff(printed.survival)), arm.event.sum()
    if falls > (4 if reading.is_traced else 1.5) * events + 5:
        raise InputError(
            f"The curve of {label!r} has {falls:,} steps, but its heights and its number of "
            f"patients give only {events:,} events. It may be weighted or modelled, and then has "
            "no patients to reconstruct. Otherwise check its scale, which y_limits= corrects."
        )
    if printed.events is not None and np.array_equal(printed.at_risk, arm.published.at_risk):
        ours = np.searchsorted(arm.time[arm.event], printed.risk_times)
        # The row may count the events so far, or those since the last column.
        totals = min(printed.events, printed.events.cumsum(), key=lambda x: abs(x[-1] - ours[-1]))
        for i in np.flatnonzero(np.abs(ours - totals) > _EVENTS + SLACK * arm.published.n):
            raise InputError(
                f"By time {printed.risk_times[i]:g} the figure gives {label!r} {totals[i]:g} "
                f"events, but its curve and its numbers at risk give {ours[i]}. Give the totals as "
                f"events=, if they are known. {_BY_HAND}"
            )
