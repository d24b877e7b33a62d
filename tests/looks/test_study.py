"""Looks at a whole study: their decisions, their record and the final report."""

import itertools
import json
import shutil
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from legibility import faults
from pages import assert_finished, text_of
from pytest import approx
from samples import STORED, assert_kept, dated_adtte
from scipy import stats
from studies_with_looks import ENDPOINTS, GRAPH, MARKOV, ONE_SIDED, two_doses

import adarmst_nb as ada
from adarmst_nb.analysis.look_test import LookTest
from adarmst_nb.cli import main
from adarmst_nb.core.files import bundled
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.inference.looks import normal_bound

DATES = ["2024-08-31", "2025-04-30", "2026-01-31"]
WINDOW = {"method": "window", "tau_range": (3, 30), "n_calibrations": 999, "n_resamples": 0}


def ratio(value):
    return dict.fromkeys(MARKOV, value)


def design_of(plan, high, low, n_trials=1, **options):
    arms = {"Placebo": MARKOV, "High": high, "Low": low}
    conduct = {"accrual_time": 20, "dropout_rate": 0.004, "rng": 1} | options
    return ada.design_study(plan, {"a": arms}, 750, n_trials=n_trials, **conduct)


@cache
def study_data(high=0.7, low=0.8):
    return design_of(two_doses(), ratio(high), ratio(low)).sample()


def dates_in(data):
    """The days on which both doses have the events that time each look."""

    def date(endpoint, count):
        events = data[(endpoint == data.PARAMCD) & (data.CNSR == 0)]
        return max(
            events[arm != events.TRTP].ADT.sort_values().iloc[count - 1] for arm in ("High", "Low")
        )

    return [str(date(*each).date()) for each in (("PFS", 270), ("PFS", 380), ("OS", 320))]


def look(data, cutoff, **options):
    return ada.interim(data, plan="plan.yaml", cutoff=cutoff, **options)


def to_the_end(data, plan):
    plan.write("plan.yaml")
    taken = []
    for date in dates_in(data):
        if not (taken and taken[-1].has_ended):
            taken.append(look(data, date))
    return taken


def closed_test(own_looks, graph):
    """Reject a hypothesis if every intersection with it has a member that crosses its own bound."""

    def crosses(name, weight):
        looks = own_looks[name]
        if not weight:
            return False
        # Each look spends by the planned events, and the looks correlate by the real ones.
        spent = 2 * stats.norm.sf(
            stats.norm.isf(0.025 * weight / 2)
            / np.sqrt([1 if e.is_final else e.share for e in looks])
        )
        bounds = ()
        for k, newly in enumerate(np.diff(spent, prepend=0)):
            bounds += (normal_bound(tuple(e.events for e in looks[: k + 1]), bounds, newly),)
        return any(each.z > bound for each, bound in zip(looks, bounds, strict=True))

    subsets = [s for k in range(1, 5) for s in itertools.combinations(own_looks, k)]
    rejected = {s: any(crosses(name, w) for name, w in graph(s).items()) for s in subsets}
    return {name for name in own_looks if all(rejected[s] for s in subsets if name in s)}


def holm(members):
    return dict.fromkeys(members, 1 / len(members))


def round_the_doses(members):
    """Each half of the level goes round H1, H3, H2, H4 to the first that is in the intersection."""
    weights = dict.fromkeys(members, 0.0)
    for order in (["H1", "H3", "H2", "H4"], ["H2", "H4", "H1", "H3"]):
        weights[next(name for name in order if name in members)] += 0.5
    return weights


