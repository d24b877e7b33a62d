"""The looks that a trial has had, and their record: a sealed file that is only ever added to.

`monitoring/interim.py` takes a look. These types lie below it, since `analyze` reports the last.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from adarmst_nb import text
from adarmst_nb.analysis.plan_file import digest
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike, is_file, replacing, user_path
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.results import REPEATED, Finding, Interval
from adarmst_nb.core.trial import Deviation, Trial, timeline_of
from adarmst_nb.inference.level import scalar
from adarmst_nb.inference.looks import NEAR_THE_END, Looks, Schedule, planned_shares
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sequential import SpendingStep
from adarmst_nb.io.read import bundled_or_own
from adarmst_nb.methods.logrank import late_weighted_z

Decision: TypeAlias = Literal[
    "continue", "benefit", "non-inferior", "harm", "futility", "not shown"
]
#: These decisions reject the null hypothesis.
REJECTIONS = ("benefit", "non-inferior", "harm")

# A final look deviates from the plan if it is past this share of the trial, or short of its end.
_FAR_PAST_THE_END = 1.1

#: The fields that each later format added. They are left out if unset, so that no earlier look is
#: rewritten.
_ADDED = {
    2: ("late_z", "crossed_at"),
    3: (
        "hypothesis", "level", "trend_power", "design_power", "arm_patients", "arm_events",
        "arm_follow_up",
    ),
}  # fmt: skip
_ABOUT = "An adarmst_nb record of looks. Do not edit it: `adarmst interim` adds to it."
_RESTORE = "Restore it from a copy, as it was last written."
#: A run waits this many seconds for another to let go of the record.
_LOCK_WAIT = 30


@dataclass(frozen=True, kw_only=True, repr=False)
class Look(Printable):
    """One interim or final look, as its record holds it. What the look does not give is None."""

    number: int
    cutoff: str
    patients: int
    events: int
    #: The share of the final events, or of the final time, that it has reached, up to 1.
    share: float
    is_final: bool
    #: z is positive if treatment does better. An adaptive method's is its penalised maximum.
    z: float | None = None
    #: This may have any unit. Its ratios give the correlation of a log-rank or a fixed RMST z.
    information: float | None = None
    bound: float | None = None
    futility_bound: float | None = None
    #: The alpha that this look and those before it have spent.
    alpha_spent: float
    #: It is one of `REJECTIONS` if the trial ends with that bound crossed. Otherwise it is
    #: "futility", "continue" or, at the final look, "not shown".
    decision: Decision
    #: The p-value as if there were no other look.
    nominal_pvalue: float | None = None
    #: If no null draw reached z, the p-values are only the least that the draws can show.
    is_past_every_draw: bool = False
    #: The repeated p-value and interval, which allow for the looks. A log-rank test has the
    #: hazard ratio as its `measure`.
    pvalue: float | None = None
    measure: str | None = None
    estimate: float | None = None
    interval: Interval | None = None
    #: The hashes of the patients as they stood at the cut-off, and of their file.
    data_sha256: str
    file_sha256: str | None
    #: The late-weighted log-rank z, which must be positive for an early stop for benefit.
    late_z: float | None = None
    #: The look that crossed the bound for benefit, but could not stop the trial. That stands.
    crossed_at: int | None = None
    #: In a study, whose looks `number` counts: the hypothesis, and the alpha that it then had.
    hypothesis: str | None = None
    level: float | None = None
    #: The conditional power if the trend continues, and under the effect that the design assumed.
    trend_power: float | None = None
    design_power: float | None = None
    #: Totals on control and on treatment, by which a later correction can be described.
    arm_patients: tuple[int, ...] | None = None
    arm_events: tuple[int, ...] | None = None
    arm_follow_up: tuple[float, ...] | None = None

    @property
    def rejects(self) -> bool:
        return self.decision in REJECTIONS or self.crossed_at is not None

    @property
    def ends_the_trial(self) -> bool:
        return self.is_final or self.decision in REJECTIONS

    @property
    def is_negative(self) -> bool:
        return (self.z or 0.0) < 0

    def as_step(self, trial: Trial) -> SpendingStep:
        """Return the look as the spending of alpha sees it, with NaN and infinity for None."""
        return SpendingStep(
            date=self.date_in(trial) / timeline_of(trial).unit_length,
            patients=self.patients,
            share=1.0 if self.is_final else self.share,
            z=math.nan if self.z is None else self.z,
            information=self.information or math.nan,
            bound=math.inf if self.bound is None else self.bound,
            spent=self.alpha_spent,
        )

    def check_patients(self, trial: Trial) -> None:
        """Refuse a trial, as cut, whose patients are not those that this look had."""
        if self.data_sha256 != patients_sha256(trial):
            file = f", which has SHA-256 {self.file_sha256}" if self.file_sha256 else ""
            raise InputError(
                f"Look {self.number} is on record for {self.cutoff} with other data than these, "
                f"and a look cannot be changed. Give the data that it had{file}. Later looks and "
                "the final report accept corrected data."
            )

    def date_in(self, trial: Trial) -> float:
        """Return the cut-off on the trial's calendar."""
        return timeline_of(trial).calendar.date_of("The recorded cut-off", self.cutoff)

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """Read a look from JSON, which has None for an infinite end of an interval."""
        stored = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
        if not (ends := stored["interval"]):
            return cls(**stored)
        low, high = (
            side * math.inf if e is None else e for side, e in zip((-1, 1), ends, strict=True)
        )
        return cls(**{**stored, "interval": Interval(low, high)})

    def to_dict(self) -> dict[str, Any]:
        """Return the look as its record stores it."""
        added, stored = {name for names in _ADDED.values() for name in names}, plain(self).items()
        return {name: value for name, value in stored if name not in added or value is not None}

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.attributes(vars(self))


