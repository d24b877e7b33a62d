"""The looks of a whole study: what was decided at each, as tables and in words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from adarmst_nb.analysis.looks import REJECTIONS
from adarmst_nb.core import formatting as fmt
from adarmst_nb.efficacy.looks import HypothesisStatus, StudyLooks
from adarmst_nb.monitoring.study import StudyInterim
from adarmst_nb.text.analysis import interim_status
from adarmst_nb.text.blocks import Block, Blocks, TitledTable, heading, notes, paragraph, paragraphs
from adarmst_nb.text.efficacy import study_notes
from adarmst_nb.text.looks import AIMS, bound_cell, correction_words, power_cells, power_words
from adarmst_nb.text.plans import MULTIPLICITY, short_subject
from adarmst_nb.text.results import owners_of
from adarmst_nb.text.verdict import CAUTION
from adarmst_nb.text.words import continuing, only_if, sides_words


def summary(interim: StudyInterim) -> Block:
    """Return what a study's look shows: its decision, the cautions and the hypotheses."""
    warnings = paragraphs(CAUTION + each for each in interim.cautions())
    remarks = notes([*study_notes(interim.efficacy), *interim.plan_status()])
    return decision_box(interim) + warnings + status_table(interim) + remarks


def decision_box(interim: StudyInterim) -> Block:
    looks = interim.looks
    state = "continues" if looks.must_go_on else "may stop" if looks.can_go_on else "has ended"
    rejected = [each.name for each in looks.statuses() if each.rejected_at == interim.number]
    found = f"{_are(rejected)} rejected" if rejected else "no hypothesis is rejected at this look"
    title = heading(f"Decision: {found}, and the study {state}")
    return Blocks([title, paragraph(*interim.decision())], "answer")


def decision(interim: StudyInterim) -> list[str]:
    """State what a look decides, with a sentence for each kind of outcome."""
    hypotheses, named = interim.efficacy.hypotheses, defaultdict[str, list[str]](list)
    for each in sorted(interim.looks.statuses(), key=lambda status: status.decision != "harm"):
        own = hypotheses[each.name]
        mixed = only_if(each.rejected_at and own.outcome == "mixed", ", with a mixed verdict")
        subject = only_if(each.rejected_at == interim.number, f" ({own.subject})")
        named[_outcome(each, interim) + mixed].append(each.name + subject)
    sentences = [f"{_are(names)} {outcome}." for outcome, names in named.items()]
    if interim.looks.can_go_on and not interim.looks.must_go_on:
        sentences.append("The rule for futility is non-binding, so the study may also go on.")
    return [f"This is look {interim.number}, with the data cut at {interim.cutoff}.", *sentences]


def _are(names: Sequence[str]) -> str:
    return f"{fmt.joined(names)} {'are' if names[1:] else 'is'}"


def _outcome(status: HypothesisStatus, interim: StudyInterim) -> str:
    """Return what follows "H1 is"."""
    if status.decision in REJECTIONS:
        is_now = status.rejected_at == interim.number
        words = "rejected" if is_now else f"already rejected, at look {status.rejected_at},"
        words += f" for {AIMS[status.decision]}"
        if is_now and status.rests_on != status.number:
            words += f", on the data of look {status.rests_on}"
            words += ", now that more of the level has come to it"
        return words + only_if(status.is_open, ", but to be followed on, as that may not last")
    if interim.has_ended:
        return "not rejected" if status.level else "left without any of the level"
    if not status.is_open:
        return "past the final look, and can be rejected only with more of the level"
    if status.decision == "futility":
        return "futile by the plan's rule"
    if status.decision is None:
        return "not yet due a look"
    return "still open" if status.level else "still open, with none of the level so far"


def cautions(interim: StudyInterim) -> list[str]:
    """Say what must be read beside the decision, after the hypotheses that it concerns."""
    by_name = {name: each.cautions() for name, each in interim.tested_now.items()}
    for name, each in interim.efficacy.hypotheses.items():
        if name in by_name:
            continue
        check, correction = (
            each.latest.follow_up_check,
            each.monitoring and each.monitoring.correction,
        )
        by_name[name] = []
        if check and check.established(-1) and interim.hypotheses[name].decision != "harm":
            by_name[name].append("A check of the whole follow-up, on this look's data, finds harm.")
        if each.monitoring and correction and correction.changes_the_decision:
            by_name[name].append(correction_words(each.monitoring))
    found = [f"{', '.join(names)}: {words}" for words, names in owners_of(by_name).items()]
    return [*map(str, interim.efficacy.population_notes), *found]


