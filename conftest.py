"""What docstrings and notebooks need. Examples run in an empty folder, as some write files."""

import gc
import os
import sys

import pytest
from outside import SHARED, missing

from adarmst_nb.io.read import why_no_pancreatic_data


@pytest.fixture(autouse=True)
def _doctests_in_a_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _no_figure_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def pytest_configure():
    os.environ["TQDM_DISABLE"] = "1"  # a progress bar is output that nbval would compare
    gc.set_threshold(50_000)  # by default, much time goes on searching the libraries' objects


def pytest_runtest_setup(item):
    """Find the pancreatic data before nbval starts a kernel, which would download them."""
    if item.path.name == "pancreatic_reanalysis.ipynb":
        os.environ.setdefault("ADARMST_DATA_DIR", str(SHARED / "data"))
        if reason := why_no_pancreatic_data():
            missing(f"{reason} Name their folder in ADARMST_DATA_DIR.")
