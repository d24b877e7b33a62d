"""Whether the pancreatic reanalysis can run without a download."""

import os

from adarmst_nb.core.files import is_file, sha256_of_file, user_path
from adarmst_nb.io.examples import PANCREATIC_FILE, PANCREATIC_SHA256

PANCREATIC = "pancreatic_reanalysis"


def why_no_pancreatic_data() -> str:
    """A sentence, or "" if the file that `load_example` would read is there and whole."""
    import pooch

    folders = filter(None, [os.environ.get("ADARMST_DATA_DIR"), pooch.os_cache("adarmst_nb")])
    path = next(filter(is_file, (user_path(each) / PANCREATIC_FILE for each in folders)), None)
    if path is None:
        return "The pancreatic data are not on this machine."
    if sha256_of_file(path) != PANCREATIC_SHA256:
        return f"The pancreatic data in {path} are damaged or unreadable: delete that file."
    return ""