@dataclass(frozen=True)
class CorrectedLook:
    """A look whose data have changed since it was taken. Its bound stays the one that was used."""

    recorded: Look
    corrected: Look
    #: It is False if a study has gone on from the look, so that the decision on record stands.
    decides: bool

    @property
    def changes_the_decision(self) -> bool:
        then, now = self.recorded, self.corrected
        return then.rejects != now.rejects or (then.rejects and then.decision != now.decision)


@dataclass(frozen=True)
class Monitoring:
    """A trial's looks so far, with the method and the looks that its plan has."""

    procedure: Procedure
    planned: Looks
    #: The looks that were taken, up to the one that is being reported.
    looks: tuple[Look, ...]
    #: A committee is told that the trial may stop. The final report knows that it did.
    is_over: bool = False
    #: If the last look's data have been corrected, how that changes it.
    correction: CorrectedLook | None = None
    #: In a study, the alpha that has come to the hypothesis.
    level: float = 0.0

    @property
    def schedule(self) -> Schedule:
        return self.procedure.schedule(self.planned)

    @property
    def last(self) -> Look:
        return self.looks[-1]

    @property
    def is_of_a_study(self) -> bool:
        return self.last.hypothesis is not None

    @property
    def strongest(self) -> Look:
        return strongest_of(self.looks, self.procedure, self.level)

    @property
    def rests_on_an_earlier_look(self) -> bool:
        """Whether the finding is that of an earlier look, as the last does not cross."""
        is_earlier = self.is_of_a_study and self.strongest is not self.last
        return (self.last.rejects or is_earlier) and not self.crosses(self.last)

    def under_current_rules(self, trial: Trial) -> Iterator[Note]:
        """Yield a note for each rule of a stored plan that would now be applied otherwise."""
        look = self.last
        if not self.procedure.has_first_rules:
            return
        if look.decision == "benefit" and not look.is_final:
            late_z = scalar(late_weighted_z(dated_batch(trial)))
            if not late_z > 0:
                yield Note("old_early_stop", late_z=late_z)
        if look.bound is None and look.is_past_every_draw:
            yield Note("old_lack_of_bound")

    def repeated(self, nominal: Finding) -> Finding:
        """Return the finding with the p-value and the interval that allow for the looks."""
        look = self.last
        deciding = self.strongest if self.rests_on_an_earlier_look else look
        return replace(
            nominal,
            pvalue=self.strongest.pvalue if self.is_of_a_study else deciding.pvalue,
            interval=None if nominal.estimate is None else look.interval,
            monte_carlo_error=None,
            direction=int(np.sign(deciding.z or 0.0)),
            rejects=look.rejects,
            label=REPEATED,
        )

    def columns(self) -> dict[str, Any]:
        """Return the columns that the last look adds to an exported table."""
        look = self.last
        low, high = look.interval or (None, None)
        return {
            "look": look.number,
            "look_z": look.z,
            "bound": look.bound,
            "decision": look.decision,
            "repeated_pvalue": look.pvalue,
            "repeated_measure": look.measure,
            "repeated_low": low,
            "repeated_high": high,
        }

    def deviations(self) -> dict[str, Deviation]:
        """Return the ways in which the looks that were taken depart from the planned ones."""
        look, shares = self.last, np.array(planned_shares(self.planned))
        interim, found = len(self.looks) - look.is_final, dict[str, Deviation]()
        # By now the plan has had the nearest of its interim looks, or at the end all of them.
        due = int(np.abs(shares[:-1] - look.share).argmin()) + 1 if len(shares) > 1 else 0
        due = len(shares) - 1 if look.is_final else due
        # A study's cut-off is timed by one endpoint, and the others are wherever that finds them.
        if interim != due and (look.is_final or not self.is_of_a_study):
            found["the number of interim looks so far"] = Deviation(due, interim)
        reached = look.events / self.planned.events[-1] if self.planned.events else look.share
        if look.is_final and not NEAR_THE_END <= reached <= _FAR_PAST_THE_END:
            found["the share of the trial at its final look"] = Deviation("100%", f"{reached:.0%}")
        return found

    def crosses(self, look: Look) -> bool:
        if look.z is None or look.bound is None:
            return False
        return bool(self.schedule.level.evidence(look.z) > look.bound)


