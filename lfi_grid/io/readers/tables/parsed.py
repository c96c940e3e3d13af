"""The plain table that a provider's parser has made of a sheet."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, BodyFormat, Row, RowBatch, Sheet


class ParsedSheet(Sheet):
    """One table. Its rows keep the line numbers of the `original`, so that errors lead there.

    Args:
        delimiter: That of the original, which hints at the decimal mark.
        above: The rows above the values, with the header last.
        body: Gives the rows of values, from the first, each time that it is called.
        footer: The rows below the values, which may name the unit.
    """

    def __init__(
        self,
        original: Sheet,
        delimiter: str,
        above: Sequence[Row],
        body: Callable[[], Iterator[RowBatch]],
        footer: Sequence[Row] = (),
    ) -> None:
        self.name, self.row_word, self.title = original.name, original.row_word, original.title
        self.decimal, self.remarks = original.decimal, [*footer, *original.remarks]
        self._delimiter, self._above, self._body = delimiter, above, body
        self._is_read = False

    def delimiters(self) -> list[str]:
        return [self._delimiter]

    def head(self, delimiter: str, most: int = HEAD_ROWS) -> list[Row]:
        if self._is_read:
            return []
        return [*self._above, *self._first_rows[:most]]

    @cached_property
    def _first_rows(self) -> list[Row]:
        rows: list[Row] = []
        for piece in self._body():
            columns = [piece.texts(n)[:HEAD_ROWS].to_pylist() for n in range(len(piece.columns))]
            for line, *cells in zip(piece.lines.tolist(), *columns, strict=False):
                rows.append(Row(line, [cell.strip() for cell in cells]))
            if len(rows) >= HEAD_ROWS:
                break
        return rows

    def pieces(self, frame: BodyFormat) -> Iterator[RowBatch]:
        return self._body()

    def release(self, line: int) -> None:
        self._is_read = True

    def rewind(self, line: int) -> None:
        self._is_read = False
