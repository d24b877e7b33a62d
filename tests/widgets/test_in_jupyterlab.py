"""`adarmst lab` in a real browser, given one file after another, against the package."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright
from widgets.screen import DRAWS, figures_of

import adarmst_nb as ada
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.files import bundled
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.text.blocks import escape

PATIENCE = 120_000  # milliseconds
OLD = re.compile("adarmst-is-old")
BUTTONS = ("HTML report", "Parameter file", "Python call")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """What Jupyter says of itself. The user has added a cell to the notebook."""
    home = tmp_path_factory.mktemp("home")
    notebook = nbformat.read(bundled("notebooks") / "workbench.ipynb", 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("open('ran', 'w')"))
    (home / "lab").mkdir()
    nbformat.write(notebook, home / "lab" / "workbench.ipynb")

    folders = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    environment = os.environ | {name: str(home / name) for name in folders}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--LabApp.news_url=None"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "adarmst_nb", "lab", "-d", home / "lab", "--", *options]
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            while not list((home / folders[0]).glob("jpserver-*.html")):
                assert process.poll() is None
                time.sleep(0.2)
            yield json.loads(next((home / folders[0]).glob("jpserver-*.json")).read_text())
        finally:
            process.terminate()


class Browser:
    def __init__(self, page):
        self.page = page

    def __getitem__(self, name):
        return self.page.locator(f".adarmst-{name}")

    def tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def upload(self, path):
        self.tab("Data")
        with self.page.expect_file_chooser() as chooser:
            self["upload"].click()
        chooser.value.set_files(path)
        expect(self["data-status"]).to_contain_text(path.name)

    def choose(self, name, label):
        self[name].locator("select").select_option(label=label)

    def tick(self, name, label):
        self.tab("Data")
        self[name].get_by_label(label, exact=True).click()

    def type(self, name, text):
        self[name].locator("input").fill(text)
        self[name].locator("input").press("Enter")

    def readout(self, name):
        return self[name].locator(".widget-readout").locator("visible=true")

    def expect_result(self, data, readout, **settings):
        """The slider reads this, and all that is shown is current and is the package's own."""
        self.tab("Analysis")
        expect(self.readout("tau_range")).to_have_text(readout)
        tau_range = [float(end) for end in readout.split("–")]
        analysis = ada.analyze(data, tau_range=tau_range, **DRAWS, **settings)
        for figure in figures_of(analysis):
            expect(self["numbers"]).to_contain_text(figure)
        expect(self["status"]).to_contain_text("This is the result for")
        expect(self["numbers"]).to_contain_text(f"Data: {analysis.trial.source.name}.")
        expect(self["plots"].locator("img")).to_have_attribute(
            "alt", re.compile(re.escape(fmt.number(analysis.result.tau)))
        )
        for part in ("numbers", "plots"):
            expect(self[part]).not_to_have_class(OLD)
        expect(self.readout("tau_range")).to_have_text(readout)  # still, after any echo
        return analysis

    def expect_no_result(self, words):
        self.tab("Analysis")
        expect(self["status"]).to_contain_text(words)
        for part in ("numbers", "plots", "remarks"):
            expect(self[part]).to_have_css("opacity", "0.3")
        for name in BUTTONS:
            expect(self.button(name)).to_be_disabled()

    def report(self):
        self.button("HTML report").click()
        with self.page.expect_download() as download:
            self.page.get_by_text("Download it").click()
        return download.value.path().read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def browser(chromium, server):
    """One visit, which the tests share. Nobody runs a cell."""
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = launched.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        page.goto(f"{server['url']}?token={server['token']}")
        page.get_by_role("button", name="No", exact=True).click()  # to Jupyter's news
        (browser := Browser(page)).expect_result("colon", "160 – 3190")
        yield browser
        launched.close()


@pytest.fixture
def colon(browser):
    browser.tab("Data")
    browser.choose("example", "veteran")
    expect(browser["data-status"]).to_contain_text("Read the example veteran")
    browser.choose("example", "colon")
    browser.expect_result("colon", "160 – 3190")