@pytest.mark.parametrize(("multiplicity", "graph"), [("graph", round_the_doses), ("holm", holm)])
def test_real_and_simulated_decisions_are_those_of_the_closed_test(multiplicity, graph):
    plan = two_doses(multiplicity)
    design, n_compared = design_of(plan, ratio(0.7), ratio(0.77), n_trials=12), 0
    for number, simulated in enumerate(design.outcomes["a"].rejected_at):
        Path("plan.yaml").unlink(missing_ok=True), Path("plan.looks.json").unlink(missing_ok=True)
        for found in to_the_end(design.sample(number=number), plan):
            own = {name: found.looks.of(name) for name in found.hypotheses}
            assert {k for k, v in found.hypotheses.items() if v.rejected_at} == closed_test(
                own, graph
            )
            for each in found.hypotheses.values():
                assert bool(each.rejected_at) == (each.sequential_pvalue <= each.level)
        real = [each.rejected_at or 0 for each in found.hypotheses.values()]
        # The file has whole days, so a look may have an event more, which can tip a z at its bound.
        is_close = any(e.bound and abs(e.z - e.bound) < 0.03 for e in found.looks.looks)
        assert is_close or real == simulated.tolist()
        n_compared += not is_close
    assert n_compared >= 8
    assert len(np.unique(design.outcomes["a"].rejected_at)) == 4


def test_a_hypothesis_has_the_bounds_and_the_p_value_of_its_own_level():
    data = study_data(0.85, 0.85)
    _, second, *_ = to_the_end(data, two_doses("holm"))
    looks, status = second.looks.of("H4"), second.hypotheses["H4"]
    events = [*(each.events for each in looks), 320]
    assert status.look.bound == approx(ada.spending_bounds(np.divide(events, 320), status.level)[1])
    assert status.sequential_pvalue == approx(ada.sequential_pvalue(events, [e.z for e in looks]))
    power = ada.conditional_power(events, [e.z for e in looks], 0.75, alpha=status.level)
    assert status.look.design_power == approx(power)
    cut = ada.read_trial(data, paramcd="OS", treatment="Low").cut(second.cutoff)
    assert status.look.z == approx(ada.logrank_test(cut).statistic)


def two_endpoints(pfs, os, seed=1):
    """PFS and OS of the same patients, each from a scenario of its own."""
    first, second = (dated_adtte(each, 600, seed) for each in (pfs, os))
    waits = first.STARTDT - second.STARTDT
    second = second.assign(STARTDT=first.STARTDT, ADT=second.ADT + waits)
    return pd.concat([first.assign(PARAMCD="PFS"), second], ignore_index=True)


def effect(value):
    return {"like": "oncology_ph", "treatment": {"hazard_ratio": value}, "follow_up": 30}


def one_dose(pfs, os, **settings):
    endpoints = {"PFS": {"looks": {"events": pfs}}, "OS": {"looks": {"events": os}}}
    study = {"control": "Placebo", "treatments": ["Drug"], "time_unit": "months", **ONE_SIDED}
    study |= {"method": "logrank", "endpoints": endpoints}
    ada.efficacy_plan(**study | settings).write("plan.yaml")


def date_of(data, endpoint, count):
    return str(
        data.query("PARAMCD == @endpoint and CNSR == 0").ADT.sort_values().iloc[count - 1].date()
    )


def test_a_level_that_comes_later_rejects_a_hypothesis_on_its_earlier_data():
    data = two_endpoints(effect(0.8), effect(0.7))
    days = np.array(sorted(data.query("PARAMCD == 'PFS' and CNSR == 0").ADT))
    trial = ada.read_trial(data, paramcd="PFS")
    # PFS ends where its p-value lies between half of the level and the whole.
    count = next(
        k for k in range(60, 400) if 2.0 < ada.logrank_test(trial.cut(days[k - 1])).statistic < 2.2
    )
    one_dose([count], [450])
    first = look(data, date_of(data, "PFS", count))
    assert [each.decision for each in first.hypotheses.values()] == ["not shown", None]
    assert "can be rejected only with more of the level" in " ".join(first.decision())
    assert "Its look is yet to come" in first.efficacy.hypotheses["H2"].verdict.opening
    last = look(data, date_of(data, "OS", 450))
    pfs = last.hypotheses["H1"]
    assert (pfs.look, pfs.rejected_at, pfs.level, last.has_ended) == (None, 2, 0.025, True)
    assert "now that more of the level has come to it" in " ".join(last.decision())
    final = ada.analyze_efficacy(data, "plan.yaml").hypotheses["H1"]
    assert (final.verdict.kind, final.rejected_at) == ("benefit", 2)
    assert sum(final.trial.events) == first.hypotheses["H1"].look.events