def latest_crossing(looks: Sequence[Look], procedure: Procedure, alpha: float) -> Look | None:
    """Return the latest look that crosses its bound at that level. Its side is the finding's."""
    if not alpha:
        return None
    rejects = procedure.test_level.at_alpha(alpha).rejects
    return next((each for each in reversed(looks) if each.pvalue and rejects(each.pvalue)), None)


def strongest_of(looks: Sequence[Look], procedure: Procedure, alpha: float) -> Look:
    """Return the look whose repeated p-value is the sequential one.

    It is the least, except that a crossing one way is no evidence for a later one the other way.
    """
    if crossing := latest_crossing(looks, procedure, alpha):
        looks = [each for each in looks if each.is_negative == crossing.is_negative]
    return min(reversed(looks), key=lambda each: each.pvalue or math.inf)


def success_of(procedure: Procedure) -> Decision:
    """Return the decision of a look that crosses its upper bound."""
    return "non-inferior" if procedure.allowed_loss else "benefit"


def description_of(trial: Trial) -> dict[str, Any]:
    """Return the fields of a look that describe the trial as it was cut."""
    return {
        "patients": len(trial),
        "events": sum(trial.events),
        "data_sha256": patients_sha256(trial),
        "file_sha256": trial.source.sha256,
        "arm_patients": trial.n,
        "arm_events": trial.events,
        "arm_follow_up": tuple(np.bincount(trial.arm, trial.time).round(4).tolist()),
    }


def as_at_a_look(whole: Trial, cutoff: str) -> Trial:
    """Return the trial as it stood at a look, marked so that its results say they are nominal."""
    trial = whole.cut(cutoff)
    trial.source = replace(trial.source, is_at_a_look=True)
    return trial


def dated_batch(trial: Trial) -> TrialBatch:
    """Return the trial as a batch of one, with its covariates and its patients' times of entry."""
    prepared, timeline = prepare(trial), timeline_of(trial)
    # Entry is counted back from the end, so that any day which the times add is kept in a cut.
    entry = timeline.end / timeline.unit_length - trial.time
    covariates = prepared.design.values
    return replace(
        prepared.batch, covariates=covariates[None] if covariates.size else None, entry=entry[None]
    )


def patients_sha256(trial: Trial) -> str:
    """Return a hash of the patients that depends on neither their order nor the unit of time."""
    timeline, frame = timeline_of(trial), trial.with_subgroups(None).to_frame()
    frame["time"] = np.round(trial.time * timeline.unit_length, 5)
    frame.insert(0, "entry", timeline.calendar.entry, allow_duplicates=True)
    rows = sorted(frame.to_csv(index=False, header=False, float_format="%.12g").splitlines())
    return hashlib.sha256("\n".join(rows).encode(errors="replace")).hexdigest()


