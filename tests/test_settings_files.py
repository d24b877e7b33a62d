"""Plans, designs and studies as YAML: what is read, what is refused, and the limits."""

from pathlib import Path

import pytest
from at_limits import BASES, CASES, SCENARIO, text_of
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.core import limits
from adarmst_nb.core.settings import parse_yaml, read_yaml, write_yaml

ROOT = Path(__file__).parents[1]
DOUBLING = "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, text, *flags):
        Path("file.yaml").write_text(text, encoding="utf-8")
        return main([command, "file.yaml", *flags]), "".join(capsys.readouterr())

    return run


def with_line(command, line):
    name = line.partition(":")[0]
    return text_of({key: each for key, each in BASES[command].items() if key != name}) + line


def test_the_manual_states_every_limit():
    def as_stated(name, value):
        if name.endswith("BYTES"):
            return f"{value // 10**6} MB"
        return f"{value:,}".replace("e+", "e")

    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    stated = [f"| {as_stated(*each)} |" for each in vars(limits).items() if each[0][:4] == "MAX_"]
    assert stated
    assert [limit for limit in stated if page.count(limit) < stated.count(limit)] == []


@pytest.mark.parametrize("name", CASES)
def test_a_setting_past_its_limit_is_named_with_the_limit(name, run):
    case = CASES[name]
    status, message = run(case.command, case.text(case.past))
    assert status == 2
    assert case.setting in message
    assert ("1 MB" if name == "bytes" else f"{case.limit:,}") in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n: &a [*a]", "no alias lies inside what it names"),
        ("n: &a {<<: *a}", "no alias lies inside what it names"),
        pytest.param(f"a0: &a0 text\n{DOUBLING}", "With its aliases written out", id="doubling"),
        pytest.param(f"n: {'[' * 1500}", "nested past the limit", id="deep"),
        ("n: !!int ten", "'ten'. Correct that value, or its tag"),
        ("n: !!bool maybe", "Correct that value, or its tag"),
        ("n: !!timestamp soon", "at line 1, has the tag timestamp"),
        ("n: !!set {1}", "has the tag set"),
        ("n: !!python/name:len", "has the tag python/name:len"),
        ("n: !r 1:3", "has the tag !r"),
        ("[n]: 1", "a name in brackets"),
        pytest.param(f"n: {'9' * 5000}", "Correct that value", id="endless"),
        ("n: 1\nseed:\N{NO-BREAK SPACE}2\ntau: 3", "no-break space"),
    ],
)
def test_yaml_that_holds_no_settings(text, words, run):
    status, message = run("simulate", text)
    assert (status, words in message) == (2, True), message


@pytest.mark.parametrize(
    ("command", "line", "words"),
    [
        ("simulate", "n: 1e999", "n is inf"),
        ("simulate", "n_trials: 1e15", "limit of 20,000,000"),
        ("simulate", "scenarios: {like: ph, accrual_rates: [[1, 2], [3]]}", "accrual_rates is"),
        ("simulate", "scenarios: {like: ph, strata_hazard_ratios: [[1], 2]}", "strata_hazard"),
        ("simulate", "scenarios: {like: ph, control: {median: 1e-300}}", "limit of 1e-30"),
        ("simulate", "scenarios: {like: ph, control: {median: 1, shape: 1e-9}}", "from 0.02 to"),
        ("simulate", "scenarios: {like: ph, name: [a]}", "Give one name"),
        ("simulate", "scheduler: [a]", "Give one name"),
        ("design", "n: [200, 500]", "n is [200, 500]. Give a whole number"),
        ("design", "method: [logrank]", "Give one name"),
        ("design", "time_unit: {a: 1}", "Give one name"),
        ("design", "looks: {information: [1/0, 1]}", "information is '1/0'"),
        ("design", "looks: {events: [1/3, 1]}", "events is '1/3'"),
        ("plan", "landmarks: [[1, 2], [3]]", "landmarks is [1, 2]"),
        ("plan", "strata: {a: 1}", "Give the names of columns"),
        ("plan", "hypotheses: [{weight: '1e999'}]", "weight is inf"),
    ],
)
def test_a_value_of_the_wrong_size_or_type(command, line, words, run):
    status, message = run(command, with_line(command, line))
    assert (status, words in message) == (2, True), message


def test_a_flag_has_the_same_limit(run):
    status, message = run("design", text_of(BASES["design"]), "--n-trials", "1e12")
    assert (status, "to 1,000,000" in message) == (2, True)


def test_a_plan_edited_to_have_a_number_for_a_name(tmp_path):
    text = (ROOT / "tests/stored/plan_v3.yaml").read_text().replace("{H2: 1.0}", "{H2: 1.0, 3: 0}")
    (path := tmp_path / "plan.yaml").write_text(text)
    with pytest.raises(ada.InputError, match="edited after it was written: see 'hypotheses'"):
        ada.read_plan(path)


def test_labels_and_dates_stay_as_typed():
    typed = ["08", "0x1F", "2024-01-31", "no", "1:1", "="]
    assert parse_yaml(f"[{', '.join(typed)}, 1e-3, None]", "") == [*typed, 0.001, None]


def test_an_alias_shares_settings():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "")["b"] == {"x": 1, "y": 3}


def test_any_label_is_read_as_it_was_written(tmp_path):
    labels = [
        "None",
        "No",
        "08",
        "1e3",
        "?a",
        ":a",
        "2,500",
        "安慰剂",
        "a\u2028b",
        "long " * 22 + "x",
    ]
    settings = {"list": labels, "names": dict.fromkeys(labels, 2e-05), **{k: k for k in labels}}
    write_yaml(settings, tmp_path / "file.yaml", "Labels")
    assert read_yaml(tmp_path / "file.yaml") == settings


def test_information_in_fractions(run):
    design = BASES["design"] | {"scenarios": SCENARIO | {"treatment": {"hazard_ratio": 0.6}}}
    typed = run("design", f"{text_of(design)}looks: {{information: [1/3, 2/3, 1]}}")
    assert typed == run("design", text_of(design | {"looks": {"information": [1 / 3, 2 / 3, 1]}}))
    assert typed[0] == 0
    assert ada.Looks(information=["1/3", "2 / 3", 1]).information == (1 / 3, 2 / 3, 1)
    assert ada.spending_bounds(["1/3", "2/3", 1]) == approx([3.710, 2.511, 1.993], abs=1e-3)


def test_a_design_among_20000_patients():
    """The search begins at 20 events, by when few of the patients have entered."""
    scenario = {"like": "oncology_ph", "treatment": {"hazard_ratio": 0.7}, "events": 100}
    size = ada.sample_size(scenario, "logrank", n=20_000, n_trials=400, rng=1)
    assert size.n == 20_000
    assert size.events == approx(247, rel=0.15)  # Schoenfeld's formula


def test_a_design_whose_smallest_trial_has_fewer_events_than_looks():
    control, treatment = ({"rates": [0.1], "cured": cured} for cured in (0.88, 0.95))
    scenario = {"control": control, "treatment": treatment, "follow_up": 24}
    looks = {"information": ["1/3", "2/3", 1]}
    sizes = [
        ada.sample_size(scenario, "logrank", looks=x, n_trials=1000, rng=1) for x in (looks, None)
    ]
    assert sizes[0].n == approx(sizes[1].n, rel=0.2)