def test_harm_is_stated_first_and_passes_no_level_on():
    data = two_endpoints(effect(0.6), effect(2))
    one_dose([200, 400], [200, 400], confidence_level=0.95, alternative="two-sided")
    found = look(data, date_of(data, "PFS", 200))
    assert [(each.decision, each.level) for each in found.hypotheses.values()] == [
        ("benefit", 0.025),
        ("harm", 0.025),
    ]
    assert "for harm" in found.decision()[1]
    assert str(ada.analyze_efficacy(data, "plan.yaml")).startswith("The data show harm in H2")


def turning(before, after, month):
    return effect(1) | {
        "treatment": {"hazard_ratios": [before, after], "change_points": [0, month]}
    }


TO_HARM, TO_BENEFIT = turning(0.1, 10, month=8), turning(3, 0.05, month=4)


def three_in_a_row(os, **settings):
    """PFS has no level to pass until look 2, and DFS, which is its copy, comes after OS."""
    data = two_endpoints(effect(0.6), os)
    data = pd.concat([data, data.query("PARAMCD == 'PFS'").assign(PARAMCD="DFS")])
    dates = date_of(data, "OS", 80), str(data.ADT.max().date())
    single = {"looks": {"events": [400]}}
    endpoints = {"PFS": single, "OS": {"looks": {"events": [80, 350], "spending": "pocock"}}}
    one_dose([], [], endpoints=endpoints | {"DFS": single}, multiplicity="sequence", **settings)
    first, last = (look(data, date) for date in dates)
    return first.hypotheses["H2"].look, last, ada.analyze_efficacy(data, "plan.yaml")


@pytest.mark.parametrize(("os", "decision"), [(TO_HARM, "harm"), (TO_BENEFIT, "benefit")])
def test_of_two_crossings_on_opposite_sides_the_later_decides_everything(os, decision):
    two_sided = {"confidence_level": 0.95, "alternative": "two-sided"}
    early, last, final = three_in_a_row(os, **two_sided)
    status, os = last.hypotheses["H2"], final.hypotheses["H2"]
    assert (early.pvalue < 0.05, early.z * status.look.z < 0) == (True, True)
    assert (status.decision, os.finding.direction) == (decision, np.sign(status.look.z))
    assert status.sequential_pvalue == os.pvalue == status.look.pvalue
    passed_on = 2 if decision == "benefit" else None
    assert last.hypotheses["H3"].rejected_at == final.hypotheses["H3"].rejected_at == passed_on


def test_a_rejection_on_earlier_data_says_so_beside_a_z_that_has_turned():
    _, last, final = three_in_a_row(TO_HARM)
    assert last.hypotheses["H2"].look.z < 0
    assert "for benefit, on the data of look 1" in " ".join(last.decision())
    assert "Rejected on the data of look 1: benefit" in str(final)
    assert final.hypotheses["H2"].verdict.kind == "mixed"


def test_harm_does_not_take_back_a_level_that_was_passed_on():
    data = two_endpoints(TO_HARM, effect(0.2))
    settings = {"confidence_level": 0.95, "alternative": "two-sided", "multiplicity": "sequence"}
    one_dose([80, 160], [80, 160], **settings)
    first = look(data, date_of(data, "PFS", 80))
    assert [each.rejected_at for each in first.hypotheses.values()] == [1, 1]
    assert look(data, str(data.ADT.max().date())).hypotheses["H1"].decision == "harm"
    final = ada.analyze_efficacy(data, "plan.yaml").to_frame()
    assert final[["verdict", "rejected_at"]].to_numpy().tolist() == [["mixed", 1], ["benefit", 1]]


def test_a_study_that_is_stopped_against_its_rule_has_a_final_report():
    data = two_endpoints(effect(0.6), effect(1.5))
    one_dose([200, 400], [200, 400], multiplicity="sequence")
    found, record = look(data, date_of(data, "PFS", 200)), Path("plan.looks.json").read_bytes()
    for cutoff in (None, "2030-01-01"):
        with pytest.raises(ada.InputError, match=found.cutoff):
            ada.analyze_efficacy(data, "plan.yaml", cutoff=cutoff)
    final = ada.analyze_efficacy(data, "plan.yaml", cutoff=found.cutoff)
    assert "taken to have ended before the final look of H2" in " ".join(str(final).split())
    assert final.to_frame()["pvalue"].tolist() == found.to_frame()["sequential_pvalue"].tolist()
    assert Path("plan.looks.json").read_bytes() == record


