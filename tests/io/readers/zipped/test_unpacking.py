"""Which files of a download are read, and what they leave on the disk."""

import gzip
import io
import shutil
import tarfile
from types import SimpleNamespace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.errors import StorageError
from lfi_grid.io.readers.limits import LIMITS
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import NoDischargeError
from lfi_grid.io.readers.zipped import unzipping
from lfi_grid.io.readers.zipped.members import ZippedStore, data_files, sources_in
from lfi_grid.io.readers.zipped.unzipping import Unzipped, is_zipped, unzip
from tests.io.readers.gauges.samples import write
from tests.io.readers.test_zipped import tarred, zipped

FLOW, LEVEL = b"date,q\n2003-01-01,1.5\n", b"date,level\n2003-01-01,1.5\n"
EVERYTHING = (slice(None),) * 3


def unpacked(folder, content, name="a.zip"):
    contents = Unzipped(write(folder, content, name), folder)
    files = (path for path in contents.folder.rglob("*") if path.is_file())
    return {path.relative_to(contents.folder).as_posix(): path.read_bytes() for path in files}


def test_only_plain_files_are_unpacked_and_all_inside_the_folder(tmp_path):
    members = {"x/": "", "x\\a": "1", "../b": "2", "/c": "3"}
    assert unpacked(tmp_path, zipped(members)) == {"x/a": b"1", "b": b"2", "c": b"3"}
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=tarfile.GNU_FORMAT) as tar:
        tar.addfile(tarfile.TarInfo("a"))
        link = tarfile.TarInfo("b")
        link.type, link.linkname = tarfile.SYMTYPE, "a"
        tar.addfile(link)
    assert unpacked(tmp_path, buffer.getvalue()) == {"a": b""}


def test_a_compressed_file_keeps_its_name_less_the_compressions(tmp_path):
    for name, inner in [("a.csv.GZ", "a.csv"), ("b.csv", "b.csv")]:
        assert unpacked(tmp_path, gzip.compress(FLOW), name) == {inner: FLOW}


def test_bzip2_is_known_at_each_of_its_nine_levels():
    assert [level for level in range(11) if is_zipped(b"BZh%d1AY" % level)] == [*range(1, 10)]


def test_downloads_within_a_download_are_unpacked_two_deep_but_no_workbooks(tmp_path):
    last = zipped({"q.csv": FLOW})
    second = zipped({"c.zip": zipped({"d.zip": last})})
    found = unpacked(tmp_path, zipped({"b.zip": second, "e.xlsx": last, "f.nc": FLOW}))
    assert found == {"b.zip!/c.zip!/d.zip": last, "e.xlsx": last, "f.nc": FLOW}


def test_a_tar_must_end_in_a_whole_block_of_zeros(tmp_path):
    whole = tarred({"a": FLOW})
    assert unpacked(tmp_path, whole[: 3 * 512]) == {"a": FLOW}
    with pytest.raises(InputError, match="ends too early"):
        unpacked(tmp_path, whole[: 3 * 512 - 1])


def test_a_download_may_take_half_of_the_free_space(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=21))
    monkeypatch.setattr(unzipping, "_PIECE_BYTES", 4)
    assert unpacked(tmp_path, zipped({"a": "123456", "b": "7890"})) == {
        "a": b"123456",
        "b": b"7890",
    }
    with pytest.raises(StorageError, match=r"more than half of the free space.*Make room"):
        unpacked(tmp_path, zipped({"a": "123456", "b": "78901"}))
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]
    with pytest.raises(StorageError, match="set TMPDIR"):
        unzip(tmp_path / "a.zip")


def test_the_limit_on_files_holds_within_a_download(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "files", 2)
    assert len(unpacked(tmp_path, zipped(dict.fromkeys("ab", "")))) == 2
    with pytest.raises(InputError, match="claims 3 files"):
        unpacked(tmp_path, zipped(dict.fromkeys("abc", "")))


