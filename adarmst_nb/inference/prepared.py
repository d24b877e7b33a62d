"""Trials made ready for the kernels, with their strata and covariates checked and as numbers.

Simulated trials come as a `TrialBatch`. `prepare` gives a real trial's `PreparedTrial`, which holds
a batch of one.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError, listing
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import levels_of, number_strata
from adarmst_nb.core.settings import given
from adarmst_nb.core.times import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.weighting import Balance, CaseWeights
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.layout import arrange
from adarmst_nb.inference.incidence import FEWEST_FOLLOWED, Correction, Incidence, IncidenceFits

#: The name of the covariate that stands for the strata.
STRATA_COLUMN = "the strata"
# A span that runs to the end of follow-up keeps its strata if they all reach this share of it.
_NEARLY_ALL = 0.9
# In a group of m patients, Greenwood's variance is too small by a share of about 1 / m.
_SMALL_GROUP = 15
# The data contradict one allocation in all the strata if their p-value is below this.
_UNEVEN = 0.001

# Adjustment is refused with fewer events than this for each column, and noted with under twice.
_LEAST_EVENTS_PER_COLUMN = 5
# A column is redundant if the others leave less than this share of its variance.
_REDUNDANT = 1e-7

#: The covariates or strata of a randomised trial are refused with at most this chance.
FALSE_ALARM = 1e-6
#: The standard deviation of the share on treatment, with 1:4 in some strata and 4:1 in the others.
WIDEST_DESIGN = 0.3

#: A part of a batch: which of its trials are in it, and those trials as a batch of their own.
Part: TypeAlias = tuple[Bools, "TrialBatch"]
_Found = TypeVar("_Found", bound=tuple)


@dataclass(frozen=True)
class TrialBatch:
    """Several randomised trials of the same size, held as arrays so that kernels take them at once.

    The trials share `arm` and `stratum`. Every other array has a row for each trial.
    """

    time: Floats
    event: Bools
    arm: Ints
    #: Each patient's stratum, from 0 with no number left out, or None if there are no strata.
    stratum: Ints | None = None
    #: The covariates by trial, patient and column, or None if there are none.
    covariates: Floats | None = None
    #: When each patient entered, in the unit of `time`, or None if that is not known.
    entry: Floats | None = None
    #: Whether each patient had a competing event, or None if there are no competing risks.
    competing: Bools | None = None
    #: The case weights, which only a batch of one can have.
    weights: CaseWeights | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, number: int) -> Trial:
        return Trial(
            self.time[number],
            self.event[number],
            self.arm,
            strata=None if self.stratum is None else {"stratum": self.stratum + 1},
            covariates=None if self.covariates is None else pd.DataFrame(self.covariates[number]),
            entry=None if self.entry is None else self.entry[number],
            competing=None if self.competing is None else self.competing[number],
        )

    def only(self, number: int, patients: Bools) -> "TrialBatch":
        """Return those patients of one trial, as a batch of one."""
        stratum = self.stratum
        if stratum is not None:
            stratum = np.unique(stratum[patients], return_inverse=True)[1]
        own = self._each_column(lambda column: column[number, patients][None])
        return replace(own, arm=self.arm[patients], stratum=stratum)

    def among(self, wanted: Bools) -> "TrialBatch":
        """Return the wanted trials as a batch of their own."""
        return self if wanted.all() else self._each_column(lambda column: column[wanted])

    def without_baseline(self) -> Self:
        if self.stratum is None and self.covariates is None:
            return self
        return replace(self, stratum=None, covariates=None)

    def fits(self, columns: Floats | None = None) -> Fits:
        """Hand the patients to the engine, with these columns as covariates. Nothing else does."""
        fits = Fits(*arrange(self.time, self.event, self.arm, self._stratum, columns))
        if self.competing is None and self.weights is None:
            return fits
        any_event = self.event if self.competing is None else self.event | self.competing
        all_causes, _ = arrange(self.time, any_event, self.arm, self._stratum)
        outcomes, group = (self.time, self.event, any_event), 2 * self._stratum + self.arm
        return IncidenceFits.of(fits, all_causes, outcomes, group, self.weights, columns)

    @cached_property
    def unadjusted(self) -> Fits:
        """The fits with the strata, but without the covariates."""
        return self.fits()

    @cached_property
    def adjusted(self) -> tuple[Fits, Bools]:
        """The fits with the covariates too, and whether each trial has the events for them."""
        if self.covariates is None:
            return self.unadjusted, np.ones(len(self), dtype=bool)
        values, is_new = self._design
        return self.fits(values), ~_are_too_many(is_new.sum(axis=1), self.event.sum(axis=1))

    def with_sorted_entry(self) -> tuple[Fits, Floats]:
        """Return the adjusted fits of a batch of one, and its entries in the order of the fits."""
        assert self.entry is not None
        covariates = [] if self.covariates is None else [self._design[0]]
        columns = np.concatenate([*covariates, self.entry[..., None]], axis=-1)
        with_entry = self.fits(columns)
        assert with_entry.covariates is not None
        values, entry = with_entry.covariates[..., :-1], with_entry.covariates[0, :, -1]
        return Fits(with_entry.batch, np.ascontiguousarray(values) if covariates else None), entry

    def rmst_influences(self, start: float, tau: float) -> Floats:
        """Return each patient's influence on the unadjusted RMST difference of a batch of one."""
        group, influences = 2 * self._stratum + self.arm, np.zeros(len(self.arm))
        for each in np.unique(group):
            members, weights = np.flatnonzero(group == each), np.ones(len(group))
            curve = Incidence(members, self.time, self.event, self.event, weights)
            influences[curve.order[0]] = curve.influences(start) - curve.influences(tau)
        return influences * self.unadjusted.batch.weights.ravel()[group]

    def adjusted_influences(self, influences: Floats) -> Floats:
        """Return what is left of those influences once any covariates have been adjusted for."""
        if self.covariates is None:
            return influences
        group, shares = 2 * self._stratum + self.arm, self.unadjusted.batch.weights.ravel()
        correction = Correction.for_covariates(self._design[0], group, shares)
        return influences + correction.influences[0] @ (influences @ correction.sensitivities[0])

    @cached_property
    def is_allocation_even(self) -> bool:
        """Whether the chi-square test allows one share on treatment in every stratum."""
        sizes, share = np.bincount(self._stratum), self.arm.mean()
        if len(sizes) == 1 or share in (0, 1):
            return True
        excess = np.bincount(self._stratum, self.arm) - share * sizes
        statistic = np.sum(excess**2 / sizes) / (share * (1 - share))
        return bool(chdtrc(len(sizes) - 1, statistic) >= _UNEVEN)

    @property
    def whole_limits(self) -> Floats:
        """Each trial's follow-up limit without the strata."""
        return (self._unstratified if self._stratum.any() else self).unadjusted.limits

    def ends_early(self, end: float) -> Bools:
        """Tell in which trials a stratum cuts short a span that ends at `end`."""
        whole = self.whole_limits
        needed = np.where(reaches(whole, end), end, _NEARLY_ALL * whole)
        return ~reaches(self.unadjusted.limits, needed)

    def must_leave_strata(self, end: float) -> Bools:
        """Tell which trials must stop stratifying to reach `end`, and can do so.

        With one allocation in all the strata, an analysis that has them as covariates estimates the
        same marginal difference, and keeps the follow-up. Matched pairs are no such covariate.
        """
        stratum = self._stratum
        if stratum.any() and np.bincount(stratum).max() > 2 and self.is_allocation_even:
            return self.ends_early(end)
        return np.zeros(len(self), dtype=bool)

    def whole(self) -> Iterator[Part]:
        """Yield the batch as its only part."""
        yield np.ones(len(self), dtype=bool), self

    def reaching(self, end: float, *, can_adjust: bool) -> Iterator[Part]:
        """Yield the batch in parts, in none of which a stratum cuts short a span up to `end`.

        A trial that `must_leave_strata` has them as covariates instead, if the method and the
        events allow for so many. `PreparedTrial.reaching` does the same for a real trial.
        """
        is_short = self.must_leave_strata(end)
        if not is_short.any():
            yield from self.whole()
            return
        indicators = np.eye(self._stratum.max() + 1)[self._stratum, 1:]
        columns = [np.broadcast_to(indicators, (len(self), *indicators.shape))]
        covariates = np.dstack(columns if self.covariates is None else [self.covariates, *columns])
        is_adjusted = can_adjust & ~_are_too_many(covariates.shape[2], self.event.sum(axis=1))
        for wanted, trials in (
            (~is_short, self),
            (is_short & is_adjusted, replace(self._unstratified, covariates=covariates)),
            (is_short & ~is_adjusted, self._unstratified),
        ):
            if wanted.any():
                yield wanted, trials.among(wanted)

    def _each_column(self, change: Callable[[Any], Any]) -> Self:
        """Apply a change to each column that has a row for every trial."""
        columns = given(vars(self), "time", "event", "covariates", "entry", "competing")
        return replace(self, **{name: change(column) for name, column in columns.items()})

    @property
    def _stratum(self) -> Ints:
        return np.zeros(len(self.arm), dtype=int) if self.stratum is None else self.stratum

    @cached_property
    def _unstratified(self) -> Self:
        return replace(self, stratum=None)

    @cached_property
    def _design(self) -> tuple[Floats, Bools]:
        assert self.covariates is not None
        values = _standardised(self.covariates)
        is_new = _adds_something(values, 2 * self._stratum + self.arm)
        values *= is_new[:, None]  # the kernels pass over a column of zeros
        return values, is_new


