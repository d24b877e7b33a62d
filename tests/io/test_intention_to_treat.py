"""Every randomised patient counts, in the planned arm, unless the user asks for less."""

import pandas as pd
import pytest
from samples import INPUTS

import adarmst_nb as ada
from adarmst_nb import InputError, display, read_trial
from adarmst_nb.core.settings import read_yaml

ADSL = INPUTS / "itt_adsl.csv"
AS_TREATED, ROWS_MISSING = INPUTS / "itt_as_treated.csv", INPUTS / "itt_rows_missing.csv"
RESPONDERS = INPUTS / "responders_only.csv"


@pytest.fixture(scope="module")
def plan():
    return ada.efficacy_plan(**read_yaml(INPUTS / "itt.yaml"))


def test_the_planned_arm_of_adsl_outranks_the_actual_one(plan):
    efficacy = ada.analyze_efficacy(AS_TREATED, plan, adsl=ADSL)
    (hypothesis,) = efficacy.hypotheses.values()
    planned = pd.read_csv(AS_TREATED).merge(pd.read_csv(ADSL)).TRT01P
    assert hypothesis.trial.arm.tolist() == planned.eq("Drug").tolist()
    assert (hypothesis.verdict.kind, efficacy.deviations) == ("unclear", {})
    assert "The actual treatment, TRTA, differs in" in repr(efficacy)


def test_as_treated_is_asked_for_and_is_a_deviation(plan, asked):
    assert asked("arm", AS_TREATED).choices == ("TRTA",)
    efficacy = ada.analyze_efficacy(AS_TREATED, plan, adsl=ADSL, arm="TRTA")
    assert efficacy.hypotheses["H1"].verdict.kind == "benefit"
    assert "Deviation: arm is TRTA" in " ".join(efficacy.plan_status())
    for adsl in (ADSL, None):
        analysis = ada.analyze(AS_TREATED, adsl=adsl, arm="TRTA", method="logrank")
        assert "deviation from intention to treat" in analysis.verdict.text


@pytest.mark.parametrize("name", ["TRTP", "treatment"])
def test_an_arm_of_any_name_is_held_against_adsl(asked, name):
    frame = pd.read_csv(AS_TREATED).rename(columns={"TRTA": name})
    assert "differs from the planned arm, TRT01P" in str(asked("arm", frame, adsl=ADSL))
    assert read_trial(frame, adsl=ADSL, arm="TRT01P").n == (150, 150)
    coded = frame.assign(**{name: pd.read_csv(ADSL).TRT01P.map({"Placebo": "PBO", "Drug": "D"})})
    assert read_trial(coded, adsl=ADSL).source.cautions == ()


def test_swapped_labels_and_a_slip_in_a_third_arm(asked):
    frame, adsl = pd.read_csv(AS_TREATED).drop(columns="TRTA"), pd.read_csv(ADSL)
    asked("arm", frame.assign(TRTP=adsl.TRT01P.map({"Placebo": "D", "Drug": "Placebo"})), adsl=adsl)
    adsl.loc[250:, "TRT01P"] = "High"
    slipped = frame.assign(TRTP=adsl.TRT01P.mask(adsl.index == 200, "High"))
    assert "Correct row 201" in str(asked("arm", slipped, adsl=adsl, treatment="Drug"))


def test_adsl_lends_its_dates_and_a_group_there_is_no_arm():
    whole = pd.read_csv(INPUTS / "dated.csv")
    adsl = pd.DataFrame(
        {"USUBJID": whole.USUBJID, "RANDDT": whole.STARTDT, "GROUP": whole.index % 2}
    )
    frame = whole.drop(columns=["STARTDT", "AVAL"])
    trial = read_trial(frame, adsl=adsl, start="RANDDT", end="ADT", add_day=True)
    assert (trial.time.tolist(), trial.source.cautions) == (whole.AVAL.tolist(), ())


