"""Where the bundled data, notebooks and templates are."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["data", "notebooks", "templates"]) -> Path:
    """The folder inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / f"_{folder}"
    return installed if installed.is_dir() else package.parent / folder
