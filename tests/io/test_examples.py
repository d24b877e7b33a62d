import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import make_examples
import pandas as pd
import pooch
import pytest

from adarmst_nb import InputError, load_example
from adarmst_nb.core.files import bundled
from adarmst_nb.io import read


def assert_same_patients(trial, reference):
    ours, theirs = trial.to_frame(), pd.read_csv(reference)
    ours, theirs = (f.sort_values(list(ours), ignore_index=True) for f in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs[list(ours)], check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize(("name", "covariates"), [("colon", ["age", "node4"]), ("veteran", [])])
def test_a_bundled_trial_is_the_reference_one(shared, name, covariates):
    trial = load_example(name, covariates=covariates)
    assert_same_patients(trial, shared / f"data/trials/{name}.csv")
    assert (trial.time_unit, trial.source.notes) == ("days", ())


def test_pbc_is_the_reference_trial(shared):
    trial, theirs = load_example("pbc"), pd.read_csv(shared / "data/trials/pbc_competing.csv")
    assert (trial.causes, trial.source.endpoint) == (("death", "transplant"), "Time to death")
    assert (trial.time.tolist(), trial.arm.tolist()) == (theirs.time.tolist(), theirs.arm.tolist())
    assert trial.event.tolist() == theirs.status.eq("death").tolist()
    assert trial.competing.tolist() == theirs.status.eq("transplant").tolist()


def test_rotterdam_has_the_weights_that_r_fits(shared):
    ours = load_example("rotterdam").to_frame().rename(columns={"case_weights": "iptw"})
    theirs = pd.read_csv(shared / "data/trials/rotterdam_weighted.csv")
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, atol=1e-6, rtol=0)


def test_an_example_takes_its_own_options_again_or_other_weights():
    assert read.load_trial("pbc", event_value="death", competing=["transplant"]).n == (154, 158)
    trial = load_example("rotterdam", propensity=["age"], balance=["size"], subgroups=["meno"])
    assert list(trial.to_frame())[4:] == ["meno", "age", "size"]


@pytest.mark.parametrize("name", ["pbc", "rotterdam", "relapse"])
def test_the_script_makes_the_bundled_file(name):
    made = getattr(make_examples, name)()
    pd.testing.assert_frame_equal(
        pd.read_csv(bundled("data") / f"{name}.csv"), made, check_dtype=False
    )


def test_an_unknown_example():
    with pytest.raises(InputError, match="Did you mean 'colon'"):
        load_example("Colon")


def test_the_pancreatic_trial_has_no_baseline():
    with pytest.raises(InputError, match="no baseline variables"):
        load_example("pancreatic", strata=["sex"])


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.faults:
            self.server.faults.pop()(self)
        elif self.server.content is not None:  # otherwise the connection just drops
            self.send_response(200)
            self.end_headers()
            self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Stands in for the download site. The cache is empty, and no data folder is set."""
    with HTTPServer(("127.0.0.1", 0), Handler) as site:
        site.requests, site.content, site.cache = 0, None, tmp_path / "cache"
        site.faults, site.pauses = [], []
        monkeypatch.setattr(time, "sleep", site.pauses.append)
        monkeypatch.setattr(read, "PANCREATIC_URL", f"http://127.0.0.1:{site.server_port}/x.rda")
        monkeypatch.setattr(pooch, "os_cache", lambda _: site.cache)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ADARMST_DATA_DIR", raising=False)
        threading.Thread(target=site.serve_forever, args=[0.01]).start()
        yield site
        site.shutdown()


def test_the_data_folder_comes_first(server, shared, monkeypatch):
    monkeypatch.setenv("ADARMST_DATA_DIR", str(shared / "data"))
    trial = load_example("pancreatic")
    assert_same_patients(trial, shared / "data/trials/pancreatic.csv")
    assert (trial.labels[0], trial.time_unit) == ("Gemcitabine", "months")
    assert trial.source.reconstructed
    assert server.requests == 0


def test_another_file_in_the_data_folder_is_refused(server, save, monkeypatch):
    monkeypatch.setenv("ADARMST_DATA_DIR", str(save("other", read.PANCREATIC_FILE).parent))
    with pytest.raises(InputError, match="SHA-256 differs"):
        load_example("pancreatic")


def test_one_download_fills_the_cache(server, shared):
    server.content = (shared / "data" / read.PANCREATIC_FILE).read_bytes()
    assert load_example("pancreatic").n == load_example("pancreatic").n == (434, 432)
    assert server.requests == 1
    (server.cache / read.PANCREATIC_FILE).write_text("damaged")
    assert load_example("pancreatic").n == (434, 432)
    assert server.requests == 2


def sends(body, promised=None):
    length = b"" if promised is None else b"Content-Length: %d\r\n" % promised
    return lambda handler: handler.wfile.write(b"HTTP/1.0 200 OK\r\n%b\r\n%b" % (length, body))


FAULTS = {
    "503": lambda handler: handler.send_error(503),
    "429": lambda handler: handler.send_error(429),
    "dropped": lambda handler: None,
    "cut short": sends(b"RDX", 999),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_waited_out(server, shared, fault):
    server.content = (shared / "data" / read.PANCREATIC_FILE).read_bytes()
    server.faults = 2 * [FAULTS[fault]]
    assert load_example("pancreatic").n == (434, 432)
    assert (server.requests, server.pauses) == (3, [1, 2])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("dropped", "the connection could not be made, or was lost"),
        ("missing", "the server answered 404"),
        ("cut off", "the connection could not be made, or was lost"),
        ("cut off, with no length", "what arrived is not the published file"),
        ("one byte altered", "what arrived is not the published file"),
    ],
)
def test_a_failed_download_says_why_keeps_nothing_and_can_be_tried_again(
    server, shared, fault, words
):
    whole = server.content = (shared / "data" / read.PANCREATIC_FILE).read_bytes()
    half = whole[: len(whole) // 2]
    faults = FAULTS | {
        "missing": lambda handler: handler.send_error(404),
        "cut off": sends(half, len(whole)),
        "cut off, with no length": sends(half),
        "one byte altered": sends(whole[:-1] + bytes([whole[-1] ^ 1]), len(whole)),
    }
    server.faults = 4 * [faults[fault]]
    with pytest.raises(InputError, match=f"download failed: {words}") as caught:
        load_example("pancreatic")
    for hint in (read.PANCREATIC_URL, str(server.cache), "ADARMST_DATA_DIR"):
        assert hint in str(caught.value)
    assert not list(server.cache.iterdir())
    assert load_example("pancreatic").n == (434, 432)
    assert [file.read_bytes() for file in server.cache.iterdir()] == [whole]


def test_a_cache_that_cannot_be_written_is_not_blamed_on_the_network(server):
    server.cache.write_text("a file, where the folder should be")
    with pytest.raises(InputError, match="download failed: the file could not be saved"):
        load_example("pancreatic")
