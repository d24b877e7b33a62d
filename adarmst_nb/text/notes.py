"""The wording of every note that a trial or an analysis can carry."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from string import Formatter
from typing import Any, TypeAlias

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import listing
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.notes import Note
from adarmst_nb.core.times import with_length
from adarmst_nb.text.words import arm_names, event_words, only_if, time_words

#: Each note's code maps to its format string, or to a function that takes its facts.
Wordings: TypeAlias = dict[str, str | Callable[..., str]]

#: A format string may use these beside Python's own formats, as in "{limit:number}".
_FORMATS: dict[str, Callable[[Any], str]] = {
    "number": fmt.number,
    "percent": fmt.percent,
    "p": fmt.p_equals,
    "z": fmt.bound,
    "joined": fmt.joined,
    "listing": listing,
    "length": with_length,
}


class _Formatter(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        return _FORMATS[spec](value) if spec in _FORMATS else format(value, spec)


def worded(note: Note) -> str:
    """Return a note in words. A fact that is itself a note is worded in its place."""
    wording = wording_of(note.code)
    if callable(wording):
        return wording(**note.facts)
    return _Formatter().format(wording, **note.facts)


def wording_of(code: str) -> str | Callable[..., str]:
    """Look a code up here or, if it has a prefix, in the module of that name."""
    module = code.rpartition(".")[0] or "notes"
    return importlib.import_module(f"{__package__}.{module}").NOTES[code]


def _reconstructed(estimated: Sequence[str], is_known: bool) -> str:
    """Word the note, given the arms whose events are estimated, and whether that is certain."""
    words = (
        "These data were reconstructed from published curves. They are not the patients' records."
    )
    if not estimated:
        return words
    if len(estimated) == 1:
        return f"{words} The number of events on {estimated[0]} is an estimate."
    unless = only_if(not is_known, ", unless the reconstruction was given the published totals")
    return f"{words} The numbers of events are estimates{unless}."


def _too_few_to_test(estimand: Estimand, events: int) -> str:
    return f"too few patients {_had_the_event(estimand)}, {events} in all"


def _no_events_in_arm(estimand: Estimand, arm: int, rule: Note) -> str:
    return f"no patient on {arm_names(estimand)[arm]} {_had_the_event(estimand)}, and {rule}"


def _had_the_event(estimand: Estimand) -> str:
    if estimand.tau is None:
        return event_words(estimand).event
    until = time_words(fmt.number(estimand.tau), estimand)
    return f"{event_words(estimand).event} in the first {until}"


def _arm_size_differs(arm: str, by_endpoint: Mapping[str | None, int]) -> str:
    counts = fmt.joined(f"{n:,} for {endpoint}" for endpoint, n in by_endpoint.items())
    return f"The arm {arm} has different numbers of patients by endpoint: {counts}."


_FEW_FOLLOWED = (
    "The follow-up counts as ending at {reach:number}. After that, so few patients are followed in "
    "an arm that one event would move its curve by over 1 in {fewest}."
)

NOTES: Wordings = {
    # The trial
    "reconstructed": _reconstructed,
    "responders_only": "Only responders are compared, so this is no randomised comparison.",
    "converted": "from {old:length} to {new:length}",
    "cutoff": "{date}",
    "entered_later": "Left out {patients:,} of the patients, who entered after {date}.",
    "weightless": "Left out {patients:,} of the patients, whose weight is 0.",
    "few_events": "There are too few events, {events}, for an interval or a p-value to be relied "
    "on.",
    "arm_without_events": "The arm {arm!r} has no events, so this test and its interval are not "
    "valid.",
    "arm_size_differs": _arm_size_differs,
    "not_estimable": "{cause}",
    # Strata
    "ignores_strata": "This method does not use the strata.",
    "strata_pooled": "So that every stratum has {smallest} patients in each arm, these were "
    "pooled: {strata:listing}.",
    "small_strata": "The {strata} strata average {patients:.0f} patients in an arm. That makes "
    "the standard error of an RMST too small for this test. {advice}",
    "uneven_allocation": "The strata differ by more than chance allows: {shares}. That is sound "
    "if they were randomised in different ratios, but not if they were recorded after "
    "randomisation.",
    "treated_shares": "from {least:.0%} to {most:.0%} of a stratum is in the treatment arm",
    "stratum_ends": "The stratum {name!r} ends at {limit:number}",
    "stratum_lacks_an_arm": "The stratum {name!r} lacks an arm",
    "strata_adjusted_for": "{shortest}, so the strata are adjusted for as covariates. That "
    "estimates the same difference, and keeps the follow-up.",
    "strata_left_out": "{shortest}, so the strata are left out, as they cannot be adjusted for. "
    "That estimates the same difference, and keeps the follow-up.",
    "span_ends_with_stratum": "{shortest}, and the allocation differs between the strata. So the "
    "span ends there, and not at {tau:g}.",
    "stratum_cuts_limit": "The stratum {name!r} cuts the follow-up limit from {whole:number} to "
    "{limit:number}. {advice}",
    "cannot_pass_stratum": "The allocation differs between the strata, so this span cannot go "
    "past that.",
    "drop_the_strata": "Analyse without strata.",
    "pool_the_strata": "Stratify by fewer columns, or pool the strata that have under {smallest} "
    "patients in an arm.",
    "drop_the_stratum": "Leave out those patients, as there is nobody to compare them with.",
    "steps_not_compared": "The RMST differences cannot be compared. {error}",
    "stratum_not_shown": "The stratum {name!r} is not shown. {error}",
    "one_arm_only": "All of its patients are in one arm.",
    # Covariates
    "ignores_covariates": "This method does not use the covariates.",
    "constant_covariate": "The covariate {name!r} is constant, so it was left out.",
    "collinear_covariates": "Left out as collinear with the arm, the strata or earlier "
    "covariates: {names:listing}.",
    "many_covariates": "With {events} events for {columns} covariate columns, the adjusted "
    "standard error may be too small. Prefer the calibrated test, or fewer covariates.",
    "only_difference_adjusted": "Only the difference is adjusted for covariates: not each arm, "
    "nor the ratios.",
    # Case weights
    "far_apart": "the weights leave the arms {size:.2f} standard deviations apart in {name}",
    "failed_balance": "The comparison is still confounded, since {reason}. Fit the weights to "
    "other terms, or use overlap weights, which balance every column of their model exactly.",
    # The choice of tau
    "tau_from_data": "No tau was given, so it is the follow-up limit.",
    "range_from_data": "No range of tau was given, so it is 5% to 100% of the follow-up limit. A "
    "confirmatory analysis fixes the range beforehand.",
    "range_cut": lambda limit, is_guess_past: (
        f"The range runs past the follow-up limit, so tau was sought up to {fmt.number(limit)}."
        + only_if(
            is_guess_past, " The guess is past it too, so the penalty draws tau to that limit."
        )
    ),
    "few_followed": _FEW_FOLLOWED,
    "few_followed_at_the_end": _FEW_FOLLOWED,
    "guess_moved": "The guess at tau was moved from {wanted:g} to the grid point {guess:g}.",
    "taus_left_out": "Taus that come before any event were left out.",
    "windows_end_early": "No window ends after {end:number}, when an arm has no patient left at "
    "risk.",
    "few_events_by_tau": "The estimate rests on few events: {events} before the chosen tau.",
    # Random draws
    "failed_resamples": "{failed:,} of {count:,} bootstrap resamples had no estimable tau, and "
    "were left out.",
    "too_few_resamples": "{count} resamples are too few for the bootstrap test ever to reject.",
    "failed_null_draws": "{failed:,} null draws had no estimable tau, and were left out.",
    "too_few_null_draws": "{count} null draws are too few for the calibrated test ever to reject.",
    "near_the_level": "The {test} p-value is so near {alpha:.3g} that another seed could change "
    "the verdict. More random draws would settle it.",
    "failed_folds": "{failed} of the {folds} folds had no estimable tau, so there is no interval. "
    "{advice}",
    "too_few_early_events": "The trial has too few early events to be split so: use ct.",
    "start_range_earlier": "Start the range earlier, or use ct.",
    "hull_coverage": "The hull of {folds} folds covers {coverage:percent} in large samples. It "
    "gives no p-value.",
    # Particular tests
    "uncorrected_test": "The uncorrected test and interval ignore the choice of tau. With no "
    "effect, that test rejects too often: about twice its level in a trial of 300 patients. Rely "
    "on the calibrated test.",
    "tests_disagree": "The two tests disagree: {ours.label} {ours.pvalue:p}, {papers.label} "
    "{papers.pvalue:p}. {why}",
    "bootstrap_is_wider": "Resamples that choose another tau, where the difference is less "
    "certain, widen the bootstrap interval. The calibrated test asks only whether the arms "
    "differ at all.",
    "peak_is_common": "Most resamples agree on the sign of the difference, yet trials without an "
    "effect often give a peak as high somewhere in the range.",
    "guess_is_credited": "The calibrated test also credits a tau that lies near the guess.",
    "search_is_ignored": "The uncorrected test takes no account of the search, and so overstates.",
    "ratio_left_out": "A ratio is left out, because one of its terms is 0.",
    "weight_left_out": "A weight that is 0 at every informative event was left out.",
    "unequal_censoring": "Censoring differs between the arms, so each has its own curve of it. One "
    "curve for both, which is usual, would bias the ratio.",
    "events_in_one_arm": "Only one arm has events while both are at risk. The p-value and the "
    "one-sided profile interval come from the chance of that, and ignore any covariates.",
    # Why the primary test cannot be relied on. The verdict has these as clauses.
    "too_few_to_test": _too_few_to_test,
    "no_events_in_arm": _no_events_in_arm,
    "test_needs_each_arm": "this test needs events in each arm",
    "plan_needs_each_arm": "the plan predates the rule that then makes a test",
    "tau_not_reached": "a stratum ends before tau, and the looks' bounds hold for that tau alone",
    "too_few_draws_to_test": "no test could be made with so few random draws",
    "no_test": "no test could be made (see the notes)",
    # Where today's rules would answer otherwise than a stored plan's. These are clauses too.
    "old_early_stop": "the plan predates the rule that would refuse this early stop, since the "
    "late-weighted log-rank z is {late_z:z}",
    "old_lack_of_bound": "the plan predates the bound by which so extreme a z could stop the trial",
    "old_level_from_harm": "the plan predates the rule that a finding of harm passes no level on",
    "old_short_stratum": "the plan predates the rule that follows a trial past its shortest "
    "stratum",
    "old_calibration": lambda rejects: (
        "the plan predates the test that gives each side half of the level, which would "
        f"{'not reject' if rejects else 'reject'}"
    ),
    "wald_differs": lambda rejects: (
        "this is the Wald test, and the default one, which is valid with few events, would "
        f"{'not reject' if rejects else 'reject'}"
    ),
    # Why a subgroup has no RMST difference. The table has these as cells.
    "subgroup_too_small": "Too small",
    "subgroup_ends_early": "Ends before tau, at {limit:number}",
    "subgroup_lacks_events": "Too few events by tau",
    "subgroup_not_weighted": "Cannot be weighted",
    "subgroup_not_estimable": "Not estimable",
    # Doubts about the data of a look
    "data_end_early": "The data end on {date}, well before the cut-off.",
    "counts_changed": "By {look.cutoff}, these data have {patients:,} patients and {events:,} "
    "events, where look {look.number} had {look.patients:,} and {look.events:,}. Check that late "
    "reports and corrections explain that.",
}
