import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from outside import SHARED, missing
from own_methods import DeathsBy, LateLogrank, Milestone

import adarmst_nb as ada
from adarmst_nb.core.files import bundled
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.engine.draws import available_cores
from adarmst_nb.methods.registry import PROCEDURES

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Parallel workers share the cores out. More threads than cores only cost time."""
    if worker := getattr(config, "workerinput", None):
        os.environ["PYTHON_CPU_COUNT"] = str(max(1, available_cores() // worker["workercount"]))


@pytest.fixture(scope="session", autouse=True)
def _no_narrow_plots():
    """They take time. The tests that look at them undo this."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(FOR_PHONES, "")
        yield


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        missing("needs the reference material in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "trials.json").read_text())


@pytest.fixture(scope="session")
def efficacy_reference(shared):
    return json.loads((shared / "reference" / "efficacy.json").read_text())


@pytest.fixture(scope="session")
def sequential_reference(shared):
    return json.loads((shared / "reference" / "sequential.json").read_text())


@pytest.fixture(scope="session")
def monitoring_reference(shared):
    return json.loads((shared / "reference" / "monitoring.json").read_text())


@pytest.fixture(scope="session")
def competing_reference(shared):
    return json.loads((shared / "reference" / "competing_and_weights.json").read_text())


@pytest.fixture(scope="session")
def pancreatic(shared):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ADARMST_DATA_DIR", str(shared / "data"))
        yield ada.load_example("pancreatic")


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        missing("needs chromium on the PATH")
    return path


@pytest.fixture
def page(chromium):
    """A browser's page, the size of a laptop's screen."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser.new_page(viewport={"width": 1366, "height": 768})
        browser.close()


@pytest.fixture
def own_methods(monkeypatch):
    """Registers these methods for the length of a test."""
    for procedure in (LateLogrank, DeathsBy, Milestone):
        monkeypatch.setitem(PROCEDURES, procedure.name, procedure)


@pytest.fixture
def package_copy(tmp_path):
    """The package in `tmp_path`, for a test to edit."""
    package, ignore = tmp_path / "adarmst_nb", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ada.__file__).parent, package, ignore=ignore)
    for folder in ("data", "templates"):
        shutil.copytree(bundled(folder), package / f"_{folder}", dirs_exist_ok=True)
    return package
