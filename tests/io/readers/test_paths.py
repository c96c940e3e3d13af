"""Globs."""

import pytest

from lfi_grid.io.readers.paths import present, would_match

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
