"""A sample size and a design, as tables and in words."""

import math
from collections.abc import Collection, Mapping

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import EFFECTS, NON_INFERIORITY
from adarmst_nb.design.design import Design
from adarmst_nb.design.size import NOTABLE_RATE, SampleSize
from adarmst_nb.inference.level import Level
from adarmst_nb.simulation.study import BENEFIT, HARM, ExpectedEnd
from adarmst_nb.text.blocks import Block, TitledTable, notes
from adarmst_nb.text.notes import Wordings
from adarmst_nb.text.simulation import look_table
from adarmst_nb.text.words import only_if


def size_summary(size: SampleSize) -> Block:
    """Show a size, any looks that it has, and its cautions."""
    control, treatment = size.arm_sizes
    rows = [
        ("Method", size.method),
        ("Patients", f"{size.n:,}: {control:,} on control and {treatment:,} on treatment"),
        ("Final events" if size.is_event_driven else "Expected events", f"{size.events:,.0f}"),
        ("Expected at time", fmt.number(size.duration) if size.is_event_driven else ""),
        ("Sized to show", size.aim),
        ("Margin", fmt.number(size.settings.get("margin"))),
        ("Power (Monte Carlo error)", fmt.rate(size.power, size.power_error)),
        ("Tau", fmt.number(size.settings.get("tau"))),
        ("Range of tau", fmt.interval(size.settings.get("tau_range"))),
        ("On average, it stops at", stopping_words(size.expected) if size.expected else ""),
        ("Seed", str(size.settings["seed"])),
    ]
    block: Block = TitledTable([row for row in rows if row[1]])
    if size.by_look:
        block += look_table(size.by_look)
    return block + notes(filter(None, [opposite_in_power(size), *size.cautions()]))


def design_summary(design: Design) -> Block:
    """Show a design's sizes and its advice. Where events or looks matter, show its own size too."""
    block, size = size_table(design) + notes(size_key(design) + design.advice()), design.size
    return block + size_summary(size) if size.looks or size.is_event_driven else block


def size_table(design: Design) -> TitledTable:
    """Show each method's size in each scenario, and in its worst case."""
    rows = [
        [label, *(_marked([size]) for size in sizes.values()), _marked(sizes.values())]
        for label, sizes in design.sizes.items()
    ]
    return TitledTable(rows, ["Method", *design.scenarios, "Worst case"])


def _marked(wanted: Collection[SampleSize | None]) -> str:
    """Write the largest of some sizes, with a mark for whatever is unusual in any of them."""
    sizes = [size for size in wanted if size]
    if len(sizes) < len(wanted):
        return "not reached"
    amount = max(size.amount for size in sizes)
    directions = {size.direction for size in sizes}
    marks = [] if directions == {BENEFIT} else ["harm" if directions == {HARM} else "partly harm"]
    if any(size.aim == NON_INFERIORITY for size in sizes):
        marks.append(NON_INFERIORITY)
    if any(size.falls_short for size in sizes):
        marks.append("failed check")
    return f"{amount:,} ({', '.join(marks)})" if marks else f"{amount:,}"


def size_key(design: Design, unit: str | None = None) -> list[str]:
    """Return the sentences that explain `size_table`, with every note and caution."""
    size, settings = design.size, design.settings
    among = f"among {size.n:,} patients" if size.seeks_events else "together"
    aims = {each.aim for label in design.methods for each in design.reached(label).values()}
    unless = only_if(aims - {EFFECTS[BENEFIT]}, ", except where one is marked otherwise")
    over = " over all looks" if size.looks else ""
    key = [
        f"{counted_in(size).capitalize()} in both arms {among}, for "
        f"{fmt.percent(settings['power'])} power{over}. Seed {settings['seed']}.",
        f"Sizes are to show benefit{unless}.",
    ]
    if tau := settings["tau"]:
        key.append(f"The fixed tau is {fmt.in_units(str(tau), unit)}.")
    warnings = (each for label in design.methods for each in cautions_on(design, label, unit))
    return [*key, *design.notes, *warnings]


def cautions_on(design: Design, method: str, unit: str | None) -> list[str]:
    """Return the cautions on one method's sizes, each with its scenario."""
    sizes = design.reached(method).items()
    return [f"In {name}, {caution}" for name, size in sizes for caution in size.cautions(unit)]


