"""`adarmst lab` in a real browser, given one file after another, against the package."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import nbformat
import numpy as np
import pytest
from outside import missing
from playwright.sync_api import expect, sync_playwright
from widgets.screen import DRAWS, LONG_NAMES, figures_of

import adarmst_nb as ada
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.files import bundled
from adarmst_nb.simulation.catalogue import SCENARIO_MEANINGS, scenario_of
from adarmst_nb.text.blocks import escape

PATIENCE = 120_000  # milliseconds
LAPTOP = {"width": 1366, "height": 768}
OLD = re.compile("adarmst-is-old")
BUTTONS = ("HTML report", "Parameter file", "Python call")
#: No name is looked up, and nothing is fetched in the background.
OFFLINE_FIREFOX = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "dom.push.connection.enabled": False,
    "browser.region.network.url": "",
}


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def launched(request):
    with sync_playwright() as playwright:
        if request.param == "chromium":
            path = request.getfixturevalue("chromium")
            launched = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        else:
            path = shutil.which("firefox-esr") or shutil.which("firefox")
            launched = playwright.firefox.launch(
                channel="moz-firefox",  # the stock browser, through WebDriver BiDi
                executable_path=path or missing("needs firefox on the PATH"),
                # The panel of downloads would take the keyboard's focus from the page.
                firefox_user_prefs=OFFLINE_FIREFOX | {"browser.download.alwaysOpenPanel": False},
            )
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def server(launched, tmp_path_factory):
    """What a Jupyter for this browser says of itself. The user has added a cell to the notebook."""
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
        # Playwright hears only Firefox's first file dialog, so take the input that asks for one.
        self.page.evaluate(
            "() => { HTMLInputElement.prototype.click = function () { window.picker = this } }"
        )
        self["upload"].click()
        self.page.evaluate_handle("window.picker").as_element().set_input_files(path)
        expect(self["data-status"]).to_contain_text(path.name)

    def choose(self, name, label):
        self[name].locator("select").select_option(label=label)

    def tick(self, name, label):
        self.tab("Data")
        self[name].get_by_label(label, exact=True).click()

    def boxes(self, name):
        return self[name].locator("input").locator("visible=true")

    def type(self, name, text, place=0):
        self.boxes(name).nth(place).click()
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def expect_boxes(self, name, *texts):
        for place, text in enumerate(texts):
            expect(self.boxes(name).nth(place)).to_have_value(text)

    def drag(self, name, share):
        """Hold a slider's last handle, and move it to that share of the track."""
        slider = self[name].locator("visible=true")
        slider.locator(".noUi-handle").last.hover()
        self.page.mouse.down()
        track = slider.locator(".noUi-base").bounding_box()

        def move(share):
            self.page.mouse.move(
                round(track["x"] + share * track["width"]), round(track["y"]), steps=8
            )

        move(share)
        return move

    def menu(self, name, command):
        self.page.get_by_role("menuitem", name=name, exact=True).click()
        self.page.locator(f'.lm-Menu-item[data-command="{name.lower()}menu:{command}"]').click()

    def expect_result(self, data, ends, **settings):
        """The slider reads this, and all that is shown is current and is the package's own."""
        self.tab("Analysis")
        self.expect_boxes("tau_range", *(tau_range := ends.split(" – ")))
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
        self.expect_boxes("tau_range", *tau_range)  # still, after any echo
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
def browser(launched, server):
    """One visit, which the tests share. Nobody runs a cell."""
    page = launched.new_page(viewport=LAPTOP)
    page.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)
    page.goto(f"{server['url']}?token={server['token']}")
    page.get_by_role("button", name="No", exact=True).click()  # to Jupyter's news
    (browser := Browser(page)).expect_result("colon", "160 – 3190")
    return browser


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
        browser.expect_boxes(slider, "15")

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


def test_a_figure_is_uploaded_corrected_and_analysed(browser):
    browser.upload(paper := bundled("data") / "example_paper.pdf")
    expect(browser["data-message"].locator(".question")).to_contain_text("Choose with “Panel”")
    browser.type("panel", "B")
    expect(browser["overlay"].locator("img")).to_be_visible()
    (box := browser["at_risk"].locator("textarea")).click()
    table = box.input_value().replace(",135,", ",134,")
    browser.page.keyboard.press("ControlOrMeta+a")
    browser.page.keyboard.type(table)
    browser.page.keyboard.press("Tab")
    expect(browser["overlay"]).to_contain_text("134")
    browser.button("The lines match: analyse").click()
    expect(browser["numbers"]).to_be_visible()
    ends = [browser.boxes("tau_range").nth(place).input_value() for place in (0, 1)]
    browser.expect_result(ada.reconstruct_trial(paper, table, panel="B").trial, " – ".join(ends))