@dataclass(frozen=True)
class Record:
    """The looks that have been taken under one plan, as their file holds them."""

    #: The bundled example has no file, and its looks are not kept.
    path: Path | None
    plan_sha256: str
    #: The arms, the endpoint and the population of each hypothesis. At first it is empty.
    subject: Mapping[str, str]
    #: In a study, each look has one of these for each hypothesis that it tested.
    looks: tuple[Look, ...]

    @classmethod
    def read(cls, path: Path | None, plan_sha256: str) -> Self:
        """Read a plan's record, which is empty if there is no such file yet."""
        if path is None or not is_file(path):
            return cls(path, plan_sha256, {}, ())
        stored = _sealed_contents(path)
        if stored["plan_sha256"] != plan_sha256:
            raise InputError(
                f"The record {path} is of another plan, with SHA-256 {stored['plan_sha256']}. Give "
                "that plan or, if this is another trial, name a record of its own with record=."
            )
        return cls(path, plan_sha256, stored["subject"], tuple(map(Look.of, stored["looks"])))

    def ends_at(self, cutoff: object) -> bool:
        """Tell whether the user says, by giving its cut-off, that the last look was the end."""
        if cutoff is not None and not (self.looks and str(cutoff) == self.looks[-1].cutoff):
            last = f"give the last look's, {self.looks[-1].cutoff}, " if self.looks else ""
            raise InputError(
                f"Under a plan with looks, their record has the cut-off. Leave out cutoff=, {last}"
                "or, to describe the data of another day, leave out the plan."
            )
        return cutoff is not None

    def check_subject(self, subject: Mapping[str, str]) -> None:
        """Refuse arms, an endpoint or a population that are not those on record."""
        for name, found in subject.items():
            if (recorded := self.subject.get(name, found)) != found:
                raise InputError(
                    f"The {name} is {found!r}, but in the record {self.path} it is {recorded!r}. "
                    "Read the data as at the earlier looks, or give another comparison its own "
                    "record with record=."
                )

    def with_look(self, looks: Iterable[Look], subject: Mapping[str, str]) -> Self:
        """Add a look to the file, whole or not at all, and return the longer record."""
        longer = replace(self, subject=subject, looks=(*self.looks, *looks))
        if self.path is None:
            return longer
        with _locked(self.path):
            if self.read(self.path, self.plan_sha256) != self:
                raise InputError(
                    f"Another run has just added to the record {self.path}. Run this look again."
                )
            with replacing(self.path) as scratch, scratch.open("w", encoding="utf-8") as file:
                file.write(longer._text())
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        return longer

    def _text(self) -> str:
        looks = [look.to_dict() for look in self.looks]
        held = {"format_version": max(_ADDED), "about": _ABOUT, "plan_sha256": self.plan_sha256}
        held |= {"subject": self.subject, "looks": looks, "fingerprints": _fingerprints(looks)}
        return json.dumps(held | {"sha256": digest(held)}, indent=2) + "\n"


def record_path(plan: object, record: PathLike | None) -> Path | None:
    """Return the path of a plan's record, which by default lies beside the plan's file."""
    if record:
        return user_path(record)
    if not isinstance(plan, str | os.PathLike):
        raise InputError(
            "The looks of a plan are kept in a record. Name its file with record=, or give the "
            "plan as a file, beside which the record then lies."
        )
    return user_path(plan).with_suffix(".looks.json") if bundled_or_own(plan) == plan else None


def subject_of(trial: Trial) -> dict[str, str]:
    """Return what a record holds of its trial. Stored records have these very spellings."""
    (control, treatment), source = trial.labels, trial.source
    arm, flags = ", with the names in ".join(source.arm_columns), source.population_flags
    return {
        "control": control,
        "treatment": treatment,
        "arm": f"column {arm}" if arm else "given",
        "endpoint": trial.estimand.endpoint_name,
        "population": f"marked by {' and '.join(flags)}" if flags else "everyone",
    }


def _locked(path: Path) -> AbstractContextManager[object]:
    """Lock a record. The system lifts the lock however its holder ends. Its file may stay."""
    import filelock  # which no other command need load

    try:
        # Anyone may open it, since the next look may be a colleague's.
        return filelock.FileLock(f"{path.resolve()}.lock", mode=0o666).acquire(_LOCK_WAIT)
    except filelock.Timeout:
        raise InputError(
            f"Another run has held the record {path} for {_LOCK_WAIT} seconds. Let it finish, or "
            "end it, and run this look again."
        ) from None


def _sealed_contents(path: Path) -> dict[str, Any]:
    """Return what a record's file holds, and refuse a file that was damaged or edited."""
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    except (ValueError, RecursionError):
        stored = None
    if not (isinstance(stored, dict) and isinstance(stored.get("looks"), list)):
        raise InputError(f"{path} is not a record of looks, or it has been damaged. {_RESTORE}")
    checks.format_version(f"The record {path}", stored.get("format_version"), max(_ADDED))
    if stored.pop("sha256", None) != digest(stored):
        raise InputError(f"The record {path} was edited{_edited_looks(stored)}. {_RESTORE}")
    return stored


def _edited_looks(stored: Mapping[str, Any]) -> str:
    """Return the end of a message that names the looks whose fingerprints have changed."""
    then, now = str(stored.get("fingerprints")).split(), _fingerprints(stored["looks"]).split()
    numbers = [k + 1 for k in range(max(len(then), len(now))) if then[k : k + 1] != now[k : k + 1]]
    return f": see entry {listing(numbers)} of its looks" if numbers else ""


def _fingerprints(looks: list[Any]) -> str:
    """Return a short hash of each look, so that an edit can be named."""
    return " ".join(digest(look)[:8] for look in looks)
