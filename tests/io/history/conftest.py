import pytest

from lfi_grid.core.dates import dekads
from lfi_grid.io.readers.archive.joining import DailyRecord
from tests import uncopied

NEWEST = dekads.to_day("2005-03-11")  # always looked at, to see whether it has arrived


class Reads(list):
    """The days that were read from the files."""

    def take(self):
        days = sorted(set(self) - {NEWEST})
        self.clear()
        return dekads.format_ranges(days)


calibrated, published = uncopied.calibrated, uncopied.published


@pytest.fixture
def reads(monkeypatch):
    found, read = Reads(), DailyRecord.read_parts

    def spy(self, edges, *more):
        found.extend(range(edges[0], edges[-1]))
        return read(self, edges, *more)

    monkeypatch.setattr(DailyRecord, "read_parts", spy)
    return found
