"""What some tests need from outside the project."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def missing(reason):
    """Skip a test for want of something outside the project. CI must have it all."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
