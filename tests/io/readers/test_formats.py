"""Which reader a file goes to, and how failures to read it are told."""

import fcntl
import zipfile

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers import formats, source
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.made_up import a_file

TABLE = "date,discharge (m3/s)\n2003-01-01,1\n2003-01-02,2\n"


@pytest.mark.parametrize(
    ("name", "start", "kind"),
    [
        ("a.csv", b"CDF\x02", "grids.netcdf"),
        ("a.nc", b"GRIB", "grids.grib"),
        ("a", b"MM\0*", "grids.raster"),
        ("a", b"PAR1\x15", "parquet"),
        ("a", b"PAR1,PAR2", "text"),
        ("a.xlsx", b"PK\3\4", "zipped"),
    ],
)
def test_the_first_bytes_tell_the_format_whatever_the_name(tmp_path, name, start, kind):
    (tmp_path / name).write_bytes(start)
    assert formats.format_of(tmp_path / name) == kind


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("a.csv", b"", "it is empty"),
        ("a.NC", b"<html>", "does not begin as such files do"),
        ("a.csv", b"Rar!\x1a", "packed in a way that is not read"),
        ("a.zip", b"PK\3\4", "an archive within archives"),
    ],
)
def test_a_file_that_no_reader_takes(tmp_path, name, start, words):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(InputError, match=words):
        formats.sources_of(tmp_path / name, ReadOptions())


def test_a_folder_is_read_only_as_zarr_and_a_zip_may_be_a_workbook(tmp_path):
    for member, kind in [("mimetype", "workbook"), ("a.csv", "zipped")]:
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as bundle:
            bundle.writestr(member, "")
        assert formats.format_of(tmp_path / "a.zip") == kind
    with pytest.raises(InputError, match="is a folder"):
        formats.format_of(tmp_path)
    (tmp_path / ".zgroup").touch()
    assert formats.format_of(tmp_path) == "grids.zarr"


@pytest.mark.parametrize(("count", "errors"), [(1, 1), (3, 3), (4, 1), (5, 1)])
def test_more_than_three_files_with_one_problem_give_one_error(tmp_path, count, errors):
    paths = [tmp_path / f"{number}.csv" for number in range(count + 1)]
    for path in paths:
        path.write_text(TABLE * (path == paths[-1]))
    found, problems = formats.scan([paths[0], *paths], ReadOptions())
    assert [own.path for own in found] == paths[-1:] and len(problems) == errors
    assert str(problems[0]).endswith(f"for {count - 1} more files.") == (count > 3)


def test_the_table_of_stations_is_passed_over_among_the_files(tmp_path):
    (listing := tmp_path / "stations.csv").write_text("station,lon,lat\nems,7,52\n")
    (flows := tmp_path / "ems.csv").write_text(TABLE)
    (one, other), problems = formats.scan([flows, listing, flows], ReadOptions(stations=listing))
    assert not problems and one.layout is other.layout and one.layout.lat.tolist() == [52]


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (PermissionError(13, "Denied"), "cannot be opened: Denied"),
        (OSError(5, "Bad disk"), r"cannot be read \(Bad disk\)"),
        (RuntimeError("Bad chunk"), r"cannot be read \(Bad chunk\)"),
        (ValueError("Bad text"), r"cannot be read \(Bad text\)"),
        (InputError("Our own"), "^Our own$"),
    ],
)
def test_a_librarys_failure_names_its_cause(tmp_path, error, words):
    with pytest.raises(InputError, match=words), source.reading_errors(tmp_path / "a", ValueError):
        raise error


def test_only_a_writers_lock_shows_that_a_file_is_being_written(tmp_path):
    with (path := tmp_path / "a").open("w") as file:
        for lock, words in [(fcntl.LOCK_SH, "It is damaged"), (fcntl.LOCK_EX, "open for writing")]:
            fcntl.flock(file, lock)
            assert words in str(source.damage_error(path, "cut"))


def test_what_a_file_leaves_out_is_noted_in_its_first_source():
    files = [a_file([0], name=name, left_out=(name,)) for name in "abc"]
    found = source.leaving_out(files, ["x"])
    assert [own.left_out for own in found] == [("a", "x"), ("b",), ("c",)]


def test_a_table_is_a_grid_of_one_row_that_is_read_step_by_step():
    store = a_file(range(4), stations="ABC").store
    assert (store.shape, store.chunk, store.stored_steps()) == ((4, 1, 3), (1, 1, 3), 4)
