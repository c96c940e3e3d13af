"""Batcher's odd-even sorting networks, cut down to the smallest few outputs.

A network is a fixed list of compare-and-exchange steps between numbered wires. It has no branches,
so one pass sorts many cells at once, and ties or zeros cost nothing extra.
"""

from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array

_Pairs = list[tuple[int, int]]


class SortingNetwork(NamedTuple):
    """After each pair's lower value has gone to its first wire, `order` lists wires by value."""

    pairs: Array
    order: Array


@lru_cache(maxsize=32)
def sorting_network(size: int, keep: int) -> SortingNetwork:
    """Find the `keep` smallest of `size` wires."""
    pairs: _Pairs = []
    return _prune(pairs, _sort(list(range(size)), pairs)[:keep])


@lru_cache(maxsize=32)
def merging_network(keep: int, added: int) -> SortingNetwork:
    """Find the `keep` smallest of `keep` sorted wires followed by `added` sorted wires."""
    pairs: _Pairs = []
    return _prune(pairs, _merge(list(range(keep)), list(range(keep, keep + added)), pairs)[:keep])


def _sort(wires: list[int], pairs: _Pairs) -> list[int]:
    if len(wires) < 2:
        return wires
    half = len(wires) // 2
    return _merge(_sort(wires[:half], pairs), _sort(wires[half:], pairs), pairs)


def _merge(left: list[int], right: list[int], pairs: _Pairs) -> list[int]:
    if not left or not right:
        return left + right
    if len(left) == len(right) == 1:
        pairs.append((left[0], right[0]))
        return left + right
    even, odd = _merge(left[::2], right[::2], pairs), _merge(left[1::2], right[1::2], pairs)
    pairs.extend(zip(odd, even[1:], strict=False))
    return even[:1] + [w for pair in zip_longest(odd, even[1:]) for w in pair if w is not None]


def _prune(pairs: _Pairs, outputs: list[int]) -> SortingNetwork:
    needed, kept = set(outputs), []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    in_order = np.array(kept[::-1], np.uint32).reshape(-1, 2)
    return SortingNetwork(in_order, np.array(outputs, np.uint32))
