"""Measures whether a page can be read on a phone, on a laptop and on A4.

python tests/legibility.py report.html [more.html ...]
"""

import shutil
import sys
from pathlib import Path

SMALLEST = 10  # px
#: The medium, and the width in px. That of A4 is 210 mm, less the margins in report.css.
SIZES = {"phone": ("screen", 390), "laptop": ("screen", 1366), "A4": ("print", 688)}
_MEASURE = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def faults(page, path):
    """Text that is too small, cut or overprinted, broken numbers, and all that overflows."""
    found = []
    for size, (medium, width) in SIZES.items():
        show(page, path, medium, width)
        found += [f"{size}: {fault}" for fault in page.evaluate(_MEASURE, SMALLEST)]
    return found


def show(page, path, medium, width):
    page.emulate_media(media=medium)
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(Path(path).resolve().as_uri())


if __name__ == "__main__":
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        found = [f"{path}, {fault}" for path in sys.argv[1:] for fault in faults(page, path)]
    sys.exit("\n".join(found) or None)
