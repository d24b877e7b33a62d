"""A prediction of when a trial will have its events, in words."""

from typing import Any

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.times import singular
from adarmst_nb.monitoring.prediction import N_FUTURES, EventPrediction
from adarmst_nb.text.blocks import Block, Blocks, TitledTable, answer_box, notes
from adarmst_nb.text.words import only_if


def summary(found: EventPrediction) -> Block:
    """Return the answer, the table of any further dates, and what they rest on."""
    return answer(found) + notes([*assumptions(found), *found.source.notes])


def answer(found: EventPrediction) -> Block:
    target, (low, high) = found.next_target, found.interval
    interval = f"{fmt.percent(found.coverage)} interval {_interval(low, high)}"
    words = f"Event {target:,} is expected {_on(found.date)} ({interval})"
    if target <= found.events_so_far:
        words = f"Event {target:,} came {_on(found.date)}"
    elif found.date is None:
        words = f"Event {target:,} is more likely than not never to come ({interval})"
    if found.entry_rate and not found.planned_patients and target > found.events_so_far:
        words += (
            f", if entry goes on as it has of late. That would make {found.patients_by_then:,} "
            f"patients by event {found.targets[-1]:,}. If entry is to end sooner, the date is "
            "later, so give the planned number of patients"
        )
    running = found.running
    so_far = (
        f"The data end {_on(found.as_date(running.date))}, with {len(running.time):,} patients and "
        f"{found.events_so_far:,} events."
    )
    return answer_box([f"{words}. {so_far}"]) + (_table(found) if found.targets[1:] else Blocks())


def _table(found: EventPrediction) -> TitledTable:
    rows = []
    for target in found.targets:
        date, low, high = found.dates_of(target)
        ends = _interval(low, high) if target > found.events_so_far else "reached"
        rows.append([f"{target:,}", _shown(date), ends])
    return TitledTable(rows, ["Events", "Date", f"{fmt.percent(found.coverage)} interval"])


def assumptions(found: EventPrediction) -> list[str]:
    """Say what a prediction rests on."""
    running, unit = found.running, singular(found.time_unit or "") or "unit of time"
    entry = "No more patients enter."
    if found.entry_rate:
        end = f", until there are {found.planned_patients:,}" if found.planned_patients else ""
        entry = f"Patients enter at {fmt.number(found.entry_rate)} a {unit}{end}."
    models = fmt.joined(f"{name} {weight:.0%}" for name, weight in found.weights.items())
    longest = fmt.in_units(f"{running.max_follow_up:g}", found.time_unit)
    return [
        f"Of the patients without an event, {running.is_followed.sum():,} are taken to be still "
        f"followed, and {running.is_lost.sum():,} to have left. Others will leave at the same rate."
        + only_if(running.max_follow_up < float("inf"), f" Nobody is followed past {longest}."),
        *_about_the_lag(found),
        entry,
        f"The time to the event is a mix of models, weighted by their fit: {models}. The interval "
        "cannot allow for a change in the hazard that the follow-up so far does not show, or for "
        "events that are missing from the follow-up that is recorded.",
        f"No arm was used. There are {N_FUTURES:,} simulated futures, with seed {found.seed}.",
    ]


def _about_the_lag(found: EventPrediction) -> list[str]:
    if not found.lag:
        return []
    since = "Events have thinned out since then, so some are taken to be still unreported."
    if found.has_prompt_events:
        since = "Events have kept coming since then, so they are taken to be reported at once."
    lag = fmt.in_units(fmt.number(found.lag), found.time_unit)
    return [f"Half of those who are followed were last seen {lag} ago or more. {since}"]


def _shown(date: Any) -> str:
    return "never" if date is None else fmt.number(date) if isinstance(date, float) else str(date)


def _on(date: Any) -> str:
    return f"at time {_shown(date)}" if isinstance(date, float) else f"on {_shown(date)}"


def _interval(low: Any, high: Any) -> str:
    return "never" if low is None else f"{_shown(low)} to {_shown(high)}"