def test_it_keeps_its_password_and_runs_nothing_of_the_users(browser, server):
    with closing(HTTPConnection("127.0.0.1", server["port"])) as stranger:
        stranger.request("GET", "/api/contents")
        assert stranger.getresponse().status == 403
    assert not Path(server["root_dir"], "ran").exists()


@pytest.mark.usefixtures("colon")
def test_a_bad_file_or_refused_strata_leave_no_current_result(browser, launched, tmp_path):
    # Both are past Jupyter's own limit. Playwright is very slow to relay the larger from Chromium.
    refusals = {11_000_000: "Cannot read", 51_000_000: "past the limit of 50 MB"}
    if launched.browser_type.name == "chromium":
        del refusals[51_000_000]
    for size, words in refusals.items():
        (file := tmp_path / f"{size}.csv").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(size))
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
    browser.drag("tau_range", 0.3)
    browser.page.mouse.up()
    handle = browser["tau_range"].locator(".noUi-handle").locator("visible=true").last
    end = 10 * round(float(handle.get_attribute("aria-valuenow")))
    assert 800 < end < 1100
    browser.expect_result("colon", f"160 – {end}")
    handle.press("ArrowLeft")
    browser.expect_result("colon", f"160 – {end - 10}")
    assert browser.page.locator(".adarmst").evaluate(
        "e => e.scrollWidth <= e.clientWidth && e.clientHeight < 640"
    )
    browser.choose("method", "dt: a grid")
    browser.expect_result("colon", f"160 – {end - 10}", method="dt")
    browser["method"].locator("select").press("c")  # to JupyterLab, that would copy the cell
    expect(browser["method"].locator("select")).to_have_value("ct: every tau")
    browser.choose("method", "window: both ends")


@pytest.mark.usefixtures("colon")
def test_a_fixed_tau_is_dragged_from_its_left_end_and_is_used_as_typed_or_refused(browser):
    browser["has_tau"].locator("input").check()
    move = browser.drag("tau", -0.1)
    browser.expect_boxes("tau", "10")  # so the kernel has answered, with the handle still held
    move(1.1)
    browser.page.mouse.up()
    browser.expect_boxes("tau", "3190")

    for text, words in (("1,826", "thousands without a separator"), ("6000", "past the follow-up")):
        browser.type("tau", text)
        expect(browser["analysis-message"]).to_contain_text(words)
        browser.expect_no_result("No result for the example colon under these settings")
        browser.expect_boxes("tau", text)
    browser.type("tau", "1826.25")
    browser.type("tau_range", "365.25")
    browser.expect_result("colon", "365.25 – 3190")
    browser.button("Python call").click()
    expect(browser["export"]).to_contain_text("ada.rmst_test(trial, 1826.25,")


def test_long_arm_names_hide_neither_the_curves_nor_the_answer_at_820_px(browser, tmp_path):
    patients = ada.load_example("colon").to_frame()
    patients.assign(arm=np.take(LONG_NAMES, patients.arm)).to_csv(
        file := tmp_path / "long.csv", index=False
    )
    browser.upload(file)
    browser.choose("control", LONG_NAMES[0])
    browser.expect_result(file, "160 – 3190", control=LONG_NAMES[0])
    # The plot is set again outside its image, where the browser's own type can be measured.
    legend, curves, whole = (
        browser["plots"]
        .locator("img")
        .evaluate("""async image => {
        const copy = document.body.appendChild(document.createElement("div"));
        copy.innerHTML = await (await fetch(image.src)).text();
        const parts = ["#axes_1 [id^=legend]", "#axes_1 > [id^=patch]", "svg"];
        const boxes = parts.map(part => copy.querySelector(part).getBoundingClientRect().toJSON());
        copy.remove();
        return boxes;
    }""")
    )
    assert whole["top"] <= legend["top"] < legend["bottom"] <= curves["top"]
    assert legend["right"] <= whole["right"]

    browser.page.set_viewport_size(LAPTOP | {"width": 820})
    try:
        browser.page.locator(".adarmst").evaluate("e => e.scrollIntoView()")
        for part in (browser["numbers"], browser["tau_range"].locator("visible=true")):
            expect(part).to_be_in_viewport(ratio=0.99)
        expect(browser["plots"]).to_be_in_viewport()
        for name in ("Data", "Scenarios", "Analysis"):
            browser.tab(name)
            columns = browser["columns"].locator("visible=true")
            assert columns.evaluate("e => e.scrollWidth <= e.clientWidth")
    finally:
        browser.page.set_viewport_size(LAPTOP)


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
    browser.expect_result(file, "0.2 – 5")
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
    browser.expect_boxes("treatment_rates", "0,5 1")
    expect(browser["scenario-message"]).to_contain_text("'0,5' could be one number or several")
    for part in ("power", "truth"):
        expect(browser[part]).to_have_css("opacity", "0.3")