def cautions(size: SampleSize, unit: str | None) -> list[str]:
    """Return what a size's power does not say."""
    target, opposite = fmt.percent(size.settings["power"]), EFFECTS[-size.direction]
    check = f"fresh trials of {size_words(size)} had {fmt.rate(size.power)} power, not {target}."
    said = []
    if size.falls_short:
        said.append(
            f"failed the check of its size: {check} Do not use it. Run it again with more trials."
        )
    elif size.overshoots:
        said.append(f"may need fewer {counted_in(size)}: {check}")
    if size.direction == HARM and size.settings["alternative"] == Level.alternative:
        said.append(
            "is sized to show harm, which is what it mostly finds. A one-sided test could count "
            "benefit alone."
        )
    if size.ends_before_full:
        said.append(
            f"is expected to have its events before all {size.n:,} patients have entered, so fewer "
            "would do."
        )
    if size.opposite_rate > NOTABLE_RATE:
        said.append(
            f"finds {opposite} instead in {size.opposite_rate:.0%} of trials, which the power does "
            "not count."
        )
    # A margin on the hazard ratio allows some loss of time, which only the data can put a size on.
    allowed = size.settings.get("margin", 0) if "tau" in size.settings else math.inf
    if size.direction * size.net_effect < -(allowed if size.aim == NON_INFERIORITY else 0):
        effect = f"an RMST difference of {fmt.in_units(fmt.number(size.net_effect), unit)}"
        if size.competing_rates:
            amount = fmt.in_units(fmt.number(abs(size.net_effect)), unit)
            change = "cuts" if size.net_effect > 0 else "raises"
            effect = f"treatment {change} the time lost to the event by {amount}"
        said.append(
            f"shows {size.aim}, but the true net effect over the whole follow-up is {opposite}: "
            f"{effect}."
        )
    control, treatment = size.competing_rates or (0, 0)
    if size.direction * (treatment - control) > 0:
        change = "raises" if treatment > control else "lowers"
        said.append(
            f"is sized for the event alone: treatment {change} the competing hazard, so the "
            "verdict may be mixed."
        )
    return [f"{size.method} {words}" for words in said]


def opposite_in_power(size: SampleSize) -> str:
    """Say so if the power counts a few trials that show the opposite. More are counted apart."""
    share = size.power - size.check.get(f"{EFFECTS[size.direction]}_rate", size.power)
    return only_if(
        round(share, 3) > 0,
        f"That power counts the {fmt.rate(share)} of trials that show {EFFECTS[-size.direction]}.",
    )


def counted_in(size: SampleSize) -> str:
    """Name what was sought."""
    return "events" if size.seeks_events else "patients"


def size_words(size: SampleSize) -> str:
    """Return words such as "600 patients and 340 events"."""
    events = f" and {size.events:,.0f} events" if size.is_event_driven else ""
    return f"{size.n:,} patients{events}"


def stopping_words(expected: ExpectedEnd, unit: str | None = None) -> str:
    """Return words such as "24.0 months, with 580 patients and 250 events"."""
    duration = fmt.number(expected["duration"])
    return (
        f"{fmt.in_units(duration, unit) if unit else f'time {duration}'}, with "
        f"{expected['patients']:,.0f} patients and {expected['events']:,.0f} events"
    )


# Notes


def _may_need_fewer(size: SampleSize, rivals: Mapping[str, float], guess: Note | None) -> str:
    needs = [f"{name} would need about {n:,.0f}" for name, n in rivals.items()]
    needs += [str(guess)] if guess else []
    return (
        f"Where {size.method} needs {size.n:,} patients, {fmt.joined(needs)}, by a large-sample "
        "approximation. Simulate before you rely on that."
    )


NOTES: Wordings = {
    # Notes on a design
    "design.no_size": "In {scenario}: {reason}",
    "design.patients_fixed": "With {n:,} patients, {method} can reach the power by the end of "
    "follow-up. The events were then sought among that many.",
    # Advice
    "design.needs_fewer": "{rival} needs only {n:,} patients, where {size.method} needs "
    "{size.n:,}.",
    "design.may_need_fewer": _may_need_fewer,
    "design.other_guess": lambda guess, used, n: (
        f"{'a later' if guess > used else 'an earlier'} guess at tau ({fmt.number(guess)}) would "
        f"need about {n:,.0f}"
    ),
}
