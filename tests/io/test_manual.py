from pathlib import Path

from adarmst_nb.io import cells
from adarmst_nb.io.formats import FORMATS
from adarmst_nb.io.options import READING

PAGE = (Path(__file__).parents[2] / "docs/input-files.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_format_name_and_option():
    words = [suffix for format_ in FORMATS for suffix in format_.suffixes]
    words += [name for name in READING if name != "pool_strata"]
    words += cells.TIME + cells.EVENT + cells.STATUS + cells.CENSORING + cells.ARM
    words += cells.START + cells.END + cells.SUBJECT + cells.ENDPOINT + cells.POPULATION
    words += cells.FREQUENCY
    assert [word for word in words if f"`{word}`" not in PAGE] == []
