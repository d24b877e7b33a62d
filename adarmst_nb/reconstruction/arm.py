"""The reconstruction of one arm, from its curve and the counts that were published with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.notes import Note, Printable, sentences
from adarmst_nb.inference.kaplan_meier import kaplan_meier, median, risk_table, survival_at
from adarmst_nb.reconstruction.counts import Counts, check_feasible, published_counts
from adarmst_nb.reconstruction.curve import (
    CLICK_ERROR,
    Curve,
    Join,
    Scale,
    clicked_again,
    numbers_in,
    tidy_curve,
)
from adarmst_nb.reconstruction.solver import fit_patients

#: The fit is called poor where the curve misses a point by more than this much survival.
_POOR_FIT = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class ArmReconstruction(Printable):
    """The patients behind one curve, in order of time, and how well they match what was given."""

    time: Floats
    event: Bools
    coded_notes: tuple[Note, ...]
    #: The notes that bear on how far the patients can be trusted.
    cautions: tuple[Note, ...]
    #: The curve, the counts and the censoring marks that the patients were fitted to.
    digitised: Curve
    published: Counts
    marks: Floats

    @property
    def notes(self) -> tuple[str, ...]:
        """Every guess and repair, as sentences."""
        return sentences(self.coded_notes)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The patients' Kaplan-Meier curve."""
        return kaplan_meier(self.time, self.event)

    @property
    def median(self) -> float | None:
        """The median time to the event, if the curve reaches a half."""
        return median(self.curve)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each patient, with time, event (0 or 1) and reconstructed (True)."""
        columns = {"time": self.time, "event": self.event.astype(int), "reconstructed": True}
        return pd.DataFrame(columns)

    def counts(self) -> pd.DataFrame:
        """Return the numbers at risk and the total of events, as published and as reconstructed."""
        times = self.published.times
        return pd.DataFrame(
            {
                "count": [*["at risk"] * len(times), "events"],
                "time": [*times, np.nan],
                "published": pd.array([*self.published.at_risk, self.published.events], "Int64"),
                "reconstructed": [*risk_table(self.curve, times)["at_risk"], self.event.sum()],
            }
        )

    def residuals(self) -> pd.DataFrame:
        """Return each point as it was given, with its height above the reconstructed curve.

        A point on the edge of a step, to within click error, has a residual of 0.
        """
        time, survival = self.digitised.clicks.T
        reach = 2 * CLICK_ERROR * self.digitised.end
        low, high = (survival_at(self.curve, time + shift) for shift in (reach, -reach))
        residual = survival - np.clip(survival, low, high)
        return pd.DataFrame({"time": time, "survival": survival, "residual": residual})

    def redraw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """Return the times and events of other patients who fit the figure as well.

        The points get fresh click error, and the times that they do not show are drawn at random.
        """
        return fit_patients(clicked_again(self.digitised, rng), self.published, self.marks, rng)

    def _blocks(self) -> "text.blocks.Block":
        return text.reconstruction.arm_summary(self)


def reconstruct_arm(
    time: ArrayLike,
    survival: ArrayLike,
    *,
    risk_times: ArrayLike | None = None,
    at_risk: ArrayLike | None = None,
    n: int | None = None,
    events: int | None = None,
    censor_times: ArrayLike | None = None,
    scale: Scale | None = None,
    join: Join | None = None,
) -> ArmReconstruction:
    """Reconstruct one arm's patients from the points of its Kaplan-Meier curve.

    The numbers at risk and the total of events are met exactly, and the curve as closely as they
    allow. The same input always gives the same patients.

    Parameters
    ----------
    time, survival : array_like
        The points, in any order. The heights may be survival or cumulative incidence.
    risk_times, at_risk : array_like, optional
        The risk table. A patient is at risk at t if their time is t or later.
    n : int, optional
        The number of patients. Needed unless the risk table starts at time 0.
    events : int, optional
        The total of events.
    censor_times : array_like, optional
        The times of the censoring marks. One mark may stand for several patients.
    scale : {"fraction", "percent"}, optional
        By default percent, if any height is above 1.5.
    join : {"steps", "lines"}, optional
        Whether the curve falls at each point, or somewhere since the point before. By default
        it is guessed from the points, with a note.

    Returns
    -------
    ArmReconstruction
        It has ``to_frame()``, ``counts()``, ``residuals()``, ``median`` and ``notes``.

    Raises
    ------
    InputError
        If the counts cannot be true of this curve. The message names the interval.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> arm = ada.reconstruct_arm(
    ...     [0, 1, 2, 6, 12], [1, 0.9, 0.8, 0.8, 0.8], risk_times=[0, 6, 12], at_risk=[10, 8, 2]
    ... )
    >>> arm.to_frame().query("event == 1")
       time  event  reconstructed
    0   1.0      1           True
    1   2.0      1           True
    """
    counts = published_counts(risk_times, at_risk, n, events)
    curve = tidy_curve(time, survival, counts.n, scale, join)
    notes, cautions = [*curve.notes, *counts.notes], check_feasible(curve, counts)
    marks = _checked_marks(censor_times, curve, notes)
    exits, event = fit_patients(curve, counts, marks)

    if len(counts.times) == 1 and not len(marks):
        cautions.append(Note("reconstruction.no_risk_table"))
    if (surplus := len(marks) - np.count_nonzero(~event)) > 0:
        cautions.append(Note("reconstruction.surplus_marks", count=surplus))
    cautions += _poor_fit(curve, kaplan_meier(exits, event))
    return ArmReconstruction(exits, event, (*notes, *cautions), (*cautions,), curve, counts, marks)


def _checked_marks(censor_times: ArrayLike | None, curve: Curve, notes: list[Note]) -> Floats:
    """Return the times of the censoring marks in order, and refuse any that is off the curve."""
    marks = np.sort(numbers_in("censor_times", censor_times))
    inside = np.clip(marks, 0, curve.end)
    if (stray := ~(np.abs(marks - inside) <= 0.02 * curve.end)).any():
        raise InputError(
            f"A censoring mark is missing or off the curve, which runs from 0 to {curve.end:.4g}: "
            f"{listing(marks[stray])}. Correct it, or digitise the curve up to its last mark."
        )
    if moved := np.count_nonzero(marks != inside):
        notes.append(Note("reconstruction.marks_moved", count=moved))
    return inside


def _poor_fit(digitised: Curve, fitted: pd.DataFrame) -> list[Note]:
    """Return a note on the point that the fitted curve misses most, if it misses any by much."""
    # Sparse points do not say just where the curve falls, so it may do so up to the next point.
    time, survival = digitised.time, digitised.survival
    reach = 2 * CLICK_ERROR * digitised.end
    high = survival_at(fitted, np.append(0, time[:-1]) - reach)
    low = survival_at(fitted, np.append(time[1:], time[-1]) + reach)
    gaps = np.abs(survival - np.clip(survival, low, high))
    # In a tail with few at risk, whole patients cannot follow a curve closely.
    few = (risk_table(fitted, time)["at_risk"].to_numpy() < 10) & (time > digitised.end / 2)
    gaps[gaps <= np.where(few, 5 * _POOR_FIT, _POOR_FIT)] = 0
    if not gaps.any():
        return []
    return [Note("reconstruction.poor_fit", time=time[gaps.argmax()], gap=gaps.max())]
