"""Numbers with either decimal mark, and the words that stand in their place."""

import numpy as np
import pyarrow as pa
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.tables.numbers import MarkFinder, NumberReader, is_missing, mark_in


def reader_after(*batches, usual="."):
    reader = NumberReader(None, MarkFinder(usual))
    for cells in batches:
        reader.read(pa.array(cells), "entry {}".format)
    return reader


@pytest.mark.parametrize(
    ("cells", "mark"),
    [("1 1,234 1.5", "."), ("a.b 1.234 1,5 1.5", ","), ("1 1,234 a,b", None), ("1.234,5", ",")],
)
def test_the_first_number_that_reads_only_one_way_shows_the_mark(cells, mark):
    assert mark_in(cells.split()) == mark


@pytest.mark.parametrize(
    ("batches", "mark", "was_right"),
    [
        ([["1", "2"]], ".", True),
        ([["1,234"], ["1.5"]], ".", False),
        ([["1,234"], ["1,5"]], ",", True),
        ([["2,100", "2"]], ",", True),
        ([["2,100", "950", "1"]], ",", True),
        ([["2,100", "7,100", "1,100", "7"]], ",", True),
        ([["2,100"], [1000, -5]], ",", True),
        ([["2,100"], [0, 950]], ",", True),
        ([["2,100"], [1], [950]], ",", True),
    ],
)
def test_the_mark_of_a_table_that_may_have_either(batches, mark, was_right):
    reader = reader_after(*batches, usual=".,")
    assert (reader.settle(), reader.mark) == (was_right, mark)


def test_a_point_needs_no_proof_where_it_is_usual():
    reader = reader_after(["1.234"], ["950"])
    assert reader.settle() and reader.mark == "."


@pytest.mark.parametrize(
    ("batches", "usual", "words"),
    [
        ([["1", "2,100", "3,100"]], ".", "entry 1: is ',' in '2,100'"),
        ([["2.100"]], ",", r"entry 0: is '\.' in '2\.100'"),
        ([["2,100", "3"]], ".,", "group thousands"),
        ([["1,100", "2"]], ",", "group thousands"),
        ([["2.100", "950"]], ".,", "group thousands"),
        ([["2,100"], [999, -1]], ".,", "group thousands"),
    ],
)
def test_numbers_that_may_be_thousands_are_asked_about(batches, usual, words):
    with pytest.raises(InputError, match=words):
        reader_after(*batches, usual=usual).settle()


def test_words_errors_and_faults_among_numbers():
    reader = NumberReader(",", words={"dry": 0.0})
    cells = ["1,5", "Dry", "#DIV/0!", None, "x", "1.234,5", "#DIV/0!", "1.5", "−2"]
    values, wrong = reader.read(pa.array(cells), str)
    np.testing.assert_equal(values, [1.5, 0, np.nan, np.nan, np.nan, 1234.5, np.nan, np.nan, -2])
    assert (wrong.tolist(), reader.errors) == ([4, 7], {"#DIV/0!": 2})
    for text, words in [("1.5", "with ',' as"), ("x", "missing_values"), ("<5", "Leave only")]:
        assert words in str(reader.refusal(text, "here"))
    assert is_missing("Err:502") and not is_missing("0")


def test_columns_of_numbers_may_have_gaps_and_more_digits_than_a_float():
    values, wrong = NumberReader(".").read(pa.array([2**60 + 1, None]), str)
    np.testing.assert_equal(values, [2.0**60, np.nan])
    assert not len(wrong)