def status(interim: StudyInterim) -> list[str]:
    which_decide = (
        "Only the sequential p-values decide. They and the repeated intervals allow for the looks. "
        "Every other p-value and interval is nominal, which means that it does not."
    )
    return [interim_status(interim)[0], which_decide]


def status_table(interim: StudyInterim) -> TitledTable:
    """Return a row for each hypothesis, as it stands after this look."""
    looks, statuses = interim.looks, interim.looks.statuses()
    names = [
        f"{each.name}: {short_subject(each, looks.family)}" for each in looks.family.hypotheses
    ]
    with_power = {k: v for k, v in interim.tested_now.items() if v.look.trend_power is not None}
    methods = owners_of({name: [power_words(each.monitoring)] for name, each in with_power.items()})
    key = [
        *_key(looks, statuses),
        only_if(
            methods,
            "CP is the conditional power: the chance of crossing at a later look, with the level "
            "as it is now.",
        ),
        *(f"For {fmt.joined(owners)}: {continuing(words)}" for words, owners in methods.items()),
    ]
    title = f"The hypotheses at look {interim.number}"
    return _table({"Hypothesis": names}, looks, statuses, title, key)


def history_table(looks: StudyLooks) -> TitledTable:
    """Return a row for each test of each look, and for each rejection that needed no new test."""
    statuses = [
        each
        for number in looks.cutoffs
        for each in looks.statuses(number)
        if each.look or each.rejected_at == number
    ]
    labels = {
        "Look": [f"{each.number}: {looks.cutoffs[each.number]}" for each in statuses],
        "Hypothesis": [each.name for each in statuses],
    }
    title, key = "What was decided at each look, as it is on record", _key(looks, statuses)
    return _table(labels, looks, statuses, title, list(key), with_power=False)


def _table(
    labels: dict[str, list[str]],
    looks: StudyLooks,
    statuses: Sequence[HypothesisStatus],
    title: str,
    key: Sequence[str],
    *,
    with_power: bool = True,
) -> TitledTable:
    schedules = {each.name: each.schedule for each in looks.family.hypotheses}
    columns = defaultdict(list, labels)
    for each in statuses:
        look, schedule = each.look, schedules[each.name]
        planned = f" of {schedule.looks.events[-1]:,}" if schedule.looks.events else ""
        cells = {
            "Events": f"{look.events:,}{planned}" if look else "",
            "Level": fmt.alpha(each.level),
            "z": "" if not look else "No test" if look.z is None else fmt.bound(look.z),
            "Bound": bound_cell(look, schedule.level) if look else "",
            "Sequential p": fmt.pvalue(each.sequential_pvalue),
            **(power_cells(look, "CP") if with_power else {}),
            "Decision": _decision_cell(
                each, has_ended=each.number == looks.number and not looks.can_go_on
            ),
        }
        for name, cell in cells.items():
            columns[name].append(cell)
    shown = {name: cells for name, cells in columns.items() if any(cells)}
    return TitledTable(list(zip(*shown.values(), strict=True)), list(shown), title, key)


def _decision_cell(status: HypothesisStatus, *, has_ended: bool) -> str:
    if status.decision in REJECTIONS:
        when = only_if(status.rejected_at != status.number, f" at look {status.rejected_at}")
        if status.rests_on not in (status.rejected_at, status.number):
            when += f" on the data of look {status.rests_on}"
        return f"Rejected{when}: {AIMS[status.decision]}{only_if(status.is_open, '; continue')}"
    if has_ended and status.is_open:
        return "Left without a level"
    if status.decision == "futility":
        return "May stop for futility"
    return "Not yet due" if status.decision is None else status.decision.capitalize()


def _key(looks: StudyLooks, statuses: Sequence[HypothesisStatus]) -> Iterator[str]:
    family = looks.family
    level = family.hypotheses[0].plan.procedure.level
    yield (
        f"The study's {sides_words(level)} level, {fmt.percent(level.alpha)}, is shared by "
        f"{MULTIPLICITY[family.multiplicity]}. A rejected hypothesis shows the level that it had, "
        "which it passes on unless it shows harm. The bound is that of z at that level, and z is "
        "positive if treatment does better. The sequential p-value is the least level at which any "
        "look so far crosses its bound, so a hypothesis is rejected once its level is that or more."
    )
    if any(each.plan.procedure.allowed_loss for each in family.hypotheses):
        yield "With a margin, z is against that margin, and the level and p are one-sided."
    if any(each.look and each.look.crossed_at and each.is_open for each in statuses):
        yield (
            "A rejected hypothesis continues until a look crosses its own bound with a positive "
            "late-weighted log-rank z, or until its final look."
        )
