"""A run's results are read back from its executed notebook."""

import copy
import json
import math
from pathlib import Path

import nbformat
import pandas as pd
import papermill
import pytest
from nbconvert import HTMLExporter, LatexExporter, MarkdownExporter
from nbformat.v4 import new_code_cell, new_notebook
from pages import text_of

import adarmst_nb as ada
from adarmst_nb.core.files import bundled
from adarmst_nb.reports.page import PageExporter
from adarmst_nb.reports.recorded import RESULTS_TYPE

STORED = Path(__file__).parents[1] / "stored" / "recorded_v1.ipynb"
OPTIONS = {"method": "rmst", "alternative": "greater", "n_calibrations": 39, "n_resamples": 39}
CELLS = [
    'data = "veteran"\ntau: float = 100\nsite = None',
    "import numpy as np\nimport adarmst_nb as ada",
    f"analysis = ada.analyze(data, tau=tau, **{OPTIONS})",
    "odd = np.array([np.nan, -np.inf])\n"
    "ada.record_results(analysis, odd=odd, seed=2**62 + 1, table=analysis.result.to_frame())",
    "ada.record_results(later=1 / tau)",
]


def _template(*sources):
    notebook = new_notebook(cells=list(map(new_code_cell, sources)))
    notebook.cells[0].metadata.tags = ["parameters"]
    return notebook


def _papermill(notebook, path, **parameters):
    options = {"kernel_name": "python3", "language": "python", "progress_bar": False}
    papermill.execute_notebook(notebook, path, parameters, **options)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A notebook that plain papermill has run."""
    _papermill(_template(*CELLS), path := tmp_path_factory.mktemp("run") / "run.ipynb", tau=200)
    return path


def test_the_results_are_those_of_the_json(run):
    results, analysis = ada.read_results(run), ada.analyze("veteran", tau=200, **OPTIONS)
    expected = json.loads(json.dumps(analysis.to_dict()))
    assert {key: results[key] for key in expected} == expected
    assert results["parameters"] == {"data": "veteran", "tau": 200, "site": None}
    assert results["later"] == 1 / 200


def test_nan_infinity_and_a_large_seed_survive_in_a_notebook_that_is_strict_json(run):
    json.loads(run.read_text(), parse_constant=pytest.fail)
    results = ada.read_results(run)
    assert math.isnan(results["odd"][0])
    assert (results["odd"][1], results["seed"]) == (-math.inf, 2**62 + 1)
    table = pd.DataFrame(results["table"]).set_index("method")
    assert table.loc["rmst", "high"] == math.inf


def test_runs_gather_into_a_table(run):
    table = pd.json_normalize([ada.read_results(path) for path in (run, STORED)])
    assert table["parameters.tau"].tolist() == table["finding.tau"].tolist() == [200, 150]
    expected = [ada.rmst_test("veteran", tau).estimate for tau in (200, 150)]
    assert table["finding.estimate"].tolist() == pytest.approx(expected)


def test_a_run_with_a_misspelt_parameter_is_refused(tmp_path):
    template = _template("tau = 100", "import adarmst_nb as ada\nada.record_results(used=tau)")
    _papermill(template, tmp_path / "run.ipynb", tua=200)
    with pytest.raises(ada.InputError, match=r"ignored one of its parameters.*Did you mean 'tau'"):
        ada.read_results(tmp_path / "run.ipynb")


def test_nothing_is_shown_and_nbconvert_does_not_warn(run):
    notebook = nbformat.read(run, 4)
    assert text_of(PageExporter().page(notebook)) == ""
    for exporter in (HTMLExporter, MarkdownExporter, LatexExporter):
        assert "format_version" not in exporter().from_notebook_node(notebook)[0]


def _changed_parameter(cells):
    cells[1].source = cells[1].source.replace("200", "300")


def _lost_parameters(cells):
    del cells[1]


def _not_finished(cells):
    cells[-1].update(outputs=[], execution_count=None)
    cells[-1].metadata.papermill.status = "pending"


def _no_calls(cells):
    del cells[-2:]


def _rewritten(old, new):
    def rewrite(cells):
        data = cells[-1].outputs[0].data
        data[RESULTS_TYPE] = data[RESULTS_TYPE].replace(old, new)

    return rewrite


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_changed_parameter, "may be stale"),
        (_lost_parameters, "may be stale"),
        (_not_finished, "has not reached its end"),
        (_no_calls, "recorded no results"),
        (_rewritten('"format_version": 1', '"format_version": 9'), "Upgrade adarmst_nb"),
        (_rewritten("}}", ""), "are damaged"),
        (_rewritten("later", "verdict"), "recorded 'verdict' twice"),
    ],
)
def test_results_that_cannot_be_trusted_are_refused(run, tmp_path, change, message):
    notebook = copy.deepcopy(nbformat.read(run, 4))
    change(notebook.cells)
    nbformat.write(notebook, path := tmp_path / "changed.ipynb")
    with pytest.raises(ada.InputError, match=message):
        ada.read_results(path)


def test_a_run_that_failed_is_refused_even_if_it_had_recorded(tmp_path):
    notebook = _template("x = 1", "import adarmst_nb as ada\nada.record_results(x=x)", "1 / x")
    with pytest.raises(papermill.PapermillExecutionError):
        _papermill(notebook, path := tmp_path / "failed.ipynb", x=0)
    with pytest.raises(ada.InputError, match="failed in cell 4, with ZeroDivisionError"):
        ada.read_results(path)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (bundled("templates") / "validation.ipynb", "has not been run"),
        ("results.json", "is not a notebook"),
        ("absent.html", r"Cannot read absent\.ipynb"),
    ],
)
def test_another_file_is_refused(path, message):
    with pytest.raises(ada.InputError, match=message):
        ada.read_results(path)


@pytest.mark.parametrize(
    ("result", "more", "message"),
    [
        ({"power": 1}, {"power": 2}, "already have 'power'"),
        (None, {"parameters": {}}, "already have 'parameters'"),
        (pd.DataFrame({"a": [1]}), {}, "A DataFrame needs a name"),
        (None, {"test": len}, "cannot be recorded"),
    ],
)
def test_what_cannot_be_recorded_is_refused(result, more, message):
    with pytest.raises(ada.InputError, match=message):
        ada.record_results(result, **more)
