"""The verdict in words: an opening of about three sentences, and then what explains it.

`analysis/verdict.py` has decided what there is to say. Every difference has the sign that it has
in the tables, where a positive one favours treatment.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.looks import Monitoring
from adarmst_nb.analysis.tables import Tabulation
from adarmst_nb.analysis.verdict import Evidence, FollowUpCheck, TradeOff, Verdict, VerdictKind
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO, TIME_GAINED
from adarmst_nb.core.notes import Note, sentences
from adarmst_nb.core.results import EFFECTS, Interval, MarginResult, Period
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import IGNORES_COVARIATES, Procedure
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.text.looks import allowance_words, correction_words, early_end, reason_to_go_on
from adarmst_nb.text.methods import (
    basis_words,
    bias_words,
    effect_words,
    method_name,
    method_words,
    scope_words,
)
from adarmst_nb.text.results import outside_its_interval, precision_of
from adarmst_nb.text.tables import time_precision
from adarmst_nb.text.words import (
    EVENT_WORDS,
    any_event_words,
    arm_names,
    benefit_words,
    capitalised,
    continuing,
    difference_words,
    event_counts,
    event_words,
    favoured,
    interval_words,
    measure_words,
    nominal,
    only_if,
    sides_words,
    span_words,
    time_words,
    weights_words,
)

_NOT_SHOWN = {
    0: "a difference between {treatment} and {control}",
    1: "that {treatment} does better than {control}",
    -1: "that {treatment} does worse than {control}",
}
_AT_THE_EDGE = (
    "The interval and the p-value disagree, as they can at the very edge of the level. The "
    "p-value decides."
)
CAUTION = "Caution: "
# With more strata or columns than this, a sentence counts them instead of naming them.
_MOST_NAMED = 2


def verdict_of(analysis: Analysis) -> Verdict:
    """Put the verdict of an analysis into words."""
    words = _PrimaryWords(analysis)
    first, *others = words.answer()
    opening = [f"{first}{old_rule_clause(analysis.evidence)}.", *others]
    verdict = words.verdict(analysis.evidence.kind, opening, words.explanation())
    if (monitoring := analysis.monitoring) is None:
        return verdict
    before, cautions = [early_end(monitoring)], verdict.cautions
    if monitoring.correction and monitoring.correction.changes_the_decision:
        before.append(correction_words(monitoring))
    elif monitoring.correction:
        cautions = (*cautions, CAUTION + correction_words(monitoring))
    opened = " ".join(filter(None, [*before, verdict.opening]))
    return replace(verdict, opening=opened, cautions=cautions)


def verdict_without_a_test(
    tabulation: Tabulation, cause: str, monitoring: Monitoring | None = None
) -> Verdict:
    """Say why the planned method gave no answer, and what the data show all the same."""
    words = _DataWords(tabulation, monitoring)
    first = f"The planned test cannot be made. {cause}"
    return words.verdict("unclear", [first, words.secondary(EFFECTS)], [])


def old_rule_clause(evidence: Evidence) -> str:
    """Return the end of a first sentence, where today's defaults would have answered otherwise."""
    clauses = sentences(evidence.under_current_rules())
    return f", though {fmt.joined(clauses)}" if clauses else ""


def without_strata_words(check: FollowUpCheck) -> str:
    """Return a phrase such as " without the stratum 'site = C'", if the check leaves any out."""
    if len(check.left_out) > _MOST_NAMED:
        return f" without {len(check.left_out)} strata"
    names = fmt.joined(map(repr, check.left_out))
    return names and f" without the {'strata' if check.left_out[1:] else 'stratum'} {names}"