def test_corrections_between_the_looks_block_no_look():
    data = two_endpoints(effect(1), effect(0.4))
    data = data.assign(BMFL=np.where(data.AGE < 60, "Y", "N"))
    hypotheses = [{"endpoint": "OS", "population": "BMFL"}, {"endpoint": "PFS"}, {"endpoint": "OS"}]
    hypotheses[0]["looks"], hypotheses[2]["looks"] = {"events": [90, 120]}, {"events": [400]}
    one_dose([200, 500], [200, 400], hypotheses=hypotheses)
    first = look(data, date_of(data, "OS", 200))
    assert first.hypotheses["H1"].rejected_at == 1
    # PFS has no new event and loses two, and some patients leave the subgroup.
    pfs = data.query("PARAMCD == 'PFS' and CNSR == 0")
    marked = data.query("PARAMCD == 'OS' and BMFL == 'Y'").index
    data.loc[[*pfs.index[first.cutoff < pfs.ADT], *pfs.ADT.nsmallest(2).index], "CNSR"] = 1

    def with_fewer_marked(count):
        return data.assign(BMFL=data.BMFL.mask(data.index.isin(marked[:count]), "N"))

    record, date = Path("plan.looks.json").read_bytes(), str(data.ADT.max().date())
    with pytest.raises(ada.InputError, match="too far apart"):
        look(with_fewer_marked(100), date, final_for="H3")
    assert Path("plan.looks.json").read_bytes() == record
    last = look(with_fewer_marked(12), date, final_for="H3")
    assert [bool(each.look) for each in last.hypotheses.values()] == [False, False, True]
    assert last.efficacy.hypotheses["H1"].monitoring.correction


def test_a_one_sided_study_warns_of_harm_that_its_rule_does_not_weigh():
    data = two_endpoints(effect(1), effect(2))
    one_dose([200, 400], [200, 400])
    (caution,) = look(data, date_of(data, "PFS", 200)).cautions()
    assert caution.startswith("H2: A check of the whole follow-up finds harm from Drug")


def test_harm_after_an_early_rejection_reaches_the_committee_and_the_final_verdict():
    late = {"like": "late_harm", "treatment": {"rates": [0.008, 0.2], "change_points": [0, 12]}}
    data = two_endpoints(late, effect(1))
    one_dose([70, 140], [120, 450])
    assert look(data, date_of(data, "PFS", 70)).hypotheses["H1"].decision == "benefit"
    last = look(data, date_of(data, "OS", 450))
    assert "H1: A check of the whole follow-up, on this look's data, finds harm." in last.cautions()
    final = ada.analyze_efficacy(data, "plan.yaml").hypotheses["H1"]
    assert (final.is_rejected, final.verdict.kind) == (True, "mixed")
    assert "in the study's later follow-up there is harm" in final.verdict.opening


def test_a_crossing_that_may_not_last_passes_its_level_on_and_is_followed_on():
    data = two_endpoints("late_harm", effect(1))
    one_dose([230, 450], [230, 450], multiplicity="sequence", **WINDOW)
    first = look(data, date_of(data, "PFS", 230))
    pfs, os = first.hypotheses.values()
    assert (pfs.rejected_at, pfs.is_open, os.level) == (1, True, 0.025)
    assert "to be followed on, as that may not last, with a mixed verdict" in " ".join(
        first.decision()
    )
    assert look(data, date_of(data, "PFS", 450), final=True).hypotheses["H1"].look.is_final
    assert ada.analyze_efficacy(data, "plan.yaml").hypotheses["H1"].verdict.kind == "mixed"


def test_a_study_ends_once_no_level_is_left_to_reach_anything():
    data = two_endpoints(effect(1), effect(0.5))
    one_dose([200], [200, 450], multiplicity="sequence")
    found = look(data, date_of(data, "PFS", 200))
    os = found.hypotheses["H2"]
    assert (found.has_ended, os.level, os.look.bound, os.rejected_at) == (True, 0, None, None)
    assert os.sequential_pvalue < 0.025
    assert "Left without a level" in str(found)
    with pytest.raises(ada.InputError, match="left no hypothesis open"):
        look(data, date_of(data, "OS", 450))
    assert ada.analyze_efficacy(data, "plan.yaml").hypotheses["H2"].outcome == "not reached"


