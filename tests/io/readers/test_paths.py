"""Globs, and the marks that tell whether a file has changed."""

import os
from pathlib import Path

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.paths import (
    expand,
    file_mark,
    fingerprint,
    is_same_file,
    present,
    would_match,
)

NAMES = ["a.nc", "d/_a.nc", "d/a.nc", "d/^.nc", "d/a.csv", "d/e/a.nc"]


@pytest.mark.parametrize("pattern", ["d/*.nc", "d/**/*.nc", "*/a.*", "d/[^_]*.nc", "d/[!_]*.nc"])
def test_a_removed_file_matches_the_globs_that_found_it(tmp_path, pattern):
    (tmp_path / "d/e").mkdir(parents=True)
    paths = [tmp_path / name for name in NAMES]
    for path in paths:
        path.touch()
    found = set(present(pattern, tmp_path))
    for path in paths:
        path.unlink()
    assert found and {str(path) for path in paths if would_match(pattern, tmp_path, path)} == found


def test_a_pattern_without_files_is_refused_unless_it_is_excused_or_another_is_enough(tmp_path):
    def found(patterns, **options):
        return [Path(name).name for name in expand(patterns.split(), tmp_path, **options)]

    for name in "ba":
        (tmp_path / name).touch()
    assert found("b *") == ["b", "a"] and found("x *", every=False) == ["a", "b"]
    assert found("x a", is_excused="x".__eq__) == ["a"]
    assert found("x y", every=False, is_excused="x".__eq__) == []
    assert present(["x"], tmp_path) == []
    for patterns, options, words in [
        ("x a", {}, "x. Check"),
        ("x y a", {"is_excused": "y".__eq__}, "x. Check"),
        ("x y", {"every": False}, "y. Check"),
        ("", {}, "is empty"),
    ]:
        with pytest.raises(InputError, match=words):
            found(patterns, **options)


def test_the_mark_of_a_store_adds_up_its_files(tmp_path):
    (tmp_path / "d").mkdir()
    (one := tmp_path / "a").write_text("abc")
    (other := tmp_path / "d/b").write_text("de")
    os.utime(one, ns=(0, 12_345))
    assert file_mark(one) == [3, 12_345 + one.stat().st_ctime_ns, one.stat().st_ino]
    assert fingerprint(tmp_path) == [5, fingerprint(one)[1] + fingerprint(other)[1]]
    assert max(fingerprint(tmp_path / "absent")) < 0
    for mark, is_same in [([3, 4], True), ([3, 4, 5], True), ([3, 4, 6], False), ([2, 4], False)]:
        assert is_same_file(mark, [3, 4, 5]) == is_same
