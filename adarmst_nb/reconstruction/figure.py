"""A figure's curves, censoring marks and risk table, read from any form that users give."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, listing, unknown
from adarmst_nb.core.files import user_path
from adarmst_nb.core.notes import Note
from adarmst_nb.core.times import unit_label
from adarmst_nb.digitising.reading import FigureReading
from adarmst_nb.io.cells import folded, label_key, text_of, words_of
from adarmst_nb.io.formats import File
from adarmst_nb.reconstruction.curve import numbers_in
from adarmst_nb.reconstruction.curve_files import Points, read_points
from adarmst_nb.reconstruction.risk_tables import RiskTable, read_risk_table
from adarmst_nb.reconstruction.sheets import Sheet, file_sheets, frame_sheet, text_sheet

#: Points named such as "Placebo censored" are the censoring marks of the curve "Placebo".
_MARKS = re.compile(r"(.+?)[ _:(-]+(censor(ed|ing|s)?([ _]marks)?|marks|ticks)\)?", re.IGNORECASE)


@dataclass
class FigureReader:
    """A reader of one figure, which keeps what it has read so far and where that came from."""

    curves: dict[str, Points] = field(default_factory=dict)
    marks: dict[str, Floats] = field(default_factory=dict)
    #: The SHA-256 of each file, by its name.
    files: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    #: What was read from the figure itself, if it was given in place of a digitiser's export.
    reading: FigureReading | None = None

    def read_curves(self, curves: Any) -> None:
        """Read every set of points, and file it under `curves` or under `marks`."""
        if isinstance(curves, FigureReading):
            self._take(curves)
            return
        if isinstance(curves, Mapping):
            found = [self._one_curve(text_of(name), given) for name, given in curves.items()]
        else:
            sources = curves if isinstance(curves, list | tuple) else [curves]
            found = [points for source in sources for points in self._points_in(source)]
        names = {label_key(points.name): points.name for points in found}
        if len(names) < len(found):
            raise InputError(
                f"Two curves have one name among {listing(points.name for points in found)}. "
                "Name each after its arm."
            )
        for points in found:
            owner = _MARKS.fullmatch(points.name)
            if owner and label_key(owner[1]) in names:
                self.marks[names[label_key(owner[1])]] = points.time
            else:
                self.curves[points.name] = points

    def _take(self, reading: FigureReading) -> None:
        self.reading, self.files[reading.name] = reading, reading.sha256
        self.notes += reading.coded_notes
        for name, arm in reading.arms.items():
            row = RiskTable({name: (arm.risk_times.tolist(), arm.at_risk.tolist())}, None)
            table = row if len(arm.at_risk) else None
            self.curves[name] = Points(
                name, arm.time, arm.survival, reading.time_unit, table, arm.total_events
            )
            if len(arm.censor_times):
                self.marks[name] = arm.censor_times

    def read_risk_table(self, at_risk: Any, labels: Sequence[str]) -> RiskTable:
        """Read the numbers at risk from `at_risk`, or else from the columns beside a curve."""
        tables = self._given_tables(at_risk, labels)
        for label, points in self.curves.items():
            if label not in labels or points.at_risk is None:
                continue
            if any(label in table.arms for table in tables):
                self.notes.append(Note("reconstruction.own_risk_table_unused", arm=label))
            else:
                (counts,) = points.at_risk.arms.values()  # the curve may have been renamed
                tables.append(points.at_risk._replace(arms={label: counts}))
        arms = {label: counts for table in tables for label, counts in table.arms.items()}
        return RiskTable(arms, one_unit(table.time_unit for table in tables))

    def label(self, name: object) -> str:
        """Return the name of the curve that the user means by `name`."""
        meant = self.reading.label(name) if self.reading else name
        for label in self.curves:
            if label_key(label) == label_key(meant):
                return label
        if self.reading:
            curves = [f"{key!r} ({arm.style})" for key, arm in self.reading.arms.items()]
            raise InputError(
                f"No curve of the figure is clearly called {str(name)!r}. From the top they are "
                f"{', '.join(curves)}. Use one of those names, or say which curve is which arm "
                "with colours=."
            )
        raise unknown("arm", name, self.curves)

    def by_arm(self, option: str, values: Any, labels: Sequence[str]) -> dict[str, Any]:
        """Return an option's value for each arm, from a mapping or a pair (control, treatment)."""
        if values is None:
            return {}
        if isinstance(values, Mapping | pd.Series):
            named = {self.label(name): value for name, value in values.items()}
            return {label: named[label] for label in labels if label in named}
        if not isinstance(values, list | tuple | np.ndarray) or len(values) != 2:
            raise InputError(
                f"{option} is {values!r}. Give one for each arm, as a pair (control, treatment) "
                "or as a mapping from the arms' names."
            )
        return dict(zip(labels, values, strict=True))

    def _given_tables(self, at_risk: Any, labels: Sequence[str]) -> list[RiskTable]:
        if isinstance(at_risk, list | tuple):
            at_risk = at_risk[0] if len(at_risk) == 1 else self._paired(at_risk, labels)
        if not isinstance(at_risk, Mapping):
            return [] if at_risk is None else [self._table_in(at_risk, labels)]
        return [
            self._table_in(given, [label])
            if isinstance(given, str | os.PathLike | pd.DataFrame)
            else RiskTable({label: _risk_row(label, given)}, None)
            for label, given in self.by_arm("at_risk", at_risk, labels).items()
        ]

    def _paired(self, sources: Sequence[Any], labels: Sequence[str]) -> dict[str, Any]:
        """Match risk tables to arms by the files' names, or by an order that leaves no doubt."""
        if len(sources) == 2:
            for order in (sources, sources[::-1]):
                if all(_named_alike(labels, order)):
                    return dict(zip(labels, order, strict=True))
            # A list could follow the curves, or be a pair (control, treatment).
            if list(self.curves) == list(labels) and not any(_named_alike(labels, sources[::-1])):
                self.notes.append(Note("reconstruction.risk_tables_in_order", arms=labels))
                return dict(zip(labels, sources, strict=True))
        raise InputError(
            f"It is not clear which risk table belongs to each of {listing(labels)}. Give each "
            "with its arm's name: as NAME=FILE, or in Python as a mapping."
        )

    def _table_in(self, source: Any, labels: Sequence[str]) -> RiskTable:
        if isinstance(source, str) and "\n" in source:
            sheets = [text_sheet(source, "", "the risk table")]
        else:
            sheets = self._sheets(source, "the risk table")
        named = [sheet for sheet in sheets if len(sheets) == 1 or _is_about_risk(sheet)]
        if len(named) != 1:
            raise InputError(
                f"The risk table could be any of {listing(sheet.name for sheet in sheets)}. "
                "Call its sheet 'At risk', or save it by itself."
            )
        return read_risk_table(named[0], labels, self.notes)

    def _one_curve(self, name: str, given: Any) -> Points:
        if isinstance(given, list | np.ndarray | tuple):
            try:
                # A pair holds the times and the heights. Anything longer is a list of points.
                time, height = given if len(given) == 2 else np.transpose(given)
            except (TypeError, ValueError) as error:
                raise InputError(f"Give the curve {name!r} as a pair (times, heights).") from error
            return Points(name, numbers_in("time", time), numbers_in("survival", height))
        found = self._points_in(given)
        named = [p for p in found if len(found) == 1 or label_key(p.name) == label_key(name)]
        if len(named) != 1:
            raise InputError(
                f"{name!r} could be any of the curves {listing(p.name for p in found)}. Use one "
                "of those names, or save each curve by itself."
            )
        return named[0]._replace(name=name)

    def _points_in(self, source: Any) -> list[Points]:
        sheets = self._sheets(source, "the curves")
        kept = [sheet for sheet in sheets if len(sheets) == 1 or not _is_about_risk(sheet)]
        skipped = (sheet.place for sheet in sheets if sheet not in kept)
        self.notes += [Note("reconstruction.sheet_unused", place=place) for place in skipped]
        return [points for sheet in kept for points in read_points(sheet, self.notes)]

    def _sheets(self, source: Any, what: str) -> list[Sheet]:
        """Return the sheets of a data frame or of a file, and record the file's hash."""
        if isinstance(source, pd.DataFrame):
            return [frame_sheet(source, "curve", what)]
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"Cannot read {what} from a {type(source).__name__}. Give a path, a data frame, "
                "or a mapping from the arms' names."
            )
        path = user_path(source)
        file = File.at(path)
        sheets, digest = file_sheets(file), file.sha256
        self.files[path.name if self.files.get(path.name, digest) == digest else str(path)] = digest
        return sheets


