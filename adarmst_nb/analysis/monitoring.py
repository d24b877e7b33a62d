"""A trial's looks so far, as a table and in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.analysis.look import NEAR_THE_END, Look, as_block
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import EFFECTS, REPEATED, Finding
from adarmst_nb.core.reading import favoured
from adarmst_nb.core.results import HAZARD_RATIO, headings
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.answers import sole
from adarmst_nb.inference.looks import Looks, Schedule, planned_shares
from adarmst_nb.methods.logrank import late_weighted_z

_DECISIONS = {
    "continue": "Continue",
    "benefit": "Crossed for benefit",
    "harm": "Crossed for harm",
    "futility": "May stop for futility",
    "not shown": "Not shown",
}
# A final look with more than this share of its planned events is a deviation from the plan.
_FAR_PAST_THE_END = 1.1
IF_BLIND = "The level holds if that was decided without regard to the results."
ONLY_NOMINAL = (
    "Only the p-value and the interval that are called repeated allow for the looks. Every other "
    "one is nominal, which means that it treats this as the only look, and it decides nothing."
)


@dataclass(frozen=True)
class Monitoring:
    specification: Specification
    planned: Looks
    #: Up to the one in hand.
    looks: tuple[Look, ...]

    @property
    def schedule(self) -> Schedule:
        return self.specification.schedule(self.planned)

    @property
    def last(self) -> Look:
        return self.looks[-1]

    @property
    def rests_on_an_earlier_look(self) -> bool:
        """Whether the rejection is that of an earlier look, as the last does not cross."""
        return self.last.rejects and not self._crosses(self.last)

    @property
    def reason_to_go_on(self) -> str:
        """A clause, for a look that rejects and yet may not stop the trial."""
        late_z = self.last.late_z
        if self.rests_on_an_earlier_look:
            return "this look does not cross its own bound"
        if late_z is None:
            return "there is no late-weighted log-rank z to show that the benefit lasts"
        return f"the late-weighted log-rank z is {fmt.bound(late_z)}, so the benefit may not last"

    def old_rules(self, trial: Trial) -> Iterator[str]:
        """A clause for each rule of a stored plan by which the last look differs from today's."""
        look = self.last
        if not self.specification.procedure.has_first_rules:
            return
        if look.decision == "benefit" and not look.is_final:
            late_z = sole(late_weighted_z(as_block(trial)))
            if not late_z > 0:
                yield (
                    "the plan predates the rule that would refuse this early stop, since the "
                    f"late-weighted log-rank z is {fmt.bound(late_z)}"
                )
        if look.bound is None and look.is_past_every_draw:
            yield "the plan predates the bound by which so extreme a z could stop the trial"

    def repeated(self, nominal: Finding) -> Finding:
        look, pvalue, direction = self.last, self.last.pvalue, int(np.sign(self.last.z or 0.0))
        if self.rests_on_an_earlier_look:
            pvalue = min(each.pvalue or 1.0 for each in self.looks if self._crosses(each))
            direction = 1
        return replace(
            nominal,
            pvalue=pvalue,
            interval=None if nominal.estimate is None else look.interval,
            monte_carlo_error=None,
            direction=direction,
            rejects=look.rejects,
            label=REPEATED,
            meaning="allows for the looks",
        )

    def columns(self) -> dict[str, Any]:
        """For an exported table."""
        look = self.last
        low, high = look.interval or (None, None)
        repeated = {"pvalue": look.pvalue, "measure": look.measure, "low": low, "high": high}
        plain = {
            "look": look.number,
            "look_z": look.z,
            "bound": look.bound,
            "decision": look.decision,
        }
        return plain | {f"repeated_{name}": value for name, value in repeated.items()}

    def decision(self, qualification: str = "") -> list[str]:
        """In sentences. The first ends with the `qualification`."""
        look, alpha = self.last, self.schedule.level.alpha
        which = "the final look" if look.is_final else f"look {look.number}"
        return [
            f"At {which}, {self._outcome()}{qualification}.",
            f"The data are cut at {look.cutoff}, with {look.patients:,} patients and "
            f"{look.events:,} events{self._progress()}.",
            self._against_the_bound(),
            f"The alpha spent is now {fmt.alpha(look.alpha_spent)}, out of {fmt.percent(alpha)}.",
        ]

    def deviations(self) -> dict[str, tuple[Any, Any]]:
        """From the planned looks: what was planned, and what was done."""
        look, shares = self.last, np.array(planned_shares(self.planned))
        interim, found = look.number - look.is_final, dict[str, tuple[Any, Any]]()
        # By now the plan has had the nearest of its interim looks, or at the end all of them.
        due = int(np.abs(shares[:-1] - look.share).argmin()) + 1 if len(shares) > 1 else 0
        due = len(shares) - 1 if look.is_final else due
        if interim != due:
            found["the number of interim looks so far"] = due, interim
        reached = look.events / self.planned.events[-1] if self.planned.events else look.share
        if look.is_final and not NEAR_THE_END <= reached <= _FAR_PAST_THE_END:
            found["the share of the trial at its final look"] = "100%", f"{reached:.0%}"
        return found

    def departures(self) -> list[str]:
        """The `deviations`, in sentences."""
        return [
            f"{name.capitalize()} is {done}, where the plan has {planned}. {IF_BLIND}"
            for name, (planned, done) in self.deviations().items()
        ]

    def allowance_words(self, trial: Mapping[str, Any]) -> list[str]:
        """For a verdict, after the primary test's finding."""
        look = self.last
        to_come = "" if look.ends_the_trial else ", past and to come"
        sentences = [f"A repeated result allows for all the looks{to_come}."]
        if look.measure == HAZARD_RATIO:
            sentences.append(
                f"The hazard ratio's repeated {self.schedule.level.interval_words} assumes "
                "proportional hazards."
            )
        if look.is_past_every_draw:
            sentences.append("No null draw reached this z, so its p-value is an upper bound.")
        if look.ends_the_trial and not look.is_final:
            sentences.append(
                "A trial tends to cross a bound early when chance has added to the effect, so the "
                "plain estimate of the effect's size leans high, which flatters "
                f"{favoured(trial, look.z or 0.0)}."
            )
        elif look.decision == "futility":
            hoped_for = favoured(trial, self.schedule.level.direction or 1)
            sentences.append(
                f"After a stop for futility, the plain estimate leans against {hoped_for}."
            )
        return sentences

    def table(self) -> TitledTable:
        level, looks = self.schedule.level, self.looks
        pvalue = headings(level.settings)[1].lower()
        whole, reached = ("events", "Information") if self.planned.events else ("time", "Time")
        columns = {
            "Look": [f"{each.number}{', final' * each.is_final}" for each in looks],
            "Cut-off": [each.cutoff for each in looks],
            "Patients": [f"{each.patients:,}" for each in looks],
            "Events": [f"{each.events:,}" for each in looks],
            f"{reached} reached": [f"{each.share:.0%}" for each in looks],
            "Alpha spent": [fmt.alpha(each.alpha_spent) for each in looks],
            "z": ["No test" if each.z is None else fmt.bound(each.z) for each in looks],
            "Bound": [self._bound(each) for each in looks],
            "Late-weighted z": [self._late_z(each) for each in looks],
            "Futility bound": [self._futility(each) for each in looks],
            f"Nominal {pvalue}": [fmt.pvalue(each.nominal_pvalue) for each in looks],
            f"Repeated {pvalue}": [fmt.pvalue(each.pvalue) for each in looks],
            "Decision": [self._decision_cell(each) for each in looks],
        }
        shown = [[name, *cells] for name, cells in columns.items() if any(cells)]
        header, *rows = shown
        footnotes = [
            f"{reached} reached is the share of the final {whole}, by which the level, alpha, is "
            f"spent under {self.schedule.spending.in_words}.",
            self.specification.watch().z_words,
            "The repeated p-value is the least level of the whole trial at which that look would "
            "cross its bound.",
            "An early stop for benefit also needs a positive late-weighted log-rank z. Without "
            "one, the crossing stands and the trial goes on." * any(columns["Late-weighted z"]),
        ]
        return TitledTable(
            f"The looks, with {self.specification.procedure.in_words}", header, rows, footnotes
        )

    def _outcome(self) -> str:
        look, aim = self.last, EFFECTS.get(self.schedule.level.direction, "a difference")
        if self.rests_on_an_earlier_look:
            ending = "the trial has ended" if look.is_final else "by the plan the trial continues"
            return (
                f"the rejection at look {look.crossed_at} stands, no bound is crossed, and {ending}"
            )
        if look.rejects and not look.ends_the_trial:
            return (
                "the bound for benefit is crossed, which stands as a rejection, but by the plan "
                f"the trial continues: {self.reason_to_go_on}"
            )
        if look.rejects:
            ending = "the trial has ended" if look.is_final else "by the plan the trial may stop"
            return f"the bound for {look.decision} is crossed, and {ending}"
        if look.decision == "futility":
            return (
                "the bound for futility is passed, so the trial may stop. That rule is "
                "non-binding: to go on does not harm the level"
            )
        cause = "no test can be made" if look.z is None else "no bound is crossed"
        if look.is_final:
            return f"{cause}, so the trial ends without showing {aim}"
        return f"{cause}, so by the plan the trial continues"

    def _progress(self) -> str:
        planned, share = self.planned, self.last.share
        if planned.events:
            final = planned.events[-1]
            return f", which is {self.last.events / final:.0%} of the planned {final:,}"
        return f", at {share:.0%} of the planned time"

    def _against_the_bound(self) -> str:
        look = self.last
        if look.z is None:
            return "A look without a test spends nothing."
        if look.bound is None:
            return f"z is {fmt.bound(look.z)}, but too little may be spent here for any z to cross."
        futility = f", and {self._futility(look)} for futility" if self._futility(look) else ""
        return f"z is {fmt.bound(look.z)}, against a bound of {self._bound(look)}{futility}."

    def _crosses(self, look: Look) -> bool:
        if look.z is None or look.bound is None:
            return False
        return bool(self.schedule.level.evidence(look.z) > look.bound)

    def _decision_cell(self, look: Look) -> str:
        if look.crossed_at and not look.ends_the_trial:
            return "Crossed; continue" if self._crosses(look) else "Continue"
        if look.rejects and not self._crosses(look):
            return f"Crossed at look {look.crossed_at}"
        return _DECISIONS[look.decision]

    def _late_z(self, look: Look) -> str:
        matters = not look.is_final and self.schedule.level.direction >= 0
        return fmt.bound(look.late_z) if look.late_z is not None and matters else ""

    def _bound(self, look: Look) -> str:
        if look.bound is None:
            return "none"
        direction = self.schedule.level.direction
        return fmt.bound(direction * look.bound) if direction else f"±{fmt.bound(look.bound)}"

    def _futility(self, look: Look) -> str:
        if look.futility_bound is None:
            return ""
        return fmt.bound((self.schedule.level.direction or 1) * look.futility_bound)
