"""Write tables as CSV or Parquet, a batch of rows at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv, parquet

from lfi_grid.core.facts import credit_attrs
from lfi_grid.core.files.atomic import publishing

Append = Callable[[pd.DataFrame], None]
_Write = Callable[[Any, bool], None]

TABLE_SUFFIXES = (".csv", ".parquet")
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


@contextmanager
def table_writer(path: Path, threads: int = 1) -> Iterator[Append]:
    """Yield a function that appends rows. The file appears when the block ends."""
    is_text = path.suffix.lower() == ".csv"
    with (
        publishing(path) as partial,
        _text_writer(partial, threads) if is_text else _parquet_writer(partial) as write,
    ):
        schemas = []

        def append(rows: pd.DataFrame) -> None:
            table = _arrow(rows, is_text)
            schemas.append(table.schema)
            write(table.cast(schemas[0]), len(schemas) == 1)

        yield append


@contextmanager
def _parquet_writer(path: Path) -> Iterator[_Write]:
    writers: list[Any] = []
    with ExitStack() as stack:

        def write(table: Any, is_first: bool) -> None:
            if is_first:
                writers.append(stack.enter_context(parquet.ParquetWriter(str(path), table.schema)))
            writers[0].write_table(table)

        yield write


@contextmanager
def _text_writer(path: Path, threads: int) -> Iterator[_Write]:
    """Write CSV. Turning numbers into text takes longest, so threads do that."""
    waiting: deque[Future[Any]] = deque()
    with path.open("wb") as file, ThreadPoolExecutor(threads) as pool:

        def write(table: Any, is_first: bool) -> None:
            waiting.append(pool.submit(_as_text, table, is_first))
            while len(waiting) > threads:
                file.write(waiting.popleft().result())

        yield write
        file.writelines(text.result() for text in waiting)


def _as_text(table: Any, with_header: bool) -> Any:
    text = pa.BufferOutputStream()
    csv.write_csv(table, text, csv.WriteOptions(include_header=with_header, batch_size=16_384))
    return text.getvalue()


def write_table(path: Path, rows: pd.DataFrame, credit: str = "") -> None:
    """Publish a whole table. A `credit` becomes its last column."""
    with table_writer(path) as append:
        append(rows.assign(**credit_attrs(credit)))


def _arrow(rows: pd.DataFrame, for_spreadsheets: bool) -> Any:
    """Convert to Arrow, with days as dates. For spreadsheets, escape text that is a formula."""
    columns = {}
    for name, values in rows.items():
        column = pa.array(values, from_pandas=True)
        if pa.types.is_timestamp(column.type):
            column = column.cast(pa.date32())
        elif values.dtype.kind == "O":
            column = column.cast(pa.string())
            if for_spreadsheets:
                column = compute.replace_substring_regex(column, _FORMULA, r"'\1")
        columns[name] = column
    return pa.table(columns)
