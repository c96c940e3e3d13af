"""What a sweep through a file tells the system's cache."""

import errno
import os

import pytest

from lfi_grid.io.readers.grids.sweeping import Sweep

PART = 200_000
CONTENT = os.urandom(12 * PART)


@pytest.fixture
def swept(tmp_path, monkeypatch):
    """Reads parts while the probe of the cache raises `answer`; gives the ranges let go of."""

    def read(numbers, answer):
        def probe(*_):
            if answer:
                raise answer

        released = []
        monkeypatch.setattr(os, "preadv", probe)
        monkeypatch.setattr(
            os, "posix_fadvise", lambda _, start, size, __: released.append((start, start + size))
        )
        (tmp_path / "maps").write_bytes(CONTENT)
        with (tmp_path / "maps").open("rb") as file:
            sweep = Sweep(file)
            for number in numbers:
                assert sweep.read(number * PART, PART) == CONTENT[number * PART :][:PART]
        return released

    return read


def test_what_came_from_the_disk_leaves_the_cache_once_it_is_passed(swept):
    assert swept([0, 1, 2, 3], BlockingIOError()) == [
        (0, 2 * PART),
        (0, 3 * PART),
        (PART, 4 * PART),
    ]


@pytest.mark.parametrize(
    ("numbers", "answer"),
    [
        pytest.param([0, 1, 2], None, id="it was cached before"),
        pytest.param([4, 0, 2, 2], BlockingIOError(), id="reads out of order"),
        pytest.param([0, 1, 2], OSError(errno.EOPNOTSUPP, ""), id="the file system cannot tell"),
    ],
)
def test_otherwise_the_cache_is_left_alone(swept, numbers, answer):
    assert swept(numbers, answer) == []


@pytest.mark.parametrize(
    ("size", "gap", "is_dropped"),
    [(100_000, 0, True), (99_999, 0, False), (PART, -1, False), (PART, PART - 1, True)],
)
def test_only_large_parts_that_nearly_follow_each_other_are_a_sweep(
    tmp_path, monkeypatch, size, gap, is_dropped
):
    def probe(_, buffers, offset, __):
        probed.append((len(buffers[0]), offset))
        raise BlockingIOError

    probed, released = [], []
    monkeypatch.setattr(os, "preadv", probe)
    monkeypatch.setattr(os, "posix_fadvise", lambda *advice: released.append(advice))
    (tmp_path / "maps").touch()
    with (tmp_path / "maps").open("rb") as file:
        sweep = Sweep(file)
        for number in range(3):
            sweep.read(7 + number * (size + gap), size)
    assert len(released) == 2 * is_dropped
    assert probed == [(1, 7 + 2 * size + gap + 8 * size)] * is_dropped  # once, eight parts ahead