def test_members_with_no_row_stop_a_planned_analysis(plan):
    absent = set(pd.read_csv(ADSL).USUBJID) - set(pd.read_csv(ROWS_MISSING).USUBJID)
    with pytest.raises(InputError, match="no row of this endpoint for 50 patients") as caught:
        ada.analyze_efficacy(ROWS_MISSING, plan, adsl=ADSL)
    assert all(subject in str(caught.value) for subject in absent)
    efficacy = ada.analyze_efficacy(ROWS_MISSING, plan, adsl=ADSL, drop_missing=True)
    assert efficacy.deviations == {"the number of patients": ("all 300 members", 250)}
    assert "exactly" not in repr(efficacy)


def test_a_single_plan_calls_it_a_deviation_too():
    plan = ada.analysis_plan(method="logrank", time_unit="days")
    analysis = ada.analyze(ROWS_MISSING, plan=plan, adsl=ADSL, drop_missing=True)
    assert analysis.deviations == {"the number of patients": ("all 300 members", 250)}
    assert "deviation from intention to treat" in display.section(analysis, "answer").html


def test_only_members_of_the_comparison_need_a_row(asked):
    others = pd.DataFrame(
        [("a", "Screen Failure", "N"), ("b", None, "N"), ("c", "Other", "Y"), ("d", "Drug", "N")],
        columns=["USUBJID", "TRT01P", "ITTFL"],
    )
    adsl = pd.concat([pd.read_csv(ADSL), others])
    assert read_trial(AS_TREATED, adsl=adsl, population="ITT").n == (150, 150)
    assert "1 patient of the population, by the second table: 'd'." in str(
        asked("drop_missing", AS_TREATED, adsl=adsl)
    )


def test_another_endpoint_shows_who_has_no_row(asked):
    whole = pd.read_csv(INPUTS / "dated.csv")
    frame = pd.concat([whole, whole.iloc[2:].assign(PARAMCD="PFS")])
    assert read_trial(frame, paramcd="OS").source.cautions == ()
    assert "'S0000', 'S0001'." in str(asked("drop_missing", frame, paramcd="PFS"))


@pytest.mark.parametrize("where", ["data", "adsl"])
def test_a_start_that_is_not_the_day_of_randomisation(where):
    frame = pd.read_csv(INPUTS / "dated.csv")

    def cautions(dates):
        if where == "data":
            return read_trial(frame.assign(RANDDT=dates)).source.cautions
        return read_trial(frame, adsl=frame[["USUBJID"]].assign(RANDDT=dates)).source.cautions

    dates = pd.to_datetime(frame.STARTDT)
    assert cautions(dates) == ()
    (caution,) = cautions(dates - pd.to_timedelta([3, 14] + [0] * 298, unit="D"))
    assert "from the date of randomisation, RANDDT, for 2 patients, by up to 14 days" in str(
        caution
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"adsl": pd.read_csv(ADSL)[["USUBJID"]]}, {"method": "rmst", "margin": 9, "tau": 99}],
)
def test_the_first_sentence_says_that_only_responders_are_compared(options):
    analysis = ada.analyze(RESPONDERS, **options)
    first = "Only responders are compared, so this is no randomised comparison."
    assert analysis.verdict.opening.startswith(f"{first} Among them, ")
    for text in (repr(analysis), display.section(analysis, "answer").html):
        assert text.count("Only responders") == 1


def test_a_study_says_so_in_its_first_sentence():
    frame = pd.concat([pd.read_csv(ROWS_MISSING), pd.read_csv(RESPONDERS)])
    study = {"control": "Placebo", "treatments": ["Drug"], "endpoints": ["OS", "DOR"]}
    plan = ada.efficacy_plan(**study, time_unit="days", method="logrank")
    first = " ".join(repr(ada.analyze_efficacy(frame, plan)).split()).split(". ")[0]
    assert "in H2 only responders are compared" in first


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ({"time": "dor_months"}, True),
        ({"time": "DoR (days)"}, True),
        ({"time": "Duration of confirmed response"}, True),
        ({"time": "duration"}, False),
        ({"time": "pfs_months"}, False),
    ],
)
def test_a_column_may_name_the_responders_endpoint(tiny, names, expected):
    trial = read_trial(tiny.rename(columns=names), time=names["time"], event="event")
    assert trial.source.responders_only is expected
