"""The largest inputs accepted. Each is far above any real trial, and is checked before the work."""

from adarmst_nb.core.errors import LimitError

MAX_FILE_BYTES = 500_000_000
#: What a compressed file (Excel, R, Parquet, gzip) may grow to.
MAX_UNPACKED_BYTES = 200_000_000
#: A file that is sent to the workbench through the browser.
MAX_UPLOAD_BYTES = 50_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
#: Rows times columns.
MAX_CELLS = 50_000_000
#: Bootstrap resamples, or null draws, in one analysis.
MAX_RESAMPLES = 10_000_000

#: A plan, a design, a study or a file of parameters, also with its aliases written out.
MAX_SETTINGS_BYTES = 250_000
#: Lists and mappings within each other.
MAX_NESTING = 20

_REMEDY = "Save the patients and columns that you need in a smaller file."


def check_settings_size(subject: str, size: int) -> None:
    if size > MAX_SETTINGS_BYTES:
        raise LimitError(
            f"{subject} is past the limit of {MAX_SETTINGS_BYTES / 1e3:g} kB for settings. Check "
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
    check_cells(rows * columns)


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise LimitError(
            f"The table is past the limit of {MAX_CELLS:,} cells (rows times columns). {_REMEDY}"
        )
