"""The largest inputs accepted. Each is far above any real trial, and is checked before any work."""

from adarmst_nb.core.errors import LimitError

MAX_FILE_BYTES = 500_000_000
#: The size that a compressed file (Excel, R, Parquet, gzip) may grow to.
MAX_UNPACKED_BYTES = 200_000_000
#: The size of a file that is sent to the workbench through the browser.
MAX_UPLOAD_BYTES = 50_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
#: The number of rows times the number of columns.
MAX_CELLS = 50_000_000
#: The number of bootstrap resamples, or of null draws, in one analysis.
MAX_RESAMPLES = 10_000_000

#: The size of a PDF or a picture that holds a figure, and that of an SVG.
MAX_FIGURE_BYTES, MAX_SVG_BYTES = 50_000_000, 10_000_000
MAX_PIXELS = 40_000_000
#: The number of pages that are searched for a figure. A longer PDF needs its page named.
MAX_PAGES = 60
#: The size of a PDF's drawing instructions once they are unpacked, and the points on one page.
MAX_DRAWING_BYTES, MAX_POINTS = 30_000_000, 500_000

#: The size of a plan, a design, a study or a file of parameters, also with its aliases written out.
MAX_SETTINGS_BYTES = 1_000_000
#: The depth of lists and mappings within each other.
MAX_NESTING = 20
#: The size of any number in the settings. One that must be positive is at least one over this.
MAX_NUMBER = 1e30
#: These two are also at least one over their limit. Together they stay within a float.
MAX_HAZARD_RATIO, MAX_WEIBULL_SHAPE = 1_000_000, 50
#: The number of rates in a piecewise hazard or a piecewise accrual.
MAX_PIECES = 2_000
#: The number of a scenario's strata, and that of its covariates.
MAX_FACTORS = 100
MAX_GRID = 10_000
#: The number of times in `rmst_grid_test`, and of landmarks in a table.
MAX_TIMES = 200
#: The number of MaxCombo's (rho, gamma) pairs.
MAX_WEIGHTS = 100
MAX_LOOKS = 20
#: The number of a study's hypotheses, and so of its endpoints and its treatments.
MAX_HYPOTHESES = 100
#: The product of the scenarios, the sizes and the methods in a simulation or a design.
MAX_COMBINATIONS = 10_000
#: That product times the trials and the looks of a simulation. Each analysis takes 56 bytes.
MAX_ANALYSES = 20_000_000
#: The simulated trials behind one size of a design, one point of power or one check.
MAX_TRIALS = 1_000_000
MAX_WORKERS = 1_024

_REMEDY = "Save the patients and columns that you need in a smaller file."


def check_count(subject: str, count: int, most: int) -> None:
    if count > most:
        raise LimitError(f"{subject} is {count:,}, past the limit of {most:,}. Give fewer.")


def check_settings_size(subject: str, size: int) -> None:
    if size > MAX_SETTINGS_BYTES:
        raise LimitError(
            f"{subject} is past the limit of {MAX_SETTINGS_BYTES / 1e6:g} MB for settings. Check "
            "that it is the right file, or shorten its lists."
        )


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(f"The file is past the limit of {MAX_FILE_BYTES / 1e6:g} MB. {_REMEDY}")


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise LimitError(
            f"Unpacked, the file is past the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. {_REMEDY}"
        )


def check_shape(rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise LimitError(f"The table is past the limit of {MAX_ROWS:,} rows. {_REMEDY}")
    if columns > MAX_COLUMNS:
        raise LimitError(f"The table is past the limit of {MAX_COLUMNS:,} columns. {_REMEDY}")
    if rows * columns > MAX_CELLS:
        raise LimitError(
            f"The table is past the limit of {MAX_CELLS:,} cells (rows times columns). {_REMEDY}"
        )