def test_the_last_three_downloads_stay_unpacked(tmp_path):
    paths = [write(tmp_path, zipped({"a": ""}), f"{n}.zip") for n in range(4)]
    folders = [unzip(path).folder for path in paths]
    assert [folder.exists() for folder in folders] == [False, True, True, True]
    assert unzip(paths[1]).folder == folders[1]


def test_contents_that_were_already_removed_cause_no_error(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.unraisablehook", (errors := []).append)
    contents = Unzipped(write(tmp_path, zipped({"a": ""}), "a.zip"), tmp_path)
    shutil.rmtree(contents.folder)
    del contents
    assert not errors


@pytest.mark.parametrize(
    ("names", "data"),
    [
        ("a.csv b.nc c.html", "b.nc"),
        ("x/b.CSV a.txt c.html README.txt .d.csv", "a.txt x/b.CSV"),
        ("a.rvh LICENSE", "a.rvh"),
        ("a.csv b.zarr/zarr.json b.zarr/c.txt", "b.zarr"),
        ("a.csv empty.html", "a.csv"),
    ],
)
def test_grids_go_before_tables_and_tables_before_other_files(tmp_path, names, data):
    for name in names.split():
        write(tmp_path, b"" if "empty" in name else FLOW, name)
    assert data_files(tmp_path) == [tmp_path / name for name in data.split()]


def test_tables_of_other_quantities_are_left_out_unless_there_is_no_other(tmp_path):
    path = write(tmp_path, zipped({"h.csv": LEVEL, "q.csv": FLOW + b"Total,1.5"}), "a.zip")
    (found,) = sources_in(path, ReadOptions())
    assert (found.path, found.left_out) == (path, ("the file 'h.csv'",))
    assert found.notes[0].startswith(f"{path}/q.csv") and found.open_end is None
    with pytest.raises(NoDischargeError, match=r"b\.zip/h\.csv holds a level"):
        sources_in(
            write(tmp_path, zipped({"h.csv": LEVEL, "i.csv": LEVEL}), "b.zip"), ReadOptions()
        )


@pytest.mark.parametrize(
    ("name", "content", "folder"),
    [
        ("aue/q.csv.gz", gzip.compress(FLOW), "aue"),
        ("aue/elz.zip", zipped({"q.csv": FLOW}), "elz"),
        ("aue/elz.zip", zipped({"inn/q.csv": FLOW}), "inn"),
    ],
    ids=["compressed", "at the top", "in a folder"],
)
def test_an_archive_counts_as_the_folder_of_its_files(tmp_path, name, content, folder):
    (found,) = sources_in(write(tmp_path, content, name), ReadOptions())
    assert found.names.folder == folder


def test_a_download_that_was_replaced_by_another_shape_is_not_read(tmp_path):
    def put(header, *rows):
        return write(tmp_path, zipped({"q.csv": "\n".join([header, *rows, ""])}), "a.zip")

    path = put("date,Aue [l/s],Elz [cfs],Inn [l/s]", "2003-01-01,1,2,3", "2003-01-02,4,5,6")
    found = sources_in(path, ReadOptions())
    stores = [ZippedStore(path, "q.csv", n, ReadOptions(), s.store) for n, s in enumerate(found)]
    for store, expected in zip(stores, [[1, 4], [2, 5], [3, 6]], strict=True):
        with store.open() as read:
            assert np.ravel(read(*EVERYTHING)).tolist() == expected
    for days, number in [(2, 1), (2, 2), (1, 0), (3, 0)]:
        put("date,Aue", *(f"2003-01-0{day + 1},7" for day in range(days)))
        with pytest.raises(InputError, match="was replaced"), stores[number].open():
            pass


def test_a_folder_that_cannot_take_the_contents_is_named(tmp_path):
    with pytest.raises(StorageError, match="absent"):
        Unzipped(write(tmp_path, zipped({"a": ""}), "a.zip"), tmp_path / "absent")
