"""A wheel, built from the source distribution, works on its own."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import matplotlib as mpl
import platformdirs
import pytest
from commands import ADARMST
from legibility import faults

from adarmst_nb import engine
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.reports.demo import GALLERY

ROOT = Path(__file__).resolve().parent.parent
SHIPPED = {"adarmst_nb": "", "data": "_data", "notebooks": "_notebooks", "templates": "_templates"}
#: Python runs this as it starts, in the command and in each kernel.
OFFLINE = """
import pathlib, sys

def refuse(event, arguments):
    is_local = event == "socket.connect" and isinstance(arguments[1], str | bytes)
    if event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.connect") and not is_local:
        pathlib.Path(__file__).with_name("tried_the_network").touch()
        raise OSError("There is no network.")

sys.addaudithook(refuse)
"""
STORED = "This is a stored run"


def build(kind, folder):
    code = f"from setuptools import build_meta; build_meta.build_{kind}('dist')"
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True, capture_output=True)
    return next((folder / "dist").iterdir())


@pytest.fixture
def site(tmp_path):
    """The wheel, unpacked. It must hold every file of the project's, and no other."""
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in SHIPPED:
        shutil.copytree(
            ROOT / folder,
            source / folder,
            ignore=shutil.ignore_patterns("__pycache__", ".*", "workbench_output"),
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        Path("adarmst_nb", inside, path.relative_to(source / folder))
        for folder, inside in SHIPPED.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    with tarfile.open(build("sdist", source)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(tmp_path / "sdist")
    with zipfile.ZipFile(build("wheel", next((tmp_path / "sdist").iterdir()))) as wheel:
        wheel.extractall(site)
    assert {
        path.relative_to(site) for path in (site / "adarmst_nb").rglob("*") if path.is_file()
    } == expected
    return site


def run_demo(site, *flags, **variables):
    """In an empty folder, offline, and without the pancreatic data. Returns the pages written."""
    (folder := site.with_name("empty")).mkdir()
    (site / "sitecustomize.py").write_text(OFFLINE)
    environment = os.environ | variables
    environment |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(site.with_name("cache"))}
    for name in ("ADARMST_DATA_DIR", FOR_PHONES):
        environment.pop(name, None)

    def printed(*words):
        return subprocess.check_output(words, cwd=folder, env=environment, text=True).strip()

    code = "import adarmst_nb, sitecustomize as s; print(adarmst_nb.__file__, s.__file__)"
    assert printed(sys.executable, "-c", code).count(str(site)) == 2
    lines = printed(*ADARMST, "demo", *flags).splitlines()
    assert not (site / "tried_the_network").exists()
    pages = [folder / line.removeprefix("Wrote ") for line in lines]
    assert sorted(pages) == sorted(folder.glob("reports/*.html"))
    return {path.stem: path for path in pages}


def assert_gallery(page, pages, *, stored, commands_only):
    assert faults(page, pages.pop("index")) == []
    templates = {each.name: each.template for each in GALLERY}
    entries = {name: page.inner_text(f"#{name}") for name in templates}
    links = page.eval_on_selector_all("a", "links => links.map(link => link.href)")
    assert sorted(links) == sorted(path.as_uri() for path in pages.values())
    assert entries.keys() - pages.keys() == commands_only
    assert all(f"adarmst report {templates[name]} " in entry for name, entry in entries.items())
    assert {name for name, entry in entries.items() if STORED in entry} == stored

    texts = {}
    for name, path in pages.items():
        assert faults(page, path) == [], name
        texts[name] = page.inner_text("main")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), name
    assert {name for name, text in texts.items() if STORED in text} == stored
    for text in (entries["pancreatic_reanalysis"], texts["pancreatic_reanalysis"]):
        assert re.search("data are not on this machine.*downloads the data", text)
        assert "adarmst report pancreatic_reanalysis -o" in text
    assert "verdict differs from the paper's" in texts["pancreatic_reanalysis"]
    assert "The data favour Lev+5FU" in texts["trial_report"]
    assert re.search(r"--penalty \d", texts["penalty_sensitivity"])
    assert re.search(r"--grid \d", texts["grid_density"])


def test_the_quick_demo_from_a_wheel(site, page):
    # Compiled kernels are kept by their path, so the wheel borrows those of the checkout.
    (site / "adarmst_nb/engine/__init__.py").write_text(f"__path__ = {engine.__path__!r}")
    kernels = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("adarmst_nb")
    assert_gallery(
        page,
        run_demo(site, "--quick", NUMBA_CACHE_DIR=kernels, MPLCONFIGDIR=mpl.get_cachedir()),
        stored={"pancreatic_reanalysis", "penalty_sensitivity", "grid_density", "simulation_study"},
        commands_only={
            "competing_risks",
            "case_weights",
            "efficacy_report",
            "interim_report",
            "study_interim",
            "study_design",
            "event_prediction",
            "trial_design",
            "reconstruction",
            "pooled_report",
            "validation",
        },
    )


@pytest.mark.study
def test_the_whole_demo_from_a_wheel(site, page):
    stored = {"pancreatic_reanalysis", "simulation_study"}
    assert_gallery(page, run_demo(site), stored=stored, commands_only={"validation"})