class _DataWords:
    """What a verdict says of the whole follow-up, the hazard ratio and the medians.

    It remembers what the opening has said so far, so that nothing is defined or stated twice.
    """

    def __init__(self, tabulation: Tabulation, monitoring: Monitoring | None) -> None:
        self.tabulation = tabulation
        self.check, self.survival = tabulation.follow_up_check, tabulation.survival
        self.trial, self.monitoring = self.survival.trial, monitoring
        self.estimand = self.trial.estimand
        self.control, self.treatment = arm_names(self.estimand)
        self.competing = tabulation.competing_check
        #: With competing risks, this keeps a claim to the one event that it is about.
        self.as_regards = "".join(f" as regards {cause}" for cause in self.estimand.causes[:1])
        #: Under looks, these words go before every interval and p-value.
        self.nominal, self.repeated = nominal(self.trial), only_if(monitoring, "repeated ")
        #: The spans whose differences the opening has given so far.
        self.stated: list[tuple[float, float]] = []
        #: Whether the opening has said yet what a difference is a difference of.
        self.has_named_the_measure = False
        #: Whether the primary's interval, being one-sided, has another level than the table's.
        self.has_other_level = False

    def verdict(self, kind: VerdictKind, answer: list[str], explanation: Iterable[str]) -> Verdict:
        """Put the context after the answer, and gather the paragraphs into a verdict."""
        answer, context = list(filter(None, answer)), self._context()
        if len(answer) > 1 and len(context) > 1:
            context = [f"{context[0]}; {continuing(context[1])}"]
        if self.trial.source.responders_only:
            answer[:1] = str(Note("responders_only")), f"Among them, {continuing(answer[0])}"
        if self.estimand.weighting:
            answer[0] = f"In this observational comparison, {continuing(answer[0])}"
        context = [f"{each}." for each in (*context, *self._any_event())]
        opening = [*answer, *context, self._endpoint(), *self._confounding()]
        first, *others = (
            " ".join(filter(None, each)) for each in (opening, explanation, self._follow_up_check())
        )
        cautions = tuple(f"{CAUTION}{each}" for each in self.trial.source.cautions)
        return Verdict(kind, first, tuple(filter(None, others)), cautions)

    def numbers(self, estimate: float, ends: Interval | None, interval_name: str) -> str:
        """Return a phrase such as "difference -2.3 months, 95% interval -3.6 to -1.0"."""
        precision = fmt.Precision.of(estimate, ends)
        name = "difference"
        if not self.has_named_the_measure:
            name, self.has_named_the_measure = f"{measure_words(self.estimand)}:", True
        difference = f"{name} {time_words(precision.number(estimate), self.estimand)}"
        return f"{difference}, {interval_name} {precision.interval(ends)}" if ends else difference

    def period(self, period: Period) -> str:
        """Return a period's span, with its numbers in brackets."""
        self.stated.append((period.start, period.end))
        level = self.nominal + interval_words(Level(period.confidence_level))
        return f"{self._span(period)} ({self.numbers(period.estimate, period.interval, level)})"

    def period_in_opening(self, period: Period) -> str:
        assert self.check is not None
        # A period that is the whole follow-up has the net effect's interval, as in the tables.
        whole = self.check.whole
        is_whole = (period.start, period.end, period.direction) == (0, whole.end, whole.direction)
        return self.period(whole if is_whole else period)

    def secondary(self, sides: Iterable[int]) -> str:
        """Say what the other figures of a short answer show in those directions, if anything."""
        if self.survival.is_confounded:
            return ""
        kinds = self._secondary_clause, self._competing_clause
        clauses = [clause for side in sides for kind in kinds if (clause := kind(side))]
        return f"As a secondary finding, {', and '.join(clauses)}." if clauses else ""

    def _secondary_clause(self, side: int) -> str:
        if (found := self.tabulation.secondary_finding(side)) is None:
            return ""
        arm, test = favoured(self.estimand, side), ""
        if found.test:
            assert isinstance(found.test.procedure, Procedure)
            name = method_words(found.test.procedure, self.estimand)
            sides = only_if(self.has_other_level, "two-sided ")
            pvalue = sides + fmt.p_equals(found.test.pvalue or 0)
            test = f"{name} favours {arm}{self.as_regards} ({self.nominal}{pvalue})"
        better = f"{arm} does better{self.as_regards}"
        if found.period:
            subject = f"{test}, as does the difference" if test else better
            return f"{subject} {self.period_in_opening(found.period)}"
        if found.landmark:
            return f"{better} at {time_words(f'{found.landmark:g}', self.estimand)}"
        return test or f"{better} over the whole follow-up"

    def _competing_clause(self, side: int) -> str:
        found = self.competing and self.competing.established(side)
        return self.trade_off(found, side) if found else ""

    def trade_off(self, found: TradeOff, side: int) -> str:
        """Say how the competing events show a benefit (1) or harm (−1), as a clause."""
        free, treatment = any_event_words(self.estimand), self.treatment
        period = found.period
        span = span_words(self.estimand.between(period.start, period.end)) if period else ""
        if found.kind == "hazard":
            hazard = f"{only_if(span, 'cumulative ')}hazard of {found.cause}"
            return (
                f"the {hazard} is {'lower' if side > 0 else 'higher'} on {treatment} {span}".strip()
            )
        if found.kind == "time lost":
            return (
                f"patients on {treatment} lost {'less' if side > 0 else 'more'} time to "
                f"{found.cause}, and the {free} is not shown to differ"
            )
        if found.kind == "net":
            return f"the {free} leans the other way"
        return f"patients on {treatment} had {'more' if side > 0 else 'less'} {free} {span}"

    def _span(self, period: Period) -> str:
        assert self.check is not None
        if period is not self.check.whole or self.check.left_out:
            span = span_words(self.estimand.between(period.start, period.end))
            return span + without_strata_words(self.check)
        length = time_words(fmt.number(period.end), self.estimand)
        if self.check.ends_with_a_stratum:
            return f"over the {length} that every stratum reaches"
        if self.check.ends_with_few_followed:
            return f"over the {length} for which enough patients are followed"
        return f"over the whole {length}"

    def _context(self) -> list[str]:
        """Return the sentences that follow the answer, without their full stops."""
        if self.trial.has_few_events or self.survival.is_confounded:
            return []
        if self.estimand.causes:
            parts = self._cause_specific_ratios()
        else:
            parts = ", and ".join(filter(None, [self._hazard_ratio(), self._medians()]))
        return list(filter(None, [self._net_effect(), parts and capitalised(parts)]))

    def _cause_specific_ratios(self) -> str:
        causes, name = (self.survival, *self.survival.competing), self._table_level
        ratios = [
            fmt.with_interval(cox.estimate, cox.confidence_interval, name, is_ratio=True)
            + f" for {cause}"
            for cause, each in zip(self.estimand.causes, causes, strict=True)
            if (cox := each.cox) and not each.trial.has_few_events
        ]
        return only_if(ratios, f"the cause-specific hazard ratio is {fmt.joined(ratios)}")

    @property
    def _table_level(self) -> str:
        """The name of the standard table's intervals, if they differ from the primary's."""
        level = interval_words(Level(self.survival.confidence_level))
        return only_if(self.nominal or self.has_other_level, f"{self.nominal}{level} ")

    def _any_event(self) -> Iterator[str]:
        """State the net effect on the time that is free of every event, without a full stop."""
        if self.survival.is_confounded or not (
            check := self.competing and self.competing.any_event
        ):
            return
        net = check.whole
        precision = fmt.Precision.of(net.estimate, net.interval)
        yield (
            f"The difference in {any_event_words(self.estimand)}, {self.treatment} minus "
            f"{self.control}, is {time_words(precision.number(net.estimate), self.estimand)} "
            f"({self._table_level}{precision.interval(net.interval)}) "
            f"{span_words(self.estimand.between(0, net.end))}"
        )

    def _confounding(self) -> Iterator[str]:
        if (balance := self.survival.balance) is None:
            return
        yield (
            f"The arms are weighted {weights_words(self.estimand)}, which cannot allow for what "
            "was not measured, so a difference need not be due to treatment."
        )
        if (left := balance.imbalances) and not balance.failure:  # which the answer has named
            names = [each.name for each in left[:_MOST_NAMED]]
            names += [f"{len(left) - _MOST_NAMED} more"] if left[_MOST_NAMED:] else []
            yield (
                f"They still differ in {fmt.joined(names)}, by {only_if(left[1:], 'up to ')}"
                f"{abs(left[0].after):.2f} standard deviations."
            )

    def _net_effect(self) -> str:
        if self.check is None or (0.0, (whole := self.check.whole).end) in self.stated:
            return ""
        precision, span = fmt.Precision.of(whole.estimate, whole.interval), self._span(whole)
        estimate = precision.number(whole.estimate)
        words = difference_words(span, estimate, self.estimand)
        if self.has_named_the_measure:
            words = f"{capitalised(span)}, the difference is {time_words(estimate, self.estimand)}"
        self.has_named_the_measure = True
        level = self.nominal + interval_words(Level(whole.confidence_level))
        return f"{words} ({level} {precision.interval(whole.interval)})"

    def _hazard_ratio(self) -> str:
        cox, monitoring = self.survival.cox, self.monitoring
        if cox is None or cox.estimate is None or cox.confidence_interval is None:
            return ""
        ends, name = cox.confidence_interval, self._table_level
        if monitoring and monitoring.last.measure == HAZARD_RATIO and monitoring.last.interval:
            ends = monitoring.last.interval
            name = f"{self.repeated}{interval_words(monitoring.procedure.level)} "
        if 0 < cox.estimate < math.inf:
            return (
                f"the hazard ratio is {fmt.with_interval(cox.estimate, ends, name, is_ratio=True)}"
            )
        limit, end = ("least", ends.low) if cox.estimate else ("most", ends.high)
        control, treatment = event_counts(self.trial)
        level = fmt.percent(self.survival.confidence_level)
        return (
            f"with {treatment} events on {self.treatment} and {control} on {self.control}, the "
            f"hazard ratio is at {limit} {fmt.number(end)} ({self.nominal}{level} limit)"
        )

    def _medians(self) -> str:
        survival = self.survival
        medians = [arm.median.estimate for arm in (survival.treatment, survival.control)]
        if medians == [None, None]:
            return "neither arm reaches its median"
        number = time_precision(survival).number
        treatment, control = (
            "not reached" if time is None else time_words(number(time), self.estimand)
            for time in medians
        )
        return f"the median is {treatment} on {self.treatment} and {control} on {self.control}"

    def _endpoint(self) -> str:
        """Name the endpoint, unless the words for a difference have done so."""
        endpoint = self.estimand.endpoint
        if self.estimand.causes:
            event, *others = self.estimand.causes
            is_named = self.has_named_the_measure
            return only_if(
                not is_named, f"The event is {event}, with {fmt.joined(others)} competing."
            )
        if not endpoint or (endpoint in EVENT_WORDS and self.has_named_the_measure):
            return ""
        name = endpoint.lower() if endpoint in EVENT_WORDS else f'"{endpoint}"'
        return f"The endpoint is {name}."

    def _follow_up_check(self) -> Iterator[str]:
        if self.survival.is_confounded:
            return
        if (check := self.check) is None:
            if not self.trial.has_few_events:
                yield "The whole follow-up could not be checked for periods of benefit and harm."
            return
        found = [f"{EFFECTS[each.direction]} {self.period(each)}" for each in check.periods]
        lacking = [
            name for s, name in EFFECTS.items() if all(p.direction != s for p in check.periods)
        ]
        if lacking:
            found.append(f"no period of {' or '.join(lacking)}")
        listed = fmt.joined(found)
        subject = f"{self.treatment}{self.as_regards}"
        yield f"For {subject}, a check of the whole follow-up establishes {listed}."
        if check.periods:
            yield "Its intervals allow for searching every period."
        if check.left_out:
            yield "The allocation differs between the strata, so it leaves out any that end early."
        if check.ends_with_a_stratum:
            yield f"A stratum ends it at {time_words(fmt.number(check.whole.end), self.estimand)}."
        if check.ignores:
            kinds = fmt.joined(f"the {kind}" for kind in check.ignores)
            yield f"It leaves out {kinds}, as there are too many for these data."


