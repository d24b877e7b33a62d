"""Files that hold no figure, or are damaged, locked, too large, or point outside themselves."""

import io
import socket
import zlib
from pathlib import Path

import pypdfium2 as pdfium
import pytest
from PIL import Image

import adarmst_nb as ada
from adarmst_nb.core.files import bundled
from adarmst_nb.digitising import reading

PAPER = bundled("data") / "example_paper.pdf"


def pdf(drawing=b"", trailer=b""):
    packed = zlib.compress(drawing)
    return (
        b"%%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n"
        b"2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj\n"
        b"3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents 4 0 R>>endobj\n"
        b"4 0 obj<</Filter/FlateDecode/Length %d>>stream\n%s\nendstream endobj\n"
        b"trailer<</Root 1 0 R%s>>\n%%%%EOF"
    ) % (len(packed), packed, trailer)


def png(width, height):
    Image.new("1", (width, height), 1).save(saved := io.BytesIO(), "PNG")
    return saved.getvalue()


def long_pdf():
    with pdfium.PdfDocument.new() as document:
        for _ in range(61):
            document.new_page(600, 800)
        document.save(saved := io.BytesIO())
    return saved.getvalue()


LOCK = b"/ID[<01><01>]/Encrypt<</Filter/Standard/V 1/R 2/P -4/O<%s>/U<%s>>>" % ((b"ab" * 32,) * 2)
FILES = {
    "blank.pdf": (pdf, "No survival plot was found"),
    "blank.png": (lambda: png(800, 600), "No survival plot was found"),
    "dot.png": (lambda: png(1, 1), "No survival plot was found"),
    "empty.pdf": (lambda: b"", "is damaged"),
    "cut.pdf": (lambda: PAPER.read_bytes()[:300], "is damaged"),
    "cut.png": (lambda: png(800, 600)[:100], "is damaged"),
    "text.jpg": (lambda: b"time,event", "it is not a picture"),
    "cut.svg": (lambda: b"<svg><g", "is damaged"),
    "locked.pdf": (lambda: pdf(trailer=LOCK), "is encrypted"),
    "long.pdf": (long_pdf, "61 pages.*page="),
    "packed.pdf": (lambda: pdf(b"0 0 m 1 1 l S\n" * 2_500_000), "limit of 30 MB"),
    "dense.pdf": (lambda: pdf(b"0 0 m " + b"1 1 l 2 1 l " * 260_000 + b"S"), "500,000 points"),
    "large.png": (lambda: png(8_000, 6_000), "40 million pixels"),
    "large.svg": (lambda: b" " * 10_000_001, "limit of 10 MB"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_refusal_names_the_cause(name, tmp_path):
    content, message = FILES[name]
    (tmp_path / name).write_bytes(content())
    with pytest.raises(ada.InputError, match=message):
        ada.read_figure(tmp_path / name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"panel 1 of page 2 \('A Alder'\).*Choose with panel="),
        ({"page": 1}, "No survival plot"),
        ({"page": 3}, "ends at page 2"),
        ({"panel": "D"}, "has no panel D"),
        ({"crop": "0 0 200 100"}, "in percent of the page"),
        ({"x_limits": (36, 0)}, "first and the last tick"),
        ({"panel": 1, "colours": "Placebo"}, "NAME=COLOUR"),
        ({"panel": 1, "colours": {"Placebo": "solid"}}, "not clear which curve"),
    ],
)
def test_options_that_do_not_settle_it(options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.read_figure(PAPER, **options)


def test_a_page_on_its_side_is_turned(tmp_path):
    with pdfium.PdfDocument(PAPER) as document:
        document[1].set_rotation(90)
        document.save(tmp_path / "turned.pdf")
    turned, upright = (
        ada.read_figure(path, panel="C") for path in (tmp_path / "turned.pdf", PAPER)
    )
    assert turned.arms["Drug"].survival == pytest.approx(upright.arms["Drug"].survival, abs=1e-5)


def test_an_svg_loads_nothing_from_outside(tmp_path):
    (secret := tmp_path / "secret.png").write_bytes(png(300, 300))
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        for head, body, message in (
            ("", f'<image href="{address}" width="9" height="9"/>', "never followed"),
            ("", f'<image href="{secret}" width="9" height="9"/>', "never followed"),
            ("", f'<style>@import "{address}";</style><use href="{address}#a"/>', "No survival"),
            (f'<!DOCTYPE svg [<!ENTITY a SYSTEM "{address}">]>', "<text>&a;</text>", "damaged"),
        ):
            svg = f'{head}<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9">{body}</svg>'
            (tmp_path / "figure.svg").write_text(svg)
            with pytest.raises(ada.InputError, match=message):
                ada.read_figure(tmp_path / "figure.svg")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_plain_install_reads_a_pdf_and_names_the_extra_for_a_picture(tmp_path, monkeypatch):
    monkeypatch.setattr(reading.importlib.util, "find_spec", lambda name: None)
    assert list(ada.read_figure(PAPER, panel="A").arms) == ["Drug", "Placebo"]
    Path(picture := tmp_path / "figure.png").write_bytes(png(800, 600))
    with pytest.raises(ada.InputError, match=r'pip install "\.\[pictures\]"'):
        ada.read_figure(picture)