def run_in_parts(parts: Iterable[Part], work: Callable[[Bools, TrialBatch], _Found]) -> _Found:
    """Run `work` on each part of a batch, and join the named tuples that it returns into one."""
    found = [(wanted, work(wanted, trials)) for wanted, trials in parts]
    wanted, first = found[0]
    if len(found) == 1:
        return first
    whole = np.empty((len(first), len(wanted)))
    for wanted, values in found:
        for row, value in zip(whole, values, strict=True):
            row[wanted] = value
    return type(first)(*whole)


class PreparedTrial:
    """What all methods need of one real trial: its fits, its follow-up limit and its checks.

    Each is worked out once. It holds no reference to the `Trial`, which can therefore be freed.
    """

    def __init__(self, trial: Trial) -> None:
        self._patients = patients = trial.patients
        self.has_covariates = patients.covariates is not None
        self.stratum: Ints = np.zeros(len(patients), dtype=int)
        self.stratum_names = ["all"]
        if patients.strata is not None:
            self.stratum, self.stratum_names = number_strata(patients.strata)
        is_competing, weights = any(patients.competing_events), patients.weights
        #: The trial as the kernels take it, with its strata but as yet without its covariates.
        self.batch = TrialBatch(
            patients.time[None],
            patients.event[None],
            patients.arm,
            self.stratum,
            # With no competing event, or with equal weights, a trial is analysed as a plain one.
            competing=(patients.any_event & ~patients.event)[None] if is_competing else None,
            weights=weights if weights and np.ptp(weights.values) else None,
        )
        self.unadjusted = self.batch.unadjusted
        self.is_allocation_even = self.batch.is_allocation_even
        self._versions: dict[bool, Trial] = {}
        self._n_events = sum(patients.events)

    def require_events(self) -> None:
        if not self._n_events:
            raise NotEstimableError(
                "There are no events, so the arms cannot be compared.",
                "Check how events are coded.",
            )

    def require_balance(self, *, with_covariates: bool = True) -> None:
        """Refuse strata or covariates that reveal the arm."""
        # Strata must all but tell the arm to be refused, since allocation may differ by stratum.
        if shares := shares_beyond(WIDEST_DESIGN, self._patients.arm, self.stratum):
            raise InputError(
                f"The strata all but reveal the arm: {shares}. Stratifying by what was recorded "
                "after randomisation, such as the treatment received, distorts the effect: keep "
                "only baseline variables in strata=."
            )
        if with_covariates and (names := self._unbalanced_covariates):
            subject = "The covariate {} differs" if len(names) == 1 else "Together, {} differ"
            raise InputError(
                f"{subject.format(listing(names))} between the arms by far more than chance allows "
                "in a randomised trial. Adjusting for what was recorded after randomisation, such "
                "as the dose received, distorts the effect: keep only baseline variables in "
                "covariates=. If groups of patients were randomised in different ratios, name them "
                "in strata=."
            )

    @cached_property
    def _unbalanced_covariates(self) -> list[str]:
        if self.has_covariates:
            with contextlib.suppress(NotEstimableError):  # too many: no method adjusts for them
                chance, names = least_likely(self.design, self._patients.arm, self.stratum)
                return names if chance < FALSE_ALARM else []
        return []

    @cached_property
    def balance(self) -> Balance | None:
        """How alike any case weights make the arms."""
        return self._patients.balance_of_weights()

    @property
    def failed_balance(self) -> Note | None:
        """A clause that names a column which the weights leave far apart, if there is one."""
        column = self.balance and self.balance.failure
        return Note("far_apart", name=column.name, size=abs(column.after)) if column else None

    # The covariates

    @cached_property
    def adjusted(self) -> Fits:
        values = self.design.values
        return self.batch.fits(values[None]) if values.size else self.unadjusted

    @cached_property
    def design(self) -> "DesignMatrix":
        if self._patients.covariates is None:
            return DesignMatrix(np.empty((len(self.stratum), 0)), [], [])
        group = 2 * self.stratum + self._patients.arm
        return design_matrix(self._patients.covariates, group, self._n_events)

    # The strata

    @cached_property
    def allocation_notes(self) -> list[Note]:
        shares = shares_beyond(0.0, self._patients.arm, self.stratum)
        return [Note("uneven_allocation", shares=shares)] if shares else []

    @property
    def small_strata_notes(self) -> list[Note]:
        count, smaller_arm = len(self.stratum_names), min(self._patients.n)
        if count == 1 or smaller_arm >= _SMALL_GROUP * count:
            return []
        advice = self._pooling(0)
        return [Note("small_strata", strata=count, patients=smaller_arm / count, advice=advice)]

    def _pooling(self, smaller_arm: int) -> Note:
        """Return advice on how to be rid of a stratum whose smaller arm has so many patients."""
        if len(self.stratum_names) == 2:
            return Note("drop_the_strata")
        return Note("pool_the_strata", smallest=max(_SMALL_GROUP, smaller_arm + 1))

    # The follow-up

    @property
    def limit(self) -> float:
        """The follow-up limit, which is the largest tau at which every RMST is known."""
        limit = float(self.unadjusted.limits[0])
        if limit == -np.inf:
            lacking = compress(self.stratum_names, self.unadjusted.stratum_limits[0] == -np.inf)
            remedy = self._pooling(0) if self.is_allocation_even else Note("drop_the_stratum")
            raise NotEstimableError(
                f"One arm is empty in the stratum {listing(lacking)}.",
                f"{remedy}{_how_to_pool(remedy)}",
            )
        if limit == 0:
            raise NotEstimableError(
                "An arm has no follow-up past time 0.", "Check the time column."
            )
        return limit

    @property
    def reach(self) -> float:
        """The latest tau that the data may choose. It is the limit, unless few are followed."""
        return min(self.limit, float(self.unadjusted.reaches[0]))

    def refuse_past_follow_up(
        self,
        subject: str,
        tau: float,
        unit: str | None,
        error: type[NotEstimableError] = NotEstimableError,
    ) -> None:
        if not reaches(self.limit, tau):
            asked, limit = (fmt.in_units(t, unit) for t in (f"{tau:g}", fmt.limit(self.limit)))
            remedy = "Choose times up to that limit, in the unit of the data."
            raise error(
                f"{subject} {asked}, past the follow-up limit of {limit}, after which an "
                "arm's curve is unknown.",
                remedy
                + "".join(f" {n}{_how_to_pool(n.facts['advice'])}" for n in self.limit_notes),
            )

    def ends_early(self, end: float = math.inf) -> bool:
        """Tell whether a stratum cuts short a span that ends at `end`."""
        return bool(self.batch.ends_early(end)[0])

    def reaching(self, trial: Trial, end: float, *, can_adjust: bool) -> Trial:
        """Return its own `trial`, with the strata as covariates if one of them ends before `end`.

        If the method or the events do not allow for so many covariates, the strata are left out.
        """
        if not self.batch.must_leave_strata(end)[0]:
            return trial
        adjusts = can_adjust and not _are_too_many(
            self.design.values.shape[1] + len(self.stratum_names) - 1, self._n_events
        )
        if adjusts not in self._versions:
            covariates = trial.covariates
            if adjusts:
                names = pd.Series(np.take(self.stratum_names, self.stratum), name=STRATA_COLUMN)
                covariates = pd.concat([covariates, names], axis="columns")
            self._versions[adjusts] = trial.with_baseline(covariates=covariates)
        return self._versions[adjusts]

    @property
    def shortest_stratum(self) -> Note:
        """A note that names the stratum whose follow-up ends first."""
        name, limit = self.stratum_names[self._shortest], float(self.unadjusted.limits[0])
        if limit < 0:
            return Note("stratum_lacks_an_arm", name=name)
        return Note("stratum_ends", name=name, limit=limit)

    @cached_property
    def limit_notes(self) -> list[Note]:
        """A note that names the stratum which cuts the follow-up limit short, if one does."""
        if not self.ends_early():
            return []
        advice = Note("cannot_pass_stratum")
        if self.is_allocation_even:
            arms = self._patients.arm[self.stratum == self._shortest]
            advice = self._pooling(int(np.bincount(arms).min()))
        name, whole = self.stratum_names[self._shortest], float(self.batch.whole_limits[0])
        return [Note("stratum_cuts_limit", name=name, whole=whole, limit=self.limit, advice=advice)]

    @property
    def reach_notes(self) -> list[Note]:
        """A note on what ends a span that the data choose, if that is not the arms' follow-up."""
        if self.reach < self.limit:
            if self.reach < _NEARLY_ALL * self.limit:
                return [Note("few_followed", reach=self.reach, fewest=FEWEST_FOLLOWED)]
            return [Note("few_followed_at_the_end", reach=self.reach, fewest=FEWEST_FOLLOWED)]
        return self.limit_notes

    @property
    def _shortest(self) -> int:
        return int(self.unadjusted.stratum_limits[0].argmin())