def test_each_file_starts_from_its_own_defaults(browser, shared):
    trials, adam = shared / "data" / "trials", shared / "data" / "files" / "adtte_onco.rda"
    browser.upload(trials / "cm214.csv")
    browser.expect_result(trials / "cm214.csv", "1.4 – 28.6")
    browser.choose("method", "ct: every tau")
    for box in ("has_guess", "has_tau"):
        browser[box].locator("input").check()
    for slider in ("tau_guess", "tau"):
        expect(browser.readout(slider)).to_have_text("15.0")

    browser.upload(trials / "veteran.csv")
    browser.expect_result(trials / "veteran.csv", "50 – 990", method="ct")
    for box in ("has_guess", "has_tau"):
        expect(browser[box].locator("input")).not_to_be_checked()
    browser.choose("method", "window: both ends")

    browser.upload(adam)
    expect(browser["data-message"].locator(".question")).to_contain_text("under “Endpoint”")
    browser.expect_no_result("answer the question under Data")
    browser.tab("Data")
    browser.choose("paramcd", "PFS")
    browser.choose("treatment", high := "Xanomeline High Dose")
    browser.expect_result(adam, "9 – 175", paramcd="PFS", treatment=high)
    expect(browser["numbers"]).to_contain_text("Progression Free Survival")
    expect(browser["numbers"]).to_contain_text("Estimate (days)")


def test_it_keeps_its_password_and_runs_nothing_of_the_users(browser, server):
    with closing(HTTPConnection("127.0.0.1", server["port"])) as stranger:
        stranger.request("GET", "/api/contents")
        assert stranger.getresponse().status == 403
    assert not Path(server["root_dir"], "ran").exists()


@pytest.mark.usefixtures("colon")
def test_a_bad_file_or_refused_strata_leave_no_current_result(browser, tmp_path):
    (large := tmp_path / "large.csv").write_bytes(bytes(51_000_000))
    (picture := tmp_path / "picture.csv").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    for file, words in ((large, "past the limit of 50 MB"), (picture, "Cannot read picture.csv")):
        browser.upload(file)
        expect(browser["data-message"].locator(".error")).to_contain_text(words)
        browser.expect_no_result(f"No result for {file.name}")
        expect(browser["status"]).to_contain_text("an old one, for the example colon")

    patients = scenario_of("ph").sample(60, rng=1).to_frame()
    patients["site"] = 2 * patients["arm"] + patients.index % 2
    patients["iptw"] = 1 + patients.index % 3
    patients.to_csv(file := tmp_path / "sites.csv", index=False)
    browser.upload(file)
    expect(browser["data-message"]).to_contain_text("iptw may hold weights")
    browser.tick("ignore", "iptw")
    browser.tick("strata", "site")
    expect(browser["data-message"].locator(".error")).to_contain_text("One arm is empty")
    browser.expect_no_result("the Data tab says why")
    browser.tick("strata", "site")
    browser.tab("Analysis")
    expect(browser["status"]).to_contain_text("This is the result for sites.csv")


@pytest.mark.usefixtures("colon")
def test_a_stratum_that_is_added_and_removed_leaves_no_trace(browser):
    browser.tick("strata", "extent")
    browser.expect_result("colon", "160 – 3190", strata=["extent"])
    browser.tick("strata", "extent")
    browser.expect_result("colon", "160 – 3190")


@pytest.mark.usefixtures("colon")
def test_the_numbers_follow_a_slider_and_the_method(browser):
    slider = browser["tau_range"].locator("visible=true")
    handle, track = slider.locator(".noUi-handle").last, slider.locator(".noUi-base").bounding_box()
    handle.hover()
    browser.page.mouse.down()
    browser.page.mouse.move(track["x"] + 0.3 * track["width"], track["y"], steps=25)
    browser.page.mouse.up()
    end = int(browser.readout("tau_range").inner_text().split()[-1])
    assert 800 < end < 1100
    browser.expect_result("colon", f"160 – {end}")
    handle.press("ArrowLeft")
    browser.expect_result("colon", f"160 – {end - 1}")
    assert browser.page.locator(".adarmst").evaluate(
        "e => e.scrollWidth <= e.clientWidth && e.clientHeight < 640"
    )
    browser.choose("method", "dt: a grid")
    browser.expect_result("colon", f"160 – {end - 1}", method="dt")
    browser["method"].locator("select").press("c")  # to JupyterLab, that would copy the cell
    expect(browser["method"].locator("select")).to_have_value("ct: every tau")
    browser.choose("method", "window: both ends")


