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


def test_a_name_with_brackets_is_a_name_before_it_is_a_glob(tmp_path):
    for name in ("a[1].nc", "a1.nc"):
        (tmp_path / name).touch()
    assert expand(Path("a[1].nc"), tmp_path) == [str(tmp_path / "a[1].nc")]
    assert would_match("a[1].nc", tmp_path, tmp_path / "a[1].nc")


@pytest.mark.parametrize(
    ("pattern", "matching"),
    [
        ("d/**", "d/a d/e/a d/e/f/a"),
        ("**/a", "a d/a d/e/a d/e/f/a"),
        ("d/**/f/*", "d/e/f/a"),
        ("*/*", "d/a"),
        ("*/e/a", "d/e/a"),
        ("d/e/a", "d/e/a"),
        ("b", ""),
    ],
)
def test_two_stars_stand_for_any_number_of_folders_and_one_for_one(tmp_path, pattern, matching):
    names = ["a", "d/a", "d/e/a", "d/e/f/a"]
    assert [n for n in names if would_match(pattern, tmp_path, tmp_path / n)] == matching.split()


def test_a_link_matches_by_its_own_name_and_by_that_of_its_file(tmp_path):
    (tmp_path / "file").touch()
    (link := tmp_path / "link").symlink_to("file")
    assert would_match("l*", tmp_path, link) and would_match("f*", tmp_path, link)
    assert file_mark(link) == file_mark(tmp_path / "file")
    assert file_mark(tmp_path / "absent") == [-1, -1, 0]  # as the history has stored it
