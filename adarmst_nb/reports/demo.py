"""Example reports on a bundled trial, and a page that links them."""

from pathlib import Path

from adarmst_nb.core.files import PathLike, check_outputs, replacing, user_path
from adarmst_nb.reports.page import page
from adarmst_nb.reports.runner import run_report

_REPORTS = {
    "trial_report": ("Trial report", "the answer, the curves and every method."),
    "grid_density": ("Grid density", "how many candidate restriction times to use."),
    "penalty_sensitivity": ("Penalty sensitivity", "whether the verdict turns on the penalty."),
}
_INDEX = """<h1>Adaptive RMST: example reports</h1>
<p>These reports compare the restricted mean survival time (RMST) in two arms of a colon cancer
trial: the time to recurrence with levamisole and fluorouracil, against observation.</p>
<ul>
{links}</ul>
<p>For your own trial, run <code>adarmst analyze FILE -o report.html</code>.</p>"""


def write_demo(folder: PathLike) -> list[Path]:
    reports = {template: user_path(folder) / f"{template}.html" for template in _REPORTS}
    index = user_path(folder) / "index.html"
    check_outputs(*reports.values(), index)
    links = ""
    for template, (title, summary) in _REPORTS.items():
        run_report(template, reports[template], {"tau_range": [180, 2500]})
        links += f'<li><a href="{template}.html">{title}</a>: {summary}</li>\n'
    with replacing(index) as scratch:
        scratch.write_text(page(_INDEX.format(links=links)), encoding="utf-8")
    return [*reports.values(), index]
