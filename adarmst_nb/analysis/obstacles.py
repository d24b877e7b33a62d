"""What keeps a test from being relied on. Each is a clause, or empty if there is none."""

import math

import numpy as np

from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Ints
from adarmst_nb.core.periods import time_words
from adarmst_nb.core.reading import FEW_EVENTS, are_few, arm_names, endpoint_words
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial


def obstacle_to(
    trial: Trial,
    specification: Specification,
    result: Result,
    *,
    has_looks: bool,
    is_one_of_many: bool,
) -> str:
    procedure = specification.procedure.resolve(specification.procedure.context(trial))
    last_time = (procedure.fixed_tau and result.tau) or procedure.last_time
    events, described, when = events_by(trial, last_time), trial.describe(), ""
    had_it = endpoint_words(described).event
    if tuple(events) != trial.events:
        when = f" in the first {time_words(fmt.number(last_time), described)}"
    total, is_strict = events.sum(), has_looks or (is_one_of_many and procedure.has_first_rules)
    if total < FEW_EVENTS and (is_strict or are_few(events.tolist(), trial.n)):
        return f"too few patients {had_it}{when}, {total} in all"
    if not events.all():
        empty = f"no patient on {arm_names(described)[events.argmin()]} {had_it}{when}"
        if specification.test.needs_events_in_each_arm:
            return f"{empty}, and this test needs events in each arm"
        if procedure.has_first_rules and (has_looks or is_one_of_many):
            return f"{empty}, and the plan predates the rule that then makes a test"
    if has_looks and last_time < procedure.last_time:
        return "a stratum ends before tau, and the looks' bounds hold for that tau alone"
    return _no_test(specification, result)


def events_by(trial: Trial, time: float) -> Ints:
    """In each arm."""
    return np.bincount(trial.arm[trial.event & (trial.time <= time)], minlength=2)


def _no_test(specification: Specification, result: Result) -> str:
    finding = specification.finding(result)
    is_unbounded = finding.interval and not any(map(math.isfinite, finding.interval))
    is_absent = finding.interval is None and finding.pvalue is None
    if not (is_unbounded or is_absent) and specification.could_reject(result):
        return ""
    reason = "with so few random draws" if specification.test.draws else "(see the notes)"
    return f"no test could be made {reason}"
