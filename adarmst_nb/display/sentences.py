"""An adaptive result in plain words."""

import math

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import AdaptiveResult, Finding
from adarmst_nb.inference.level import DIRECTIONS

_BASIS = {
    "calibrated": "The interval and the p-value are calibrated: they allow for that choice.",
    "bootstrap": "The interval and the p-value come from the bootstrap, which repeats that choice.",
    "uncorrected": "The interval and the p-value ignore that choice, and overstate the evidence.",
    "": "The interval spans the estimates from random parts of the trial: see the notes.",
}


def answer_sentences(result: AdaptiveResult, finding: Finding) -> list[str]:
    control, treatment = (f"arm {x}" if x.isdigit() else x for x in result.trial["labels"])
    unit = result.trial["time_unit"] or "time units"
    evidence, direction = [], DIRECTIONS[result.settings["alternative"]]
    if finding.interval and not any(map(math.isfinite, finding.interval)):
        finding = Finding(finding.name, None, None)  # too few draws ever to reject
    best = "least unfavourable" if direction * result.estimate < 0 else "clearest"
    if finding.interval:
        level = fmt.percent(result.settings["confidence_level"])
        evidence.append(
            f"{'nominal ' * (result.method == 'hulc')}{level} interval for the difference: "
            f"{fmt.interval(finding.interval)}"
        )
    if finding.pvalue is not None:
        sides = "" if result.settings["alternative"] == "two-sided" else "one-sided "
        evidence.append(sides + fmt.p_equals(finding.pvalue))
    estimate = (
        f"Over the first {fmt.number(result.tau)} {unit}, patients on {treatment} stayed free of "
        f"the event for {fmt.number(abs(result.estimate))} {unit} "
        f"{'longer' if result.estimate >= 0 else 'less'}, on average, than those on {control}"
    )
    return [
        _verdict(result, finding, control, treatment),
        f"{estimate} ({'; '.join(evidence)})." if evidence else f"{estimate}.",
        f"That span was chosen from the data, as the one where the difference is {best}, and the "
        "result says nothing of later times.",
        _BASIS[finding.name] if finding.interval else "",
    ]


def _verdict(result: AdaptiveResult, finding: Finding, control: str, treatment: str) -> str:
    if finding.interval is None:
        reason = "see the notes" if result.method == "hulc" else "it needs more random draws"
        return f"No test could be made: {reason}."
    if finding.interval.low > 0:
        return f"The data favour {treatment} over {control}."
    if finding.interval.high < 0:
        return f"The data favour {control} over {treatment}."
    return {
        "two-sided": f"The data do not show a difference between {treatment} and {control}.",
        "greater": f"The data do not show that {treatment} does better than {control}.",
        "less": f"The data do not show that {treatment} does worse than {control}.",
    }[result.settings["alternative"]]