def test_a_scenario_is_simulated_as_it_was_typed(browser):
    browser.tab("Scenarios")
    browser.choose("preset", f"ph: {SCENARIO_MEANINGS['ph']}")
    browser.choose("n_trials", "200")
    browser.type("n", "6,000")
    expect(browser["scenario-message"]).to_contain_text("'6,000' can be read in two ways")
    browser.type("n", "6000")
    expect(browser["scenario-status"]).not_to_contain_text("No result")
    browser.expect_boxes("n", "6000")
    browser.type("n", "32")
    browser.type("dropout_rate", "0.025")
    browser.button("Simulate power").click()
    expect(browser["power"]).to_contain_text("200 trials of 32 patients")
    expect(browser["power-call"]).to_contain_text("'dropout_rate': 0.025")
    browser.expect_boxes("dropout_rate", "0.025")


def expect_nothing_current(browser):
    expect(browser["stopped"]).to_be_visible()
    for name in ("Data", "Scenarios", "Analysis"):
        browser.tab(name)
        expect(browser["columns"].locator("visible=true")).to_have_css("opacity", "0.3")
        expect(browser.page.locator(".adarmst .current").locator("visible=true")).to_have_count(0)


def test_a_restart_starts_it_afresh_and_a_shutdown_leaves_nothing_current(browser):
    browser.tab("Data")
    browser.choose("example", "veteran")
    expect(browser["data-status"]).to_contain_text("Read the example veteran")
    browser.menu("Kernel", "restart")
    browser.button("Confirm Kernel Restart").click()
    expect(browser["data-status"]).to_contain_text("Read the example colon")
    expect(browser["stopped"]).to_be_hidden()
    browser.tab("Scenarios")
    browser.choose("n_trials", "20000")
    browser.button("Simulate power").click()
    expect(browser["scenario-status"]).to_contain_text(re.compile(r"Simulated [1-9]"))
    browser.menu("Kernel", "shutdown")
    expect_nothing_current(browser)
    expect(browser["is-stopped"]).to_be_visible()  # a mark that outlasts the start of a new kernel


def test_in_another_notebook_a_crash_or_a_lost_server_leaves_nothing_current(browser, server):
    """Nothing runs its cell again, as without the extension. It ends Jupyter, so it comes last."""
    code = "import os, adarmst_nb as ada\nopen('pid', 'w').write(str(os.getpid()))\nada.explore()"
    notebook = nbformat.read(bundled("notebooks") / "workbench.ipynb", 4)
    notebook.cells = [nbformat.v4.new_code_cell(code)]
    nbformat.write(notebook, Path(server["root_dir"], "mine.ipynb"))
    browser.page.goto(f"{server['url']}doc/tree/mine.ipynb?reset")
    # Jupyter notices its lost server at no fixed time, and its dialog then takes every click.
    dialog = browser.page.locator(".jp-Dialog", has_text="Server Connection Error")
    browser.page.add_locator_handler(dialog, lambda: dialog.get_by_role("button").last.click())
    for is_server in (False, True):
        expect(browser.page.get_by_text("(ipykernel) | Idle")).to_be_visible()
        browser.menu("Run", "run-all")
        expect(browser["stopped"]).to_be_hidden()
        expect(browser["data-status"]).to_contain_text("Read the example colon")
        if is_server:
            os.kill(server["pid"], signal.SIGKILL)
        os.kill(int(Path(server["root_dir"], "pid").read_text()), signal.SIGKILL)
        if not is_server:
            browser.button("Ok").click()  # to the news of the crash
        expect_nothing_current(browser)
