"""The encoding and the line ends of text files."""

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers import text


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    "encoding", ["utf_8", "utf_8_sig", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
)
def test_a_text_is_the_same_in_every_encoding_and_with_any_line_end(path, encoding):
    path.write_bytes("date,Köln €\r\n1,2\r\r\n3,4\r5,6\n\x1a".encode(encoding))
    assert text.read_text(path) == "date,Köln €\n1,2\n3,4\n5,6\n"


def test_a_code_page_counts_only_for_text_that_is_not_unicode(path):
    for encoding in ("cp1250", "utf_8"):
        path.write_bytes("date,Łódź\n".encode(encoding))
        assert text.encoding_of(path, "cp1250") == encoding
    path.write_bytes(b"date,K\xf6ln \x81")
    assert text.encoding_of(path) == "latin_1"
    with pytest.raises(InputError, match="neither Unicode nor valid cp1252"):
        text.encoding_of(path, "cp1252")


@pytest.mark.parametrize("encoding", ["utf_8", "cp1252"])
def test_the_first_accent_decides_wherever_it_lies(path, monkeypatch, encoding):
    monkeypatch.setattr(text, "_FIRST_PART", 8)
    for before in range(12, 20):
        path.write_bytes(f"{'a' * before}öl\n".encode(encoding))
        assert text.encoding_of(path) == encoding


def test_parts_are_whole_lines_and_grow_fourfold_up_to_a_limit(path, monkeypatch):
    monkeypatch.setattr(text, "_FIRST_PART", 3)
    monkeypatch.setattr(text, "_LARGEST_PART", 20)
    path.write_text("a\n" * 32)
    assert [part.count("a\n") for part in text.text_parts(path, "utf_8")] == [2, 7, 11, 11, 1]
