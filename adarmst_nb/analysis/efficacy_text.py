"""A whole study's plan in the words of a statistical analysis plan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from adarmst_nb.analysis import plan_text
from adarmst_nb.analysis.family import MULTIPLICITY, HypothesisFamily, PlannedHypothesis
from adarmst_nb.analysis.specification import procedure_named
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import RMST_DIFFERENCE
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.rules import FIRST_RULES
from adarmst_nb.methods.rmst import FixedRmst

_RULES = {
    "holm": "The smallest p-value is judged at the level divided by the number of hypotheses, the "
    "next at the level divided by one fewer, and so on until one fails.",
    "sequence": "They are tested in the order given, each at the full level, until one fails.",
    "graph": "As in Bretz and others (2009), each is tested at its share of the level, and one "
    "that is rejected passes its share on.",
}


def efficacy_paragraphs(
    family: HypothesisFamily, population: str | None, arm: str | None, sha256: str
) -> Iterator[str]:
    common = family.hypotheses[0].analysis
    patients = (
        f"the patients that {population} marks" if population else "every patient in the data"
    )
    by_arm = f", in the arm that {arm} gives" if arm else ""
    yield f"Population. The analysis is of {patients}{by_arm}: [the definition of that population]."
    yield " ".join(["Hypotheses.", *map(_hypothesis, family.first)])
    yield " ".join(["Multiplicity.", *sharing_sentences(family, Level.among(common))])
    alike = defaultdict(list)
    for each in family.first:
        alike[_analysis({**each.analysis, "rules": family.rules})].append(each.name)
    for text, names in alike.items():
        yield f"Estimand (ICH E9(R1)) and analysis of {fmt.joined(names)}. {text}"
    yield (
        "Tables. Each comparison has each arm's patients, events, quartiles, median follow-up and "
        "RMST, with the hazard ratio, the log-rank test and a check of proportional hazards. These "
        f"are descriptive. Times are in {common['time_unit']}."
    )
    yield plan_text.identity_text(common["seed"], sha256)


def _hypothesis(each: PlannedHypothesis) -> str:
    aim = ", for non-inferiority" if "margin" in each.analysis else ""
    endpoint = f" on {each.endpoint}" if each.endpoint else ""
    return f"{each.name}: {each.treatment} against {each.control}{endpoint}{aim}."


def sharing_sentences(family: HypothesisFamily, level: Level) -> Iterator[str]:
    sides = "one-sided" if level.direction else "two-sided"
    yield (
        f"The chance of rejecting any true null hypothesis is held at {fmt.percent(level.alpha)}, "
        f"{sides}, by {MULTIPLICITY[family.multiplicity]}."
    )
    yield _RULES[family.multiplicity]
    if family.multiplicity == "graph":
        yield from map(_node, family.first)
    if later := [each.follows for each in family.hypotheses if each.follows]:
        how = MULTIPLICITY["sequence" if family.multiplicity == "sequence" else "holm"]
        yield (
            f"Superiority is tested next for {fmt.joined(later)}"
            + f", by {how}" * (len(later) > 1)
            + ", but only if every hypothesis above is rejected."
        )
    if not level.direction:
        passing = "" if family.rules == FIRST_RULES else ", but passes none of its level on"
        yield f"A test that shows harm counts as rejected{passing}."
        if any("margin" in each.analysis for each in family.hypotheses):
            yield "The one-sided p-value of a test of non-inferiority is doubled first."


def _node(each: PlannedHypothesis) -> str:
    shares = [f"{fmt.percent(share)} to {name}" for name, share in (each.passes or {}).items()]
    passes = fmt.joined(shares) or "nothing on"
    share = fmt.percent(each.weight or 0)
    return f"{each.name} starts with {share} of the level, and passes {passes}."


def _analysis(plan: Mapping[str, Any]) -> str:
    """Its test's own level gives way to the family's."""
    words, unit = plan_text.words_of(plan), plan["time_unit"]
    judged = "The test is judged by its adjusted p-value."
    inference = words.inference.replace(Level.among(plan).in_words, judged)
    if margin := plan.get("margin"):
        inference = (
            f"A one-sided {FixedRmst.of(plan).test_kind} test is against a loss of {margin:g} "
            f"{unit} or more. That margin rests on [its clinical justification]. {judged}"
        )
    sentences = [
        plan_text.estimand_text(words),
        plan_text.analysis_text(plan, replace(words, inference=inference)),
        plan_text.tables_text(plan),
    ]
    if "tau" in plan and procedure_named(plan["method"]).measure != RMST_DIFFERENCE:
        sentences.append(f"The tables give the RMST up to {plan['tau']:g} {unit}.")
    return " ".join(filter(None, sentences))