def one_unit(units: Iterable[str | None]) -> str | None:
    """Return the unit of time that all the sources name, if any does, and refuse a conflict."""
    named = sorted({unit_label(unit) for unit in units if unit})
    if len(named) > 1:
        raise InputError(
            f"The times are said to be in {fmt.joined(named)}. Give the curves, the risk table and "
            "time_unit= in one unit."
        )
    return named[0] if named else None


def _named_alike(labels: Sequence[str], sources: Sequence[Any]) -> list[bool]:
    """Tell for each of two arms whether a word ties its file to it, as in curve_a and risk_a."""
    stems = [Path(each).stem if isinstance(each, str | os.PathLike) else "" for each in sources]
    arms, files = ([set(words_of(name)) for name in pair] for pair in (labels, stems))
    return [bool((arms[i] - arms[1 - i]) & (files[i] - files[1 - i])) for i in (0, 1)]


def _is_about_risk(sheet: Sheet) -> bool:
    return bool(re.search(r"(at|n|no\.?).?risk|^risk", folded(sheet.name)))


def _risk_row(label: str, row: Any) -> tuple[list[float], list[float]]:
    if isinstance(row, Mapping | pd.Series):
        row = (list(row.keys()), [count for _, count in row.items()])
    if not isinstance(row, list | tuple) or len(row) != 2 or np.ndim(row[0]) != 1:
        raise InputError(f"Give the risk table of {label!r} as a pair (times, numbers at risk).")
    return row[0], row[1]
