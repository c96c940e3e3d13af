"""Downloads in archives."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile

import numpy as np
import pytest

import lfi_grid
from lfi_grid import InputError
from tests.support import TRUTH, Project, assert_same_values, first_cell, forty_days, save, spawn


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as tar:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def parts(tmp_path):
    """The bytes of the whole file, and of its halves."""
    steps = (slice(None), slice(20), slice(20, None))
    return [save(forty_days().isel(time=s), tmp_path / "plain.nc").read_bytes() for s in steps]


PACKINGS = {
    "zip.nc": lambda whole, *_: zipped({"data_0.nc": whole}),
    "a.zip": lambda _, a, b: zipped(
        {"x/b.nc": b, "a.nc": a, "notes.txt": "Hi", "__MACOSX/._a.nc": "?"}
    ),
    "a.nc.gz": lambda whole, *_: gzip.compress(whole),
    "gzip.nc": lambda whole, *_: gzip.compress(whole),
    "a.nc.bz2": lambda whole, *_: bz2.compress(whole),
    "a.nc.xz": lambda whole, *_: lzma.compress(whole),
    "a.tar": lambda _, a, b: tarred({"a.nc": a, "b.nc": b}),
    "a.tgz": lambda _, a, b: gzip.compress(tarred({"./a.nc": a, "b.nc.gz": gzip.compress(b)})),
}


@pytest.mark.parametrize("name", PACKINGS)
def test_an_archive_gives_what_it_holds_unless_it_is_cut(tmp_path, parts, name):
    packed, path = PACKINGS[name](*parts), tmp_path / name
    path.write_bytes(packed)
    np.testing.assert_array_equal(first_cell(path), np.float32(TRUTH))
    between_members = 512 + -(-len(parts[1]) // 512) * 512
    for size in (len(packed) // 2, between_members if name == "a.tar" else len(packed) - 3):
        path.write_bytes(packed[:size])
        with pytest.raises(InputError, match=f"{name}.*truncated"):
            lfi_grid.open_discharge(path)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"a.nc": b"CDF\x01\0"}, r"a\.zip/a\.nc cannot be read"),
        ({"README": "Hi"}, r"a\.zip holds no file of data"),
        ({"[Content_Types].xml": ""}, r"a\.zip cannot be read.*damaged"),
    ],
)
def test_errors_name_the_download(tmp_path, members, message):
    (tmp_path / "a.zip").write_bytes(zipped(members))
    with pytest.raises(InputError, match=message):
        lfi_grid.open_discharge(tmp_path / "a.zip")


@pytest.mark.system
def test_the_main_job_on_zips_leaves_nothing_behind(published, tmp_path):
    project = Project.small(tmp_path / "packed", discharge="dis_*.nc", upstream_area="area.nc")
    for path in published.folder.glob("data/*.nc"):
        (project.folder / path.name).write_bytes(zipped({"../../data.nc": path.read_bytes()}))
    (temporary := tmp_path / "tmp/deep").mkdir(parents=True)
    for command in ("calibrate", "update"):
        result = spawn(command, project.config, env=os.environ | {"TMPDIR": str(temporary)})
        assert result.code == 0, result.err
    assert_same_values(project.maps(), published.maps())
    assert list(temporary.parent.rglob("*")) == [temporary]
