"""The plots of a report, as files of their own."""

import re
from pathlib import Path

from bs4 import BeautifulSoup

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike, check_outputs, is_file, user_path
from adarmst_nb.core.plot_files import PlotFiles

_MOST_WORDS = 14


def check_folder(folder: PathLike) -> None:
    if is_file(folder):
        raise InputError(f"{folder} is a file. Give the name of a folder for the figures.")
    check_outputs(user_path(folder) / "figure-01.png")


def figure_files(page: str, drawn: PlotFiles, folder: PathLike) -> dict[Path, bytes]:
    """Each file to write, with its content. They are numbered in the order of the page."""
    files = {}
    for number, image in enumerate(BeautifulSoup(page, "html.parser").select("img.plot"), start=1):
        title = str(image["alt"]).partition(". ")[0]  # the rest may hold results
        words = re.findall(r"[a-z0-9]+", title.lower())[:_MOST_WORDS]
        stem = "-".join([f"figure-{number:02}", *words])[:100]
        for ending, content in drawn.get(str(image["src"]), {}).items():
            files[user_path(folder) / f"{stem}{ending}"] = content
    return files