def test_futility_lets_the_study_stop_or_go_on():
    data = two_endpoints(effect(1.3), effect(1.3))
    rule = {"looks": {"events": [200, 400], "futility_power": 0.1}}
    one_dose([], [], endpoints={"PFS": rule, "OS": rule})
    found = look(data, date_of(data, "PFS", 200))
    assert "and the study may stop" in str(found)
    assert ada.analyze_efficacy(data, "plan.yaml").to_frame()["rejected"].tolist() == [False] * 2
    assert look(data, date_of(data, "PFS", 400), final=True).has_ended


def test_superiority_follows_non_inferiority_at_its_own_looks():
    data = two_endpoints(effect(0.8), effect(0.8))
    one_dose([], [], endpoints={"OS": {"looks": {"events": [150, 450]}}}, method="cox", margin=1.5)
    first = look(data, date_of(data, "OS", 150))
    assert [each.decision for each in first.hypotheses.values()] == ["non-inferior", "continue"]
    assert first.hypotheses["H1 superiority"].level == 0.025
    look(data, date_of(data, "OS", 450))
    kinds = ada.analyze_efficacy(data, "plan.yaml").to_frame()["verdict"].tolist()
    assert kinds == ["non-inferior", "benefit"]


METHODS = [
    {"method": "mwlr"},
    {"method": "logrank", "gamma": 1, "strata": ["SEX"]},
    {"method": "cox", "covariates": ["AGE"], "ties": "breslow"},
    {"method": "rmst", "tau": 9, "covariates": ["AGE"]},
    WINDOW | {"strata": ["SEX"]},
    WINDOW | {"method": "ct"},
    {"method": "dt", "grid": [6, 12, 18], "n_calibrations": 999},
]


@pytest.mark.parametrize("settings", METHODS, ids=lambda each: each["method"])
def test_every_method_agrees_with_its_decisions_and_ends_in_a_report(settings):
    data = two_endpoints(effect(0.55), effect(1))
    one_dose([200, 300], [200, 300], **settings)
    for count in (200, 300):
        found = look(data, date_of(data, "OS", count), final=count == 300)
        for each in found.hypotheses.values():
            assert bool(each.rejected_at) == (each.sequential_pvalue <= each.level)
            if each.look and not each.look.crossed_at:
                assert bool(each.rejected_at) == (each.look.z > each.look.bound)
    final = ada.analyze_efficacy(data, "plan.yaml")
    assert final.to_frame()["verdict"].tolist() == ["benefit", "unclear"]
    assert final.hypotheses["H2"].pvalue == found.hypotheses["H2"].sequential_pvalue
    assert json.dumps(final.to_dict(), allow_nan=False)


def test_a_hypothesis_has_its_own_population_within_the_studys():
    data = two_endpoints(effect(1), effect(0.7))
    data = data.assign(
        BMFL=np.where(data.AGE < 60, "Y", "N"), ITTFL=np.where(data.AGE < 75, "Y", "N")
    )
    data = data.assign(ITTFL=data.ITTFL.mask(data.AGE == 41, "N"))
    hypotheses = [{"population": "BMFL", "looks": {"events": [100, 200]}}, {}]
    endpoints = {"OS": {"looks": {"events": [180, 360]}}}
    one_dose([], [], endpoints=endpoints, hypotheses=hypotheses, population="ITTFL")
    found = look(data, cutoff := date_of(data, "OS", 200))
    for name, rows in (("H1", "ITTFL == 'Y' and BMFL == 'Y'"), ("H2", "ITTFL == 'Y'")):
        alone = ada.read_trial(data.query(rows), paramcd="OS").cut(cutoff)
        assert found.hypotheses[name].look.z == approx(ada.logrank_test(alone).statistic)
    assert "H1: OS, Drug, BMFL" in str(found)
    assert found.efficacy.population_notes == []
    assert "Overall survival, in ITTFL and BMFL" in ada.display.section(found, "survival").text