@pytest.mark.usefixtures("colon")
def test_a_large_file_shows_a_busy_sign_over_the_marked_old_result(browser, tmp_path):
    patients = scenario_of("tran").sample(30_000, rng=1).to_frame()
    patients.assign(time=patients.time.round(4)).to_csv(file := tmp_path / "big.csv", index=False)
    # Each state that the page passes through is recorded, however short it is.
    browser.page.evaluate("""() => {
        const part = name => document.querySelector(`.adarmst-${name}`);
        window.seen = [];
        new MutationObserver(() => window.seen.push({
            status: part("status").textContent,
            isBusy: !!part("status").querySelector(".busy"),
            isOfColon: part("numbers").textContent.includes("colon.csv"),
            isMarked: part("numbers").classList.contains("adarmst-is-old"),
        })).observe(part("status").parentNode, {subtree: true, childList: true, attributes: true});
    }""")
    browser.upload(file)
    browser.expect_result(file, "0.2 – 5.0")
    seen = browser.page.evaluate("window.seen")
    meanwhile = [each for each in seen if "big.csv" in each["status"] and each["isOfColon"]]
    assert any("Analysing big.csv" in each["status"] for each in meanwhile)
    assert all(each["isMarked"] and each["isBusy"] for each in meanwhile)


def test_a_file_that_changes_on_disk_is_reported_as_on_screen_until_it_is_read_again(
    browser, shared, tmp_path
):
    first, second = (shared / "data" / "trials" / name for name in ("cm214.csv", "veteran.csv"))
    file = shutil.copyfile(first, tmp_path / "my trial.csv")
    browser.tab("Data")
    browser.type("path", f' "{file}" ')
    on_screen = browser.expect_result(file, "1.4 – 28.6")
    shutil.copyfile(second, file)
    report = browser.report()
    assert all(escape(figure) in report for figure in figures_of(on_screen))
    expect(browser["export"]).to_contain_text("my trial.csv has changed on disk")

    browser.tab("Data")
    browser["path"].locator("input").press("Enter")
    browser.expect_result(file, "50 – 990")
    expect(browser["export"]).to_have_text("")


def test_a_simulation_is_cancelled_repeated_and_outdated(browser):
    browser.tab("Scenarios")
    browser.choose("n_trials", "20000")
    browser.button("Simulate power").dblclick()
    expect(browser["scenario-status"]).to_contain_text(re.compile(r"Simulated [1-9]"))
    browser.button("Cancel").click()
    expect(browser["scenario-status"]).to_contain_text("Cancelled after")

    browser.choose("n_trials", "200")
    # A slider's change is throttled, and would cancel a run that was started before it arrived.
    handle = browser["follow_up"].locator(".noUi-handle")
    plot = browser["truth"].locator("img").first
    as_at_first = plot.get_attribute("src")
    handle.press("ArrowLeft")
    expect(plot).not_to_have_attribute("src", as_at_first)
    handle.press("ArrowRight")
    expect(plot).to_have_attribute("src", as_at_first)
    browser.button("Simulate power").click()
    expect(browser["power"]).to_contain_text("with seed 2025. Each test is two-sided at 5%")
    methods = ["dt_calibrated", "logrank", "rmst"]
    study = ada.simulate("tran", 300, methods, n_trials=200, n_calibrations=399, rng=2025)
    for row in study.summary().itertuples():
        cells = browser["power"].locator("tr", has_text=re.compile(f"^{row.method}")).locator("td")
        expect(cells.first).to_have_text(fmt.rate(row.benefit_rate, row.benefit_rate_error))

    browser.type("treatment_rates", "0,5 1")
    expect(browser["scenario-message"]).to_contain_text("'0,5' could be one number or several")
    for part in ("power", "truth"):
        expect(browser[part]).to_have_css("opacity", "0.3")


def test_a_restart_of_the_kernel_starts_it_afresh(browser):
    browser.tab("Data")
    browser.choose("example", "veteran")
    expect(browser["data-status"]).to_contain_text("Read the example veteran")
    browser.page.get_by_title("Restart the kernel", exact=True).first.click()
    browser.button("Confirm Kernel Restart").click()
    expect(browser["data-status"]).to_contain_text("Read the example colon")
