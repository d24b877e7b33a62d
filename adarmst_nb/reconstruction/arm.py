"""One arm's patients, from its curve and the counts published with it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.inference.kaplan_meier import kaplan_meier, median, risk_table, survival_at
from adarmst_nb.reconstruction.curve import (
    CLICK_ERROR,
    Counts,
    Curve,
    Join,
    Scale,
    check_feasible,
    clicked_again,
    numbers_in,
    published_counts,
    tidy_curve,
)
from adarmst_nb.reconstruction.solver import fit

#: A point this far from the curve deserves a look.
_POOR_FIT = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class ArmReconstruction:
    """The patients behind one curve, in order of time, and how well they match what was given."""

    time: Floats
    event: Bools
    #: Every guess and repair, as sentences.
    notes: tuple[str, ...]
    #: Those of the notes that bear on how far the patients can be trusted.
    cautions: tuple[str, ...]
    _points: Curve = field(kw_only=True)
    _published: Counts = field(kw_only=True)
    _marks: Floats = field(kw_only=True)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The patients' Kaplan-Meier curve."""
        return kaplan_meier(self.time, self.event)

    @property
    def median(self) -> float | None:
        """The median time to the event, if the curve reaches a half."""
        return median(self.curve)

    def to_frame(self) -> pd.DataFrame:
        """One row a patient: time, event (0/1) and reconstructed (True)."""
        columns = {"time": self.time, "event": self.event.astype(int), "reconstructed": True}
        return pd.DataFrame(columns)

    def counts(self) -> pd.DataFrame:
        """Each number at risk, and the total of events, as published and as reconstructed."""
        times = self._published.times
        return pd.DataFrame(
            {
                "count": [*["at risk"] * len(times), "events"],
                "time": [*times, np.nan],
                "published": pd.array([*self._published.at_risk, self._published.events], "Int64"),
                "reconstructed": [*risk_table(self.curve, times)["at_risk"], self.event.sum()],
            }
        )

    def residuals(self) -> pd.DataFrame:
        """Each point as given, and its height above the reconstructed curve.

        A point on the edge of a step, to within click error, has a residual of 0.
        """
        time, survival = self._points.clicks.T
        reach = 2 * CLICK_ERROR * self._points.end
        low, high = (survival_at(self.curve, time + shift) for shift in (reach, -reach))
        residual = survival - np.clip(survival, low, high)
        return pd.DataFrame({"time": time, "survival": survival, "residual": residual})

    def __repr__(self) -> str:
        title = f"Reconstructed arm: {self.event.sum():,} events in {len(self.time):,} patients"
        return f"{title}\n{text.blocks.notes(self.notes)!r}".rstrip()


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
        With ``to_frame()``, ``counts()``, ``residuals()``, ``median`` and ``notes``.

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
    arm = ArmReconstruction(
        *fit(curve, counts, marks), (), (), _points=curve, _published=counts, _marks=marks
    )
    cautions += tuple(_caveats(arm))
    return replace(arm, notes=(*notes, *cautions), cautions=cautions)


def redrawn(arm: ArmReconstruction, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """Other patients that fit as well: with fresh click error, and unknown times drawn."""
    return fit(clicked_again(arm._points, rng), arm._published, arm._marks, rng)


def _checked_marks(censor_times: ArrayLike | None, curve: Curve, notes: list[str]) -> Floats:
    marks = np.sort(numbers_in("censor_times", censor_times))
    inside = np.clip(marks, 0, curve.end)
    if (stray := ~(np.abs(marks - inside) <= 0.02 * curve.end)).any():
        raise InputError(
            f"A censoring mark is missing or off the curve, which runs from 0 to {curve.end:.4g}: "
            f"{listing(marks[stray])}. Correct it, or digitise the curve up to its last mark."
        )
    if moved := np.count_nonzero(marks != inside):
        notes.append(f"Censoring marks just past an end of the curve were moved to it: {moved}.")
    return inside


def _caveats(arm: ArmReconstruction) -> list[str]:
    notes = []
    if len(arm._published.times) == 1 and not len(arm._marks):
        notes.append(
            "With no risk table, the censored times are a guess, and so are standard errors. Give "
            "the numbers at risk if they were published."
        )
    if (surplus := len(arm._marks) - np.count_nonzero(~arm.event)) > 0:
        notes.append(f"The censoring marks outnumber the censored patients by {surplus}.")
    # Sparse points do not say just where the curve falls, so it may do so up to the next point.
    time, survival = arm._points.time, arm._points.survival
    reach = 2 * CLICK_ERROR * time[-1]
    high = survival_at(arm.curve, np.append(0, time[:-1]) - reach)
    low = survival_at(arm.curve, np.append(time[1:], time[-1]) + reach)
    gaps = np.abs(survival - np.clip(survival, low, high))
    # In a tail with few at risk, whole patients cannot follow a curve closely.
    few = (risk_table(arm.curve, time)["at_risk"].to_numpy() < 10) & (time > time[-1] / 2)
    gaps[gaps <= np.where(few, 5 * _POOR_FIT, _POOR_FIT)] = 0
    if gaps.any():
        notes.append(
            f"The fit is poor near time {time[gaps.argmax()]:.4g}, where the curve misses a point "
            f"by {gaps.max():.2g} or more. Check the points and the published counts there."
        )
    return notes
