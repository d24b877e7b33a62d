"""A plot as files, for a report that asks for them through its environment."""

import io
import os
import warnings
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from adarmst_nb.core.plot_files import DOTS_PER_INCH, DRAWN, WITH_PLOT_FILES


def save_if_asked(figure: Figure, address: str) -> None:
    """`address` is that of its drawing in the page, by which the report will find the files."""
    if not os.environ.get(WITH_PLOT_FILES):
        return
    for text in figure.findobj(Text):
        if not text.get_text().isascii():  # a browser finds its own fonts, but a file cannot
            others = filter(None, map(_family_with, text.get_text()))
            text.set_fontfamily(list(dict.fromkeys(["DejaVu Sans", *others])))
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.set_layout_engine("none")  # it has been laid out
    with mpl.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure.savefig(png, format="png", dpi=DOTS_PER_INCH)
        figure.savefig(pdf, format="pdf", dpi=DOTS_PER_INCH, metadata={"CreationDate": None})
    DRAWN[address] = {".png": png.getvalue(), ".pdf": pdf.getvalue()}


@cache
def _family_with(character: str) -> str | None:
    """An installed font that has it, if the usual one does not."""
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda font: (font.name != "DejaVu Sans", font.name)
    )
    for font in fonts if character.isprintable() else ():
        is_plain = font.style == "normal" and "Last Resort" not in font.name
        if is_plain and font_manager.get_font(font.fname).get_char_index(ord(character)):
            return font.name
    return None
