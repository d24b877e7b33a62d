"""Parquet files."""

from pathlib import Path

from adarmst_nb.core import limits
from adarmst_nb.io.encodings import Encoding
from adarmst_nb.io.table import Table


def read_parquet(path: Path, _encoding: Encoding) -> dict[str, Table]:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        parquet = ParquetFile(file)
        stated = parquet.metadata
        limits.check_shape(stated.num_rows, stated.num_columns)
        groups = (stated.row_group(i) for i in range(stated.num_row_groups))
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
        return {"": Table.from_frame(parquet.read(use_threads=False).to_pandas())}
