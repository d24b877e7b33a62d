"""What the release dfe3f50 gave, and what its users stored, against this version."""

import json
import re
import shutil

import nbformat
import pytest
from seeded import CASES, INTERRUPTED, STORED, assert_kept, study

from adarmst_nb.inference.hypothesis_test import PAPER_FIELDS, HypothesisTest
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.rules import FIRST_RULES
from adarmst_nb.reports.kernel import execute

PINNED = json.loads((STORED / "seeded_dfe3f50.json").read_text(encoding="utf-8"))
NOTEBOOKS = sorted((STORED / "notebooks_dfe3f50").glob("*.ipynb"))
REVISED = ("format_version",)
#: The starts of the sentences that did not tell harm from benefit.
REWORDED = (
    "The verdict of the calibrated test does not depend",
    "- As the penalty alone changes",
    "- As the guess alone changes",
    "A star marks a significant result",
    # This advice now offers covariates first.
    "- The stratum 'node4 = 1' cuts",
    "to avoid that.",
    # These lacked units, cleared a test whose coverage is short, or forbade the recommendation.
    "fitted to the trial 0.000789",
    "Conduct 0.965",
    "The Wald test stays under",
    "Do not choose the penalty or the guess from this report",
    "Use 3 points with the calibrated test",
    "Each point has 40 simulated trials",
    "Each scenario and size has 100 simulated trials",
    # These follow the defaults: the window, the MOVER intervals and the adjusted hazard ratio.
    *("Estimand (ICH E9(R1))", "Analysis. Each arm's RMST", "The analysis uses adarmst_nb"),
    *("RMST, control", "RMST, treatment", "95% interval 122", "Ratio of time lost"),
    *("RMST at a fixed tau (rmst)", "- RMST at a fixed tau, by default", "Cox model (cox)"),
)


@pytest.fixture
def _first_rules(monkeypatch):
    """As a stored plan or checkpoint has them."""
    for module in ("inference.procedure", "analysis.plan_file", "simulation.checkpoint"):
        monkeypatch.setattr(f"adarmst_nb.{module}.CURRENT_RULES", FIRST_RULES)
    monkeypatch.setattr("adarmst_nb.analysis.plan.CURRENT_RULES", None)  # which no plan named
    monkeypatch.setattr(Procedure, "has_first_rules", True)


def renamed(then):
    """The paper's test of ct and dt has fields of its own, and the usual ones follow `test`."""
    if not isinstance(then, dict):
        return then
    now = {key: renamed(value) for key, value in then.items() if key not in REVISED}
    if then.get("method") in ("ct", "dt") and "criterion" in then:
        for usual, own in zip(HypothesisTest.fields, PAPER_FIELDS, strict=True):
            now[own] = now.pop(usual)
    return now


@pytest.mark.usefixtures("_first_rules")
@pytest.mark.parametrize("name", CASES)
def test_a_seed_gives_the_results_of_the_release(name):
    assert_kept(renamed(PINNED[name]), CASES[name]())


@pytest.mark.usefixtures("_first_rules")
def test_a_seed_gives_the_studies_of_the_release_on_a_cluster(tmp_path):
    from distributed import Client, LocalCluster

    path = shutil.copy(STORED / "checkpoint_v1_unfinished.sqlite", tmp_path)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        for name in ("study of the paper's", "study with strata and covariates"):
            assert_kept(PINNED[name], CASES[name](scheduler=client))
        resumed = study(**INTERRUPTED, scheduler=client, checkpoint=path)
        assert_kept(PINNED["interrupted study"], resumed)


def test_a_study_that_the_release_began_ends_as_it_would_have(tmp_path):
    path, reported = shutil.copy(STORED / "checkpoint_v1_unfinished.sqlite", tmp_path), []
    options = {"checkpoint": path, "progress": lambda done, total: reported.append(done)}
    for _ in range(2):
        assert_kept(PINNED["interrupted study"], study(**INTERRUPTED, **options))
        assert reported == [60]  # the last block alone was missing, and was then saved


def lines_shown(notebook):
    cells = [c for c in notebook.cells if "nbval-ignore-output" not in c.metadata.get("tags", ())]
    texts = [o.data["text/plain"] for cell in cells for o in cell.get("outputs", ()) if "data" in o]
    lines = (" ".join(line.split()) for text in texts for line in text.splitlines())
    return {re.sub(r"^- [a-z, ]+: ", "- ", line) for line in lines}  # a note may name more methods


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_that_the_release_copied_shows_all_that_it_did(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    then = lines_shown(nbformat.read(path, 4))
    now = lines_shown(execute(nbformat.read(path, 4), {}, path.stem))
    assert now
    kept = {line for line in then if not line.startswith(REWORDED)}
    lost = [line for line in kept if not any(f"{new} ".startswith(f"{line} ") for new in now)]
    assert lost == []  # though a table may have gained columns
