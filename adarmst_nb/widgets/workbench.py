"""The workbench: its three tabs in one widget."""

from pathlib import Path

import ipywidgets as w
from IPython import get_ipython

from adarmst_nb.core.files import PathLike, user_path
from adarmst_nb.core.trial import Trial
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.widgets.analysis_tab import AnalysisTab
from adarmst_nb.widgets.controls import mark, named, notice
from adarmst_nb.widgets.data_tab import DataTab
from adarmst_nb.widgets.scenario_tab import ScenarioTab, Simulator
from adarmst_nb.widgets.session import Session
from adarmst_nb.widgets.source import DataSource

_STOPPED = (
    "The kernel has stopped or cannot be reached, so nothing here is current. Once a kernel is "
    "running, run this cell again."
)


class Workbench(w.VBox):
    def __init__(self, trial: Trial | None, folder: Path) -> None:
        self._session = Session(DataSource.of("colon" if trial is None else trial))
        self._simulator = Simulator()
        self._data = DataTab(self._session, folder, self._show_analysis)
        self._analysis = AnalysisTab(self._session, folder)
        self._scenarios = ScenarioTab(self._simulator)
        self._tabs = w.Tab(
            [self._data.widget, self._analysis.widget, self._scenarios.widget],
            titles=["Data", "Analysis", "Scenarios"],
            selected_index=0 if trial is None else 1,
        )
        rules = Path(__file__).with_name("workbench.css").read_text(encoding="utf-8")
        style = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        # A dead kernel can send nothing, so this is sent now, and the style sheet reveals it.
        stopped = named(w.HTML(notice("warning", _STOPPED)), "stopped")
        super().__init__([style, stopped, self._tabs])
        self.add_class("adarmst")
        if shell := get_ipython():  # a busy kernel is killed before atexit would run
            shell.observe(lambda change: mark(self, "stopped", change.new), "exit_now")

    def _show_analysis(self) -> None:
        self._tabs.selected_index = 1

    def __repr__(self) -> str:
        return "The adarmst_nb workbench. Run this cell in JupyterLab to use it."


def explore(trial: TrialLike | None = None, *, folder: PathLike = "workbench_output") -> w.Widget:
    """Open the workbench in a notebook, to analyse a trial under sliders and try out scenarios.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example, optional
        Without one, it opens on the choice of an example or a file.
    folder : path
        Where its buttons save reports and parameter files, with the data that those need.

    Returns
    -------
    ipywidgets.Widget
        A notebook shows it when it is the last value of a cell.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.explore(ada.load_example("veteran"))
    The adarmst_nb workbench. Run this cell in JupyterLab to use it.
    """
    return Workbench(None if trial is None else as_trial(trial), user_path(folder).absolute())