def test_a_look_with_an_arm_that_has_no_event_or_too_few_events():
    data = two_endpoints(effect(0.6), effect(0.6))
    is_os = data.PARAMCD == "OS"
    data.loc[is_os & (data.TRTP == "Drug"), "CNSR"] = 1
    one_dose([200, 400], [100, 200], method="cox")
    early = look(data, date_of(data, "OS", 4))
    assert [each.look.z for each in early.hypotheses.values()][1] is None
    found = look(data, date_of(data, "OS", 100))
    assert found.hypotheses["H2"].decision == "benefit"
    for each in (early, found):
        for section in ("decision", "looks", "answer", "survival", "standard table", "reading"):
            assert "nan" not in ada.display.section(each, section).text.split()


def test_one_endpoint_can_be_declared_final():
    data = two_endpoints(effect(1), effect(1))
    one_dose([150, 400], [150, 400])
    look(data, date_of(data, "PFS", 150))
    found = look(data, date_of(data, "PFS", 300), final_for="PFS")
    assert [each.look.is_final for each in found.hypotheses.values()] == [True, False]
    assert found.hypotheses["H1"].look.alpha_spent == approx(0.0125)
    assert any("where the plan has 100%" in each for each in found.cautions())


def edited(change):
    def act(data, dates):
        record = json.loads(Path("plan.looks.json").read_text())
        change(record)
        Path("edited.json").write_text(json.dumps(record))
        look(data, dates[2], record="edited.json")

    return act


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda data, dates: look(data, "2024-01-01"), "out of order, since look 2"),
        (lambda data, dates: look(data, dates[2], record="lost.json"), "no interim look is on"),
        (lambda data, dates: look(data, dates[1], final=True), "cannot be made final"),
        (lambda data, dates: look(data[data.USUBJID != "S0001"], dates[1]), "with other data"),
        (lambda data, dates: look(data[data.USUBJID > "S0099"], dates[2]), "have fewer"),
        (lambda data, dates: look(data, None, events=300), "its look needs a date"),
        (lambda data, dates: look(data, dates[2], final_for="DOR"), "Unknown endpoint or"),
        (lambda data, dates: look(data, dates[2], treatment="Low"), "Leave out treatment="),
        (
            lambda data, dates: look(data.assign(ARM=data.TRTP), dates[2], arm="ARM"),
            "The arm of H1",
        ),
        (lambda data, dates: ada.analyze_efficacy(data, "plan.yaml"), "says to continue with H"),
        (
            lambda data, dates: ada.analyze_efficacy(data, "plan.yaml", record="x.json"),
            "none is on",
        ),
        (edited(lambda record: record["looks"][5].update(pvalue=0.001)), "edited: see entry 6"),
        (edited(lambda record: record["looks"].pop()), "was edited"),
    ],
)
def test_a_refusal_leaves_the_record_as_it_was(act, message):
    data = study_data(0.9, 0.9)
    two_doses("holm").write("plan.yaml")
    dates = dates_in(data)
    look(data, dates[0]), look(data, dates[1])
    record = Path("plan.looks.json").read_bytes()
    with pytest.raises(ada.InputError, match=message):
        act(data, dates)
    assert Path("plan.looks.json").read_bytes() == record
    assert not Path("lost.json").exists()


def test_two_runs_at_once_lose_no_look(monkeypatch):
    data, judged = study_data(0.9, 0.9), LookTest.judged
    two_doses("holm").write("plan.yaml")

    def overtaken(*arguments):
        monkeypatch.setattr(LookTest, "judged", judged)
        look(data, "2024-06-30")
        return judged(*arguments)

    monkeypatch.setattr(LookTest, "judged", overtaken)
    with pytest.raises(ada.InputError, match="Another run has just added"):
        look(data, "2024-09-30")
    assert look(data, "2024-09-30").looks.cutoffs == {1: "2024-06-30", 2: "2024-09-30"}


