"""A trial's looks so far, as a table and in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.analysis.look import NEAR_THE_END, Look
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import EFFECTS, REPEATED, Finding
from adarmst_nb.core.reading import favoured
from adarmst_nb.core.results import HAZARD_RATIO, headings
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.inference.looks import Looks, Schedule, planned_shares

_DECISIONS = {
    "continue": "Continue",
    "benefit": "Benefit shown",
    "harm": "Harm shown",
    "futility": "May stop for futility",
    "not shown": "Not shown",
}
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
        return Schedule(self.planned, self.specification.procedure.level)

    @property
    def last(self) -> Look:
        return self.looks[-1]

    def repeated(self, nominal: Finding) -> Finding:
        look = self.last
        return replace(
            nominal,
            pvalue=look.pvalue,
            interval=None if nominal.estimate is None else look.interval,
            monte_carlo_error=None,
            direction=int(np.sign(look.z or 0.0)),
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

    def decision(self) -> list[str]:
        """In sentences."""
        look, alpha = self.last, self.schedule.level.alpha
        which = "the final look" if look.is_final else f"look {look.number}"
        return [
            f"At {which}, {self._outcome()}.",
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
        if look.is_final and look.share < NEAR_THE_END:
            found["the share of the trial at its final look"] = "100%", f"{look.share:.0%}"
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
        to_come = "" if look.is_final or look.rejects else ", past and to come"
        sentences = [f"A repeated result allows for all the looks{to_come}."]
        if look.measure == HAZARD_RATIO:
            precision = fmt.Precision.of(look.estimate)
            sentences.append(
                "The hazard ratio, which assumes proportional hazards, is "
                f"{precision.number(look.estimate)} (repeated "
                f"{self.schedule.level.interval_words}: {precision.interval(look.interval)})."
            )
        if look.is_past_every_draw:
            sentences.append(
                "No null draw reached this z, so that p-value is only the least that the draws can "
                "show. With more of them it could be lower."
            )
        if look.rejects and not look.is_final:
            sentences.append(
                "A trial tends to cross a bound early when chance has added to the effect, so the "
                "plain estimate of the effect's size leans high, which flatters "
                f"{favoured(trial, look.z or 0.0)}. Follow-up is shorter than planned, and the "
                "effect could still fade or reverse at times that it has not reached."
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
            "Futility bound": [self._futility(each) for each in looks],
            f"Nominal {pvalue}": [fmt.pvalue(each.nominal_pvalue) for each in looks],
            f"Repeated {pvalue}": [fmt.pvalue(each.pvalue) for each in looks],
            "Decision": [_DECISIONS[each.decision] for each in looks],
        }
        shown = [[name, *cells] for name, cells in columns.items() if any(cells)]
        header, *rows = shown
        footnotes = [
            f"{reached} reached is the share of the final {whole}, by which the level, alpha, is "
            f"spent under {self.schedule.spending.in_words}.",
            self.specification.watch().z_words,
            "The repeated p-value is the least level of the whole trial at which that look would "
            "cross its bound.",
        ]
        return TitledTable(
            f"The looks, with {self.specification.procedure.in_words}", header, rows, footnotes
        )

    def _outcome(self) -> str:
        look, aim = self.last, EFFECTS.get(self.schedule.level.direction, "a difference")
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

    def _bound(self, look: Look) -> str:
        if look.bound is None:
            return "none"
        direction = self.schedule.level.direction
        return fmt.bound(direction * look.bound) if direction else f"±{fmt.bound(look.bound)}"

    def _futility(self, look: Look) -> str:
        if look.futility_bound is None:
            return ""
        return fmt.bound((self.schedule.level.direction or 1) * look.futility_bound)