_PREPARED: WeakKeyDictionary[Trial, PreparedTrial] = WeakKeyDictionary()


def prepare(trial: Trial) -> PreparedTrial:
    """Return the trial's `PreparedTrial`, which is kept for as long as the trial is."""
    if trial not in _PREPARED:
        _PREPARED[trial] = PreparedTrial(trial)
    return _PREPARED[trial]


# Covariates as columns of numbers


class DesignMatrix(NamedTuple):
    """A trial's covariates as numbers, with a row for each patient and a column for a category."""

    values: Floats
    #: The covariate that each column comes from.
    names: list[str]
    notes: list[Note]


def design_matrix(covariates: pd.DataFrame, group: Ints, events: int) -> DesignMatrix:
    """Return the standardised columns that add something within each `group` (stratum and arm)."""
    columns: dict[str, Floats] = {}
    owners: dict[str, str] = {}
    notes = []
    for name, values in covariates.items():
        encoded = _encoded(str(name), values, events)
        if not encoded:
            notes.append(Note("constant_covariate", name=name))
        columns |= encoded
        owners |= dict.fromkeys(encoded, str(name))
    matrix = _standardised(np.column_stack([np.empty((len(group), 0)), *columns.values()]))

    (is_new,) = _adds_something(matrix[None], group)
    if not is_new.all():
        notes.append(Note("collinear_covariates", names=tuple(compress(columns, ~is_new))))
    n_columns = int(is_new.sum())
    _refuse_too_many("The covariates need", n_columns, events)
    if events < 2 * _LEAST_EVENTS_PER_COLUMN * n_columns:
        notes.append(Note("many_covariates", events=events, columns=n_columns))
    return DesignMatrix(matrix[:, is_new], list(compress(owners.values(), is_new)), notes)


