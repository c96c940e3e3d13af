"""How far a provider's signature is sought, and what its format implies."""

import pytest

from lfi_grid.core.missing_values.findings import is_data
from lfi_grid.io.readers.gauges.provider import translate
from lfi_grid.io.readers.gauges.providers import provider_of
from tests.io.readers.gauges.described import source, times
from tests.io.readers.gauges.samples import DOWNLOADS

ROW = "2003-08-11,1.5\n"


@pytest.mark.parametrize(
    ("above", "is_found"),
    [
        (ROW * 30, True),
        (ROW * 31, False),
        ("Title\n" + ROW * 30, True),
        ("Title\n" + ROW * 31, False),
        (ROW * 30 + "Title\n" + ROW * 30, True),
        (f"# {ROW}" * 40, True),
        (("x" * 188 + "2003-08-11,1\n") * 31, False),
        (("x" * 189 + "2003-08-11,1\n") * 31, True),
        (" " * 2993, True),
        (" " * 2994, False),
    ],
    ids=lambda given: None if isinstance(given, bool) else str(len(given)),
)
def test_a_signature_is_sought_only_near_the_top_and_the_left(above, is_found):
    assert provider_of("a.txt", above + "GRDC-No").name == "GRDC" * is_found


def test_the_first_pattern_that_fits_a_whole_heading_translates_it():
    meanings = {r"q_(\w+)": r"flow [\1]", "q.*": "flow", "x?": "other"}
    found = [translate(text, meanings) for text in ("Q_cfs", "qq", "aq", "")]
    assert found == ["flow [cfs]", "flow", "aq", ""]


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("agency_cd,site_no,datetime,00060_Mean / USGS,01,01/02/2003,1.5", "2003-01-02"),
        ("indroea;fecha;caudal / 9001;01/02/2003;1.5", "2003-02-01"),
        ('Datum;Wert;"Stationsnummer: 1" / 01/02/2003;1,5', "2003-02-01"),
    ],
)
def test_a_provider_tells_day_from_month(tmp_path, text, day):
    assert times(source(tmp_path, text)) == [f"{day}T00:00"]


def test_polands_year_begins_in_november(tmp_path):
    text = "1,Oberau,Aue,2003,01,5,120,1.5,9.9,11 / 1,Oberau,Aue,2003,12,5,120,2.5,9.9,10 / "
    found = source(tmp_path, text, "codz_2003.csv")
    assert times(found) == ["2002-11-05T00:00", "2003-10-05T00:00"]


@pytest.mark.parametrize(("name", "code"), [("IMGW", 99_999.999), ("Rijkswaterstaat", 999_999_999)])
def test_a_providers_code_for_a_gap_is_no_flow(tmp_path, name, code):
    rule = source(tmp_path, DOWNLOADS[name].text, DOWNLOADS[name].file).rule
    assert not is_data(float(code), rule) and is_data(code / 2, rule)
