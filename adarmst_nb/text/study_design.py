"""The design of a whole study, as tables and in words."""

import math

from adarmst_nb.core import formatting as fmt
from adarmst_nb.design.study import StudyDesign
from adarmst_nb.inference.looks import has_futility_rule
from adarmst_nb.simulation.illness_death import OS, PFS, endpoint_in_the_model
from adarmst_nb.simulation.study import CENTRAL_SHARE
from adarmst_nb.text.blocks import Block, TitledTable, answer_box, notes
from adarmst_nb.text.plans import short_subject
from adarmst_nb.text.words import only_if, sides_words


def summary(design: StudyDesign) -> Block:
    """Return all that `adarmst design` prints of a study."""
    tables = power_table(design) + error_table(design) + looks_table(design)
    return answer(design) + tables + notes(remarks(design))


def answer(design: StudyDesign) -> Block:
    """Give the powers and the duration in the first scenario, and the family's highest error."""
    name, level = next(iter(design.scenarios)), design.plan.hypotheses[0].plan.procedure.level
    rows, errors = design.to_frame().loc[name], design.family_error().dropna()
    powers = [f"{row.power:.0%} for {row.Index}" for row in rows.itertuples() if not row.is_null]
    end = design.by_look().query("scenario == @name")["time"].iloc[-1]
    found = f"the power is {fmt.joined(powers)}" if powers else "every null hypothesis is true"
    sentences = [
        f"With {len(design.first.arm):,} patients, in the scenario “{name}”, {found}.",
        f"The last look comes about {fmt.in_units(fmt.number(end), _unit(design))} after entry "
        "starts.",
    ]
    if len(errors):
        worst = errors["family_error"].idxmax()
        share, error = errors.loc[worst]
        sentences.append(
            f"The family's error is {share:.1%} in "
            f"“{worst}”{only_if(len(errors) > 1, ', where it is highest')}, with a Monte Carlo "
            f"error of {100 * error:.1f} points, for a {sides_words(level)} level of "
            f"{fmt.percent(level.alpha)}."
        )
    return answer_box([" ".join(sentences)])


def power_table(design: StudyDesign) -> TitledTable:
    frame, planned = design.to_frame(), {each.name: each for each in design.plan.hypotheses}
    looks = list(frame.filter(like="by_look_"))[:-1]
    has_harm = bool(frame["harm_rate"].any())
    rows = [
        [
            scenario,
            f"{name}: {short_subject(planned[name], design.plan.family)}",
            "True" if row["is_null"] else "False",
            *(fmt.rate(row[look]) for look in looks),
            fmt.rate(row["power"], row["power_error"]),
            *[fmt.rate(row["harm_rate"])] * has_harm,
        ]
        for (scenario, name), row in zip(frame.index, frame.to_dict("records"), strict=True)
    ]
    header = ["Scenario", "Hypothesis", "Null", *(f"By look {k + 1}" for k in range(len(looks)))]
    header += ["In all (error)", *["For harm"] * has_harm]
    key = [
        "Where the null hypothesis is false, the share that rejects it is the power. It allows for "
        "the level that is passed between the hypotheses. Equal medians do not make a null "
        "hypothesis true, if the curves differ elsewhere.",
        only_if(has_harm, "Rejections for harm are counted apart."),
        only_if(_has_futility(design), "A hypothesis that is futile is tested no further."),
    ]
    return TitledTable(rows, header, "How often each hypothesis is rejected", key)


def error_table(design: StudyDesign) -> TitledTable:
    nulls = design.to_frame()["is_null"]
    rows = [
        [
            str(name),
            ", ".join(nulls[name].index[nulls[name]]) or "none",
            "" if math.isnan(share) else fmt.rate(share, error),
        ]
        for name, share, error in design.family_error().itertuples()
    ]
    header = ["Scenario", "True null hypotheses", "Any of them rejected (error)"]
    key = only_if(_has_futility(design), "In this, no hypothesis stops for futility.")
    return TitledTable(rows, header, "The family's error", [key])


def looks_table(design: StudyDesign) -> TitledTable:
    used = {endpoint_in_the_model(each.endpoint) for each in design.plan.hypotheses}
    endpoints = [name for name, place in (("PFS", PFS), ("OS", OS)) if place in used]
    names = [each.name for each in design.plan.family.first]
    rows = [
        [
            row["scenario"],
            str(row["look"]),
            fmt.with_interval(row["time"], (row["time_low"], row["time_high"])),
            *(f"{row[name]:,.0f}" for name in ("patients", *endpoints)),
            ", ".join(f"{row[f'events_{name}']:.0f}" for name in names),
        ]
        for row in design.by_look().to_dict("records")
    ]
    header = ["Scenario", "Look", fmt.with_unit("Time", _unit(design)), "Patients"]
    header += [*(f"{name} events" for name in endpoints), f"Events of {', '.join(names)}"]
    awaited = (f"{k + 1} for {fmt.joined(each)}" for k, each in enumerate(design.first.timing))
    key = (
        "Each look waits for the planned events or time of some hypotheses: look "
        f"{'; look '.join(awaited)}. Its time counts from the start of entry, and lies in the "
        f"brackets in {CENTRAL_SHARE:.0%} of the studies. The figures are means, as if no study "
        "stopped early. An endpoint's events are those of all the arms, which a blinded team can "
        "count."
    )
    return TitledTable(rows, header, "When the looks come", [key])


def assumptions_table(design: StudyDesign) -> TitledTable:
    rows = []
    for name, study in design.scenarios.items():
        for arm, both in design.medians(name).items():
            cells = ["not reached" if median is None else fmt.number(median) for median in both]
            rows.append([name, arm, f"{(study.arm == arm).sum():,}", *cells])
    header = ["Scenario", "Arm", "Patients"]
    header += [fmt.with_unit(f"Median {name}", _unit(design)) for name in ("PFS", "OS")]
    conduct, unit = design.first.conduct, _unit(design)
    key = [
        f"Entry takes {fmt.in_units(fmt.number(conduct.accrual_time), unit)}.",
        f"The hazard of dropping out is {conduct.dropout_rate:g}.",
        *(
            f"{flag} marks {rows.mean():.0%} of the patients."
            for flag, rows in design.first.flags.items()
        ),
    ]
    if longest := conduct.max_follow_up:
        key.append(f"Each patient is followed for {fmt.in_units(f'{longest:g}', unit)} at most.")
    return TitledTable(rows, header, "The true medians, over all of an arm's patients", key)


def remarks(design: StudyDesign) -> list[str]:
    hypotheses, first = design.plan.hypotheses, design.first
    found = [
        f"Each scenario has {design.n_trials:,} simulated studies, with seed {first.seed}. A "
        "figure in brackets after a share is its Monte Carlo error, in points.",
        only_if(
            any(each.plan.strata or each.plan.covariates for each in hypotheses),
            "The plan's strata and covariates are not simulated.",
        ),
        only_if(
            first.typical_nulls,
            "The studies share typical null draws for an adaptive method's bounds. A real look "
            "makes its own.",
        ),
    ]
    return list(filter(None, found))


def _has_futility(design: StudyDesign) -> bool:
    return any(has_futility_rule(each.schedule.looks) for each in design.plan.hypotheses)


def _unit(design: StudyDesign) -> str | None:
    return design.plan.hypotheses[0].plan.time_unit