def _how_to_pool(advice: Note) -> str:
    """Return what an error adds to that advice. A report's note names no keyword."""
    smallest = advice.facts.get("smallest")
    return f" To do that, set pool_strata to {smallest}." if smallest else ""


def _encoded(name: str, values: pd.Series, events: int) -> dict[str, Floats]:
    """Return a number as it is, and a category as an indicator of each level but the first."""
    if pd.api.types.is_numeric_dtype(values):
        column = values.to_numpy(dtype=float)
        return {name: column} if np.ptp(column) > 1e-13 * np.abs(column).max() else {}
    codes, labels = levels_of(values)
    _refuse_too_many(f"As a category, the covariate {name!r} needs", len(labels) - 1, events)
    return {f"{name} = {label}": (codes == i) * 1.0 for i, label in enumerate(labels) if i}


def _refuse_too_many(subject: str, n_columns: int, events: int) -> None:
    if _are_too_many(n_columns, events):
        raise NotEstimableError(
            f"{subject} {n_columns} columns, and {events} events support at most "
            f"{events // _LEAST_EVENTS_PER_COLUMN}.",
            "Use fewer covariates, or merge categories.",
        )


def _are_too_many(n_columns: Any, events: Any) -> Any:
    return events < _LEAST_EVENTS_PER_COLUMN * n_columns


