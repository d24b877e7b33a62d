"""The tab that picks a trial, and settles how its file is read."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.reading import trial_notes, trial_rows
from adarmst_nb.core.units import YEARS_PER_UNIT
from adarmst_nb.display.blocks import notes, paragraph, table
from adarmst_nb.io.examples import EXAMPLES
from adarmst_nb.io.options import READING
from adarmst_nb.widgets.parts import ControlRecipe, Message, control, named, side_by_side
from adarmst_nb.widgets.source import MAX_UPLOAD_BYTES, DataSource
from adarmst_nb.widgets.view import View

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 5, 12
_UPLOAD_HELP = (
    f"An upload may have {MAX_UPLOAD_BYTES / 1e6:g} MB, or 10 MB if Jupyter was not started with "
    "“adarmst lab”. For a larger file, type its path."
)


class DataTab:
    def __init__(self, source: DataSource, on_read: Callable[[View], None]) -> None:
        self._on_read = on_read
        examples = [("", None), *((name, name) for name in EXAMPLES)]
        self.example = control(w.Dropdown, "Example", "example", options=examples)
        self.upload = named(
            w.FileUpload(description="Upload a file", layout={"width": "98%"}), "upload"
        )
        self.path = control(w.Text, "Or its path", "path", continuous_update=False)
        self.choices: dict[str, Any] = {}
        self.message, self.reading, self.preview = (
            Message("data"),
            named(w.HTML(), "reading"),
            w.HTML(),
        )
        self._choice_box = w.VBox()
        help_text = w.HTML(paragraph(_UPLOAD_HELP, style="caption").html)
        self.widget = side_by_side(
            [self.example, self.upload, self.path, help_text, self._choice_box],
            [self.message.widget, self.reading, self.preview],
        )
        for picker in (self.example, self.path):
            picker.observe(self._picked, "value")
        self.upload.observe(self._uploaded, "value")
        self.open(source)

    def open(self, source: DataSource) -> None:
        #: The options that the reader has asked about, with their choices.
        self._questions: dict[str, tuple[Any, ...]] = {}
        self._read(source)

    def _picked(self, change: Any) -> None:
        if change.new:
            self._clear_pickers(but=change.owner)
            self.open(DataSource.of(change.new))

    def _uploaded(self, change: Any) -> None:
        if not change.new:
            return
        self._clear_pickers()
        self.upload.value = ()  # frees the memory, and lets the same file be picked again
        try:
            self.open(DataSource.uploaded(change.new[0]["name"], change.new[0]["content"]))
        except (InputError, OSError) as error:
            self.message.show(error)

    def _clear_pickers(self, but: Any = None) -> None:
        for picker, blank in ((self.example, None), (self.path, "")):
            if picker is not but:
                picker.value = blank

    def _read(self, source: DataSource) -> None:
        self._source, rows = source, pd.DataFrame()
        try:
            rows = source.preview()
            view = View.first(source)
        except Exception as error:  # an error in a widget's callback would reach nobody
            self.reading.value = ""
            self.message.show(error, "The analysis still shows the last trial that was read.")
            if isinstance(error, AmbiguousInputError):
                self._questions |= {k: v for k, v in error.questions.items() if k in READING and v}
        else:
            described = view.trial.describe()
            understood = table(trial_rows(described)) + notes(trial_notes(described))
            self.reading.value = understood.html
            self.message.clear()
            self._on_read(view)
        shown = rows.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS].astype(object).map(_cell)
        preview = paragraph("The first rows:") + table(shown.reset_index(drop=True))
        self.preview.value = preview.html if len(rows) else ""
        self._offer_choices(list(rows.columns))

    def _offer_choices(self, columns: list[str]) -> None:
        offers: dict[str, ControlRecipe] = {}
        questions = self._questions | (
            {"time_unit": tuple(YEARS_PER_UNIT)} if self._source.is_file else {}
        )
        for option, choices in questions.items():
            listed = [("", None), *((str(choice), choice) for choice in choices)]
            offers[option] = w.Dropdown, option.replace("_", " ").capitalize(), {"options": listed}
        for option in ("strata", "covariates"):
            offers[option] = w.SelectMultiple, option.capitalize(), {"options": columns, "rows": 4}
        offers["pool_strata"] = (
            w.Dropdown,
            "Pool strata under",
            {
                "options": [
                    ("", None),
                    *((f"{size} patients an arm", size) for size in (5, 10, 20, 50)),
                ]
            },
        )
        if self._source.is_file:
            offers["drop_missing"] = w.Checkbox, "Leave out incomplete rows", {}

        # A control is kept while it offers the same, so that it keeps the keyboard's focus.
        current = {}
        for option, (kind, label, details) in offers.items():
            chosen, old = self._source.options.get(option), self.choices.get(option)
            if kind is w.SelectMultiple:
                chosen = tuple(name for name in chosen or () if name in columns)
            value = bool(chosen) if kind is w.Checkbox else chosen
            if (
                old is None
                or old.value != value
                or getattr(old, "options", ()) != tuple(details.get("options", ()))
            ):
                old = control(
                    kind, label, option, value=value, tooltip=READING[option].help, **details
                )
                old.observe(partial(self._chose, option), "value")
            current[option] = old
        self.choices = current
        self._choice_box.children = list(current.values())

    def _chose(self, option: str, change: Any) -> None:
        value = list(change.new) if isinstance(change.new, tuple) else change.new
        self._read(self._source.choose(option, value))


def _cell(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else str(value)[:40]
