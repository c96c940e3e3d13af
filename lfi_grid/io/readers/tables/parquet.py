"""A Parquet file as a sheet, whose first row is the names of its columns."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.source import reading_errors
from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, BodyFormat, Row, RowBatch, Sheet

_BATCH_VALUES, _HEAD_VALUES = 1_000_000, 50_000
_FAILURES = (pa.ArrowException, ValueError, OverflowError)


class ParquetSheet(Sheet):
    """Numbers stay numbers. Everything else becomes text, with stamps on their own zone's clock."""

    decimal = "."

    def __init__(self, path: Path) -> None:
        self.name, self._path, self._first_line = str(path), path, 0
        with reading_errors(path, *_FAILURES), parquet.ParquetFile(path) as file:
            self._names = file.schema_arrow.names
            require_within(path, "stations", len(self._names) - 1)
            require_within(path, "values in one table", file.metadata.num_rows)

    def head(self, delimiter: str, most: int = HEAD_ROWS) -> list[Row]:
        if self._first_line:  # there is only one table
            return []
        rows = [Row(0, [name.replace("__index_level_0__", "") for name in self._names])]
        batch = next(self._read_batches(min(max(_HEAD_VALUES // len(self._names), 40), most)), None)
        if batch:
            columns = [batch.texts(column).to_pylist() for column in range(len(self._names))]
            rows += map(Row, batch.lines.tolist(), map(list, zip(*columns, strict=True)))
        return rows

    def batches(self, frame: BodyFormat) -> Iterator[RowBatch]:
        return self._read_batches(max(_BATCH_VALUES // len(self._names), 100))

    def release(self, line: int) -> None:
        self._first_line = line

    def rewind(self, line: int) -> None:
        self._first_line = 0

    def _read_batches(self, rows: int) -> Iterator[RowBatch]:
        line = 1
        with reading_errors(self._path, *_FAILURES), parquet.ParquetFile(self._path) as file:
            for batch in file.iter_batches(rows):
                batch.validate(full=True)
                yield RowBatch(np.arange(line, line + len(batch)), [*map(_plain, batch.columns)])
                line += len(batch)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return column
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):  # such as a geometry
        return pa.repeat("?", len(column))
    if pa.types.is_temporal(column.type):
        distinct = column.dictionary_encode()
        return distinct.dictionary.cast(pa.string()).take(distinct.indices)
    return column.cast(pa.string())