def _standardised(matrix: Floats) -> Floats:
    """Centre and scale each column. The last two axes are the patients and the columns."""
    # Sorted, so that rounding does not depend on the order of the rows.
    ordered = np.sort(np.ascontiguousarray(matrix.swapaxes(-1, -2)))
    return (matrix - ordered.mean(axis=-1)[..., None, :]) / ordered.std(axis=-1)[..., None, :]


def _adds_something(matrices: Floats, group: Ints) -> Bools:
    """Tell, for each trial, which columns the groups and the earlier columns do not explain."""
    sizes = np.maximum(np.bincount(group), 1)
    groups = group + len(sizes) * np.arange(len(matrices))[:, None]  # no two trials share one
    basis: list[Floats] = []
    is_new = np.zeros((len(matrices), matrices.shape[2]), dtype=bool)
    for j, column in enumerate(np.moveaxis(matrices, 2, 0)):
        rest = column - np.bincount(groups.ravel(), column.ravel())[groups] / sizes[group]
        for direction in basis:
            rest -= np.vecdot(rest, direction)[:, None] * direction
        square = np.vecdot(rest, rest)
        is_new[:, j] = square > _REDUNDANT * len(group)
        basis.append(rest / np.sqrt(np.where(is_new[:, j], square, np.inf))[:, None])
    return is_new