def test_a_look_that_is_run_again_is_as_it_was_and_knows_nothing_of_later_ones():
    data = study_data()
    first, *_ = to_the_end(data, two_doses())
    record = Path("plan.looks.json").read_bytes()
    assert look(data.sample(frac=1, random_state=1), first.cutoff).to_dict() == first.to_dict()
    assert Path("plan.looks.json").read_bytes() == record


def test_the_final_report_refuses_another_test():
    to_the_end(study_data(), two_doses())
    for override in ({"method": "cox"}, {"confidence_level": 0.9}):
        with pytest.raises(ada.InputError, match="hold for the planned test alone"):
            ada.analyze_efficacy(study_data(), "plan.yaml", **override)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"endpoints": {"PFS": ENDPOINTS["PFS"], "OS": {}}}, "gives none to 'H3', 'H4'"),
        ({"method": "maxcombo"}, "In H1: The method maxcombo cannot have interim looks"),
        ({"hypotheses": GRAPH | {"H1": GRAPH["H1"] | {"looks": [1, 2]}}}, "In H1: looks is"),
    ],
)
def test_a_plan_whose_looks_would_not_hold_is_refused(changes, message):
    with pytest.raises(ada.InputError, match=message):
        two_doses(**changes)


def stored_study():
    shutil.copy(STORED / "plan_v5.yaml", "plan.yaml")
    shutil.copy(STORED / "looks_v3_study.json", "plan.looks.json")


def test_the_stored_plan_and_record_go_on_to_the_final_look():
    stored_study()
    stored = json.loads((STORED / "study_interim_v1.json").read_text())
    assert_kept(stored, look("phase3_adtte", DATES[1]).to_dict())
    fresh = [look("phase3_adtte", date, record="new.json") for date in DATES[:2]][-1]
    assert fresh.to_frame()["bound"][2:].tolist() == approx(
        [e["look"]["bound"] for e in stored["hypotheses"][2:]]
    )
    assert look("phase3_adtte", DATES[2]).has_ended
    assert (
        json.loads(Path("plan.looks.json").read_text())["looks"][0].items()
        <= stored["looks"][0].items()
    )


def test_a_correction_cannot_undo_what_the_study_went_on_from_but_is_not_hidden():
    stored_study()
    look("phase3_adtte", DATES[2])
    data = pd.read_csv(bundled("data") / "phase3_adtte.csv")
    for endpoint in ("PFS", "OS"):
        rows = data.query(f"PARAMCD == '{endpoint}' and TRTP == 'Placebo' and CNSR == 0").index[:6]
        data.loc[rows, ["CNSR", "EVNTDESC"]] = 1, "Lost to follow-up"
    final = ada.analyze_efficacy(data, "plan.yaml")
    early, last = final.hypotheses["H1"], final.hypotheses["H4"]
    assert (early.rejected_at, last.rejected_at) == (1, None)
    assert (
        "but the study has gone on from “crossed for benefit”, which stands"
        in early.verdict.opening
    )
    assert "but the corrected data give “not shown”" in last.verdict.opening
    assert "for H1 and H4, corrected data contradict the decision" in " ".join(str(final).split())


def test_the_commands_from_a_look_to_the_word_file(page, monkeypatch, capsys):
    monkeypatch.delenv(FOR_PHONES)
    stored_study()
    for date in DATES[1:]:
        assert main(["interim", "phase3_adtte", "--plan", "plan.yaml", "--cutoff", date]) == 0
    assert "H4 is rejected, and the study has ended" in capsys.readouterr().out
    words = ["interim", "phase3_adtte", "--plan", "plan.yaml", "--cutoff", DATES[2], "-o"]
    assert main([*words, f"interim-{DATES[1]}.html"]) == 2  # another look's report
    for name in ("final.html", "final.docx"):
        assert main(["analyze", "phase3_adtte", "--plan", "plan.yaml", "-o", name]) == 0
    for report in map(Path, (f"interim-{DATES[1]}.html", "final.html")):
        html = report.read_text(encoding="utf-8")
        assert_finished(html)
        assert "What was decided at each look" in text_of(html)
        assert faults(page, report.resolve()) == []
    document = zipfile.ZipFile("final.docx").read("word/document.xml").decode()
    assert all(
        words in document
        for words in ("Benefit, at look 3", "Later follow-up", "tipping point of H4")
    )
