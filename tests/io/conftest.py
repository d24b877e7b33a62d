from pathlib import Path

import pandas as pd
import pytest

import adarmst_nb as ada

TIMES = [1, 3, 4, 6, 8, 2, 5, 7, 9, 10]
EVENTS = [1, 1, 0, 1, 0, 1, 0, 1, 1, 0]
ARMS = [0] * 5 + [1] * 5


@pytest.fixture
def tiny():
    """Control 1, 3, 4+, 6, 8+; treatment 2, 5+, 7, 9, 10+."""
    arms = [["Placebo", "Drug A"][arm] for arm in ARMS]
    return pd.DataFrame({"time": TIMES, "event": EVENTS, "arm": arms})


@pytest.fixture(scope="session")
def assert_tiny():
    def check(trial, scale=1):
        assert trial.time.tolist() == pytest.approx([time * scale for time in TIMES], rel=1e-12)
        assert trial.event.tolist() == EVENTS
        assert trial.arm.tolist() == ARMS

    return check


@pytest.fixture
def save(tmp_path):
    """Write bytes, text or a data frame as a file."""

    def write(content, name="trial.csv"):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        path = tmp_path / name
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return write


@pytest.fixture(scope="session")
def asked():
    """The error of a reading that must stop to ask for `option`."""

    def question(option, source, **options):
        with pytest.raises(ada.AmbiguousInputError) as caught:
            ada.read_trial(source, **options)
        assert caught.value.option == option
        assert f"{option}=" in str(caught.value)
        assert caught.value.choices
        return caught.value

    return question


@pytest.fixture(scope="session")
def files():
    """The files that files/make.R wrote."""
    return Path(__file__).parent / "files"


@pytest.fixture(scope="session")
def inputs():
    """Small made-up files, each like one that was once misread."""
    return Path(__file__).parents[1] / "inputs"