class _PrimaryWords(_DataWords):
    """What a verdict says of the primary test."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis.tabulation, analysis.monitoring)
        self.analysis, evidence = analysis, analysis.evidence
        self.evidence, self.result, self.finding = evidence, evidence.result, evidence.finding
        self.procedure = evidence.procedure
        self.has_other_level = bool(self.procedure.level.direction)

    def answer(self) -> list[str]:
        """Return the first sentence, without its full stop, and any that must follow it at once."""
        evidence = self.evidence
        if evidence.why_no_test:
            return self._cannot_tell()
        if not self.analysis.is_reached:
            return self._not_tested()
        if isinstance(self.result, MarginResult):
            return self._against_margin(self.result)
        if evidence.kind == "unclear":
            answer = self._not_shown()
        elif evidence.kind == "mixed":
            answer = [self._mixed(self._finds())]
        else:
            answer = [self._winner(), self._smaller_period()]
        return [*answer, outside_its_interval(self.finding)]

    def explanation(self) -> Iterator[str]:
        """Say how the primary test's numbers came about, and what they do not show."""
        evidence, procedure, result = self.evidence, self.procedure, self.result
        if evidence.why_no_test:
            return
        yield f"The primary analysis is {method_words(procedure, self.estimand)}."
        yield f"{effect_words(procedure, result)}."
        yield scope_words(procedure, result)
        yield basis_words(procedure)
        yield bias_words(procedure, result, self.analysis.corrected_estimate)
        if isinstance(result, MarginResult):
            yield self._worst_loss()
        elif evidence.is_at_the_edge:
            yield _AT_THE_EDGE
        if evidence.adjusted_pvalue is not None and self.analysis.is_reached:
            if procedure.test_level.sides < procedure.level.sides:
                yield "The one-sided p-value is doubled before it is adjusted."
            yield (
                "The adjusted p-value allows for the other hypotheses, and is judged at "
                f"{fmt.percent(procedure.level.alpha)}. No interval is adjusted."
            )
        if self.monitoring:
            yield from allowance_words(self.monitoring, self.estimand)
        if IGNORES_COVARIATES in result.coded_notes:
            yield str(IGNORES_COVARIATES)

    def _winner(self) -> str:
        side, estimand = self.evidence.side, self.estimand
        favour = f"The data favour {favoured(estimand, side)} over {favoured(estimand, -side)}"
        if not self.evidence.has_own_span:
            return f"{favour}{self.as_regards} ({self._test_and_pvalues()})"
        self.has_named_the_measure = True
        return (
            f"{favour}: {self._own_span()}, patients on {self.treatment} "
            f"{benefit_words(estimand, side)} on average ({self._own_numbers()})"
        )

    def _finds(self) -> str:
        effect = f"{EFFECTS[self.evidence.side]} from {self.treatment}{self.as_regards}"
        if self.evidence.has_own_span:
            return f"{self._own_span()} the primary test finds {effect} ({self._own_numbers()})"
        return f"{method_words(self.procedure, self.estimand)} finds {effect} ({self._pvalues()})"

    def _mixed(self, finding: str) -> str:
        evidence, monitoring = self.evidence, self.monitoring
        if trade_off := evidence.trade_off:
            against = self.trade_off(trade_off, -evidence.side or -1)
        elif period := evidence.opposite_period:
            against = f"there is {EFFECTS[period.direction]} {self.period_in_opening(period)}"
        elif period := evidence.later_period:
            level = f"nominal {interval_words(Level(period.confidence_level))}"
            span = span_words(self.estimand.between(period.start, period.end))
            found = f"there is {EFFECTS[period.direction]}"
            found = found if period.direction else "the difference leans the other way"
            numbers = self.numbers(period.estimate, period.interval, level)
            against = f"in the study's later follow-up {found} {span} ({numbers})"
        elif evidence.leans_back:
            against = "the whole follow-up leans the other way"
        else:
            assert monitoring is not None
            against = reason_to_go_on(monitoring)
        is_open = evidence.is_too_early and monitoring and not monitoring.is_over
        mixed = "mixed so far" if is_open else "mixed"
        return f"The answer is {mixed}: {finding}, but {against}"

    def _smaller_period(self) -> str:
        if (period := self.evidence.smaller_period) is None:
            return ""
        return f"There is a far smaller {EFFECTS[period.direction]} {self.period(period)}."

    def _not_shown(self) -> list[str]:
        claim = _NOT_SHOWN[self.procedure.level.direction]
        claim = claim.format(treatment=self.treatment, control=self.control) + self.as_regards
        # The best of many spans is not worth an opening's words unless it is a finding.
        is_chosen = isinstance(self.procedure, TauSearch) and self.finding.pvalue is not None
        if self.evidence.has_own_span and not is_chosen:
            claim += f" {self._own_span()} ({self._own_numbers()})"
        else:
            claim += f" ({self._test_and_pvalues()})"
        secondary = self._other_findings()
        others_differ = secondary or self.evidence.alone.rejects
        subject = "the primary test does" if others_differ else "the data do"
        return [self._allowing(f"{subject} not show {claim}"), secondary]

    def _other_findings(self) -> str:
        """Say what else favours an arm, when the primary test shows nothing."""
        alone = self.evidence.alone
        # A benefit that the looks or the other hypotheses have undone is not claimed again.
        sides = [-1] if alone.rejects and alone.direction > 0 else EFFECTS
        if (found := self.secondary(sides)) or alone.rejects or self.trial.has_few_events:
            return found
        ct = self.analysis.main_comparison[ContinuousTau.name].finding
        if not (ct.rejects and ct.tau and ct.pvalue):
            return ""
        arm, span = favoured(self.estimand, ct.direction), self.estimand.between(0, ct.tau)
        kind = self.nominal + only_if(self.procedure.level.direction, "one-sided ")
        return (
            f"As a secondary finding, the adaptive {event_words(span).mean} (ct) favours {arm} "
            f"{span_words(span)} ({kind}{fmt.p_equals(ct.pvalue)})."
        )

    def _cannot_tell(self) -> list[str]:
        secondary = self.secondary(EFFECTS)
        subject = "The primary test" if secondary else "The data"
        estimate = f"{effect_words(self.procedure, self.result)}, with no test to rely on."
        if self.result.window and not secondary:
            self.stated.append(self.result.window)
            self.has_named_the_measure = True
        return [
            f"{subject} cannot tell whether {self.treatment} or {self.control} does better"
            f"{self.as_regards}: {self.evidence.why_no_test}",
            secondary or estimate,
        ]

    def _not_tested(self) -> list[str]:
        """Describe the data without a claim either way. Harm is never passed over."""
        figures = f"({self._test_and_pvalues()})"
        if self.evidence.has_own_span:
            figures = f"{self._own_span()} ({self._own_numbers()})"
        return [
            "This hypothesis has none of the level so far"
            if self.monitoring and not self.monitoring.is_over
            else "This hypothesis was not tested, since the plan's testing stopped before it",
            f"Its figures only describe the data {figures}.",
            self.secondary([-1]) or (self._superiority() if self.procedure.allowed_loss else ""),
        ]

    def _against_margin(self, result: MarginResult) -> list[str]:
        evidence, margin = self.evidence, time_words(f"{result.margin:g}", self.estimand)
        if result.measure == HAZARD_RATIO:
            margin = f"{result.margin:g} on the hazard ratio"
        if evidence.kind == "mixed" and evidence.side < 0:
            return [self._mixed(self._finds_harm_despite(result, margin))]
        span = f" {self._own_span()}" if evidence.has_own_span else ""
        numbers = self._own_numbers() if evidence.has_own_span else self._test_and_pvalues()
        claim = (
            f"{self.treatment} is non-inferior to {self.control}{self.as_regards}{span}, with a "
            f"margin of {margin} ({numbers})"
        )
        if evidence.kind == "mixed":
            return [self._mixed(claim)]
        shown = self._allowing(
            f"the data {'show' if evidence.rejects else 'do not show'} that {claim}"
        )
        said = evidence.side_of_interval
        if evidence.side:
            return [shown, self._superiority(), self._smaller_period()]
        return [shown, self._superiority(), self.secondary(s for s in EFFECTS if s != said)]

    def _finds_harm_despite(self, result: MarginResult, margin: str) -> str:
        # The primary's p-value is against the margin, and so would mislead here.
        found = f"the Cox model finds harm from {self.treatment}"
        if result.measure != HAZARD_RATIO:
            level = self.repeated + interval_words(self.procedure.level)
            numbers = self.numbers(result.estimate or 0.0, self.finding.interval, level)
            found = f"{self._own_span()} there is harm from {self.treatment} ({numbers})"
        extent = "within" if self.finding.rejects else "which may exceed"
        return f"{found}, {extent} the margin of {margin}"

    def _superiority(self) -> str:
        evidence, side = self.evidence, self.evidence.side_of_interval
        pvalue = f"{sides_words(self.procedure.level)} {fmt.p_equals(self.result.pvalue or 0.0)}"
        pvalue = "by the repeated interval" if self.monitoring else pvalue
        worse = f"{self.treatment} does worse than {self.control}"
        if evidence.adjusted_pvalue is not None:
            where = "above 1" if self.procedure.better_if_low else "below 0"
            return f"The whole interval lies {where}, a sign that {worse}." if side < 0 else ""
        if side < 0:
            within = ", by less than the margin" if evidence.rejects else ""
            return f"They show that {worse} ({pvalue}){within}."
        if not evidence.rejects:
            return ""
        return f"Superiority is {'shown too' if side else 'not shown'} ({pvalue})."

    def _worst_loss(self) -> str:
        low, high = ends = self.finding.interval or Interval(0.0, 0.0)
        if self.result.measure == HAZARD_RATIO:
            worst = fmt.Precision.of(self.result.estimate, ends, is_ratio=True).number(high)
            return only_if(high, f"The highest hazard ratio that its interval allows is {worst}.")
        if low >= 0:
            return "Its interval allows no loss."
        worst = time_words(fmt.Precision.of(self.result.estimate, ends).number(low), self.estimand)
        return f"The worst difference that its interval allows is {worst}."

    def _allowing(self, clause: str) -> str:
        """Start a sentence with the clause, and say if the test alone would have differed."""
        if self.evidence.rejects == self.evidence.alone.rejects:
            return capitalised(clause)
        others = ["the looks"] if self.monitoring else []
        others += [] if self.evidence.adjusted_pvalue is None else ["the other hypotheses"]
        return f"After allowing for {fmt.joined(others)}, {clause}"

    def _own_span(self) -> str:
        start, tau = self.result.window or (0.0, 0.0)
        self.stated.append((start, tau))
        is_cut = tau < (self.procedure.fixed_tau or 0)
        return span_words(self.result.estimand) + (" (where a stratum ends)" if is_cut else "")

    def _own_numbers(self) -> str:
        level = self.repeated + interval_words(self.procedure.level)
        numbers = self.numbers(self.result.estimate or 0.0, self.finding.interval, level)
        return "; ".join(filter(None, [numbers, self._pvalues()]))

    def _test_and_pvalues(self) -> str:
        parts, measure = (
            [method_name(self.procedure, self.estimand), self._pvalues()],
            self.result.measure,
        )
        if measure and measure not in (*TIME_GAINED, HAZARD_RATIO):  # which the context gives
            parts.insert(
                1, f"{measure.lower()} {precision_of(self.result).number(self.result.estimate)}"
            )
        return ", ".join(parts)

    def _pvalues(self) -> str:
        if self.finding.pvalue is None:
            return ""
        monitoring, adjusted = self.monitoring, self.evidence.adjusted_pvalue
        sides = "one-sided " if self.procedure.test_level.direction else ""
        kind = "sequential " if monitoring and monitoring.is_of_a_study else self.repeated
        words = f"{kind}{sides}{fmt.p_equals(self.finding.pvalue)}"
        if monitoring and monitoring.rests_on_an_earlier_look:
            words += " at an earlier look"
        if not self.analysis.is_reached:
            return words if monitoring else f"nominal {words}"
        return words if adjusted is None else f"{words}, adjusted {fmt.p_equals(adjusted)}"