# Whether randomisation could have made the arms differ as they do at baseline
#
# A patient's arm is a coin toss, whose variance is at most 1/4 however the coin is weighted. So the
# chi-square statistic of k columns, taken with that variance, has a tail within Chernoff's bound
# for k normal variables. Unlike the chi-square tail itself, that holds with rare categories, skewed
# values and few patients.


def least_likely(design: DesignMatrix, arm: Ints, stratum: Ints) -> tuple[float, list[str]]:
    """Return a bound on the chance of the worst imbalance, and the covariates that have it."""
    names = list(dict.fromkeys(design.names))
    sets = [[name] for name in names] + ([names] if len(names) > 1 else [])
    values = pd.DataFrame(design.values)
    chances = []
    for columns in (values, values.rank()):  # an outlier can hide a difference in the values
        score, variance = _score(columns, arm, stratum)
        for each in sets:
            own = np.isin(design.names, each)
            statistic = score[own] @ np.linalg.pinv(variance[np.ix_(own, own)]) @ score[own]
            chances.append((_tail_bound(float(statistic), own.sum()) * 2 * len(sets), each))
    # Name one covariate, rather than all, if it is enough.
    alone = [(chance, each) for chance, each in chances if chance < FALSE_ALARM and len(each) == 1]
    return min(alone or chances, default=(1.0, []))


def shares_beyond(planned: float, arm: Ints, stratum: Ints) -> Note | None:
    """Return the strata's shares on treatment, if they spread too far past `planned` for chance."""
    sizes = np.bincount(stratum)
    if len(sizes) == 1:
        return None
    shares = np.bincount(stratum, arm) / sizes
    excess = max(np.std(shares[stratum]) - planned, 0.0)
    if _tail_bound(len(arm) * excess**2 / _coin_variance(len(arm)), len(sizes) - 1) >= FALSE_ALARM:
        return None
    return Note("treated_shares", least=float(shares.min()), most=float(shares.max()))


def _score(columns: pd.DataFrame, arm: Ints, stratum: Ints) -> tuple[Floats, Floats]:
    """Return the treated patients' excess over their strata's means, and its largest variance."""
    centred = (columns - columns.groupby(stratum).transform("mean")).to_numpy()
    weights = _coin_variance(np.bincount(stratum))[stratum]
    return arm @ centred, (centred.T * weights) @ centred


def _coin_variance(size: Any) -> Any:
    """Return a little over 1/4: the variance of a patient's arm if the arms' sizes are fixed."""
    return size / np.maximum(size - 1, 1) / 4


def _tail_bound(statistic: float, k: int) -> float:
    ratio = max(statistic / k, 1.0)
    return math.exp(k / 2 * (1 + math.log(ratio) - ratio))
