"""Build the rule for missing values that `kernels` applies, and report what it has found."""

import logging
import threading
from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self
from uuid import uuid4

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.facts import Fact, Origin, Topic, doubts_of
from lfi_grid.core.missing_values import kernels as kinds
from lfi_grid.core.missing_values.kernels import MissingValueRule

log = logging.getLogger(__name__)

FLAGGED = 1e20
"""What a reader gives for a value that its format marks as missing by other means than a number."""

ANY_VALUE = (-np.inf, np.inf)
Findings = Counter[str]
"""How many values were of each kind that is not plain data; codes go by their value."""

_CODE = "code "
_RAISED = "raised"
_KINDS = {
    kinds.EMPTY: "empty or NaN",
    kinds.DECLARED: "declared missing by the file",
    kinds.LISTED: "listed in input.missing_values",
    kinds.HUGE: "beyond ±1e10",
    kinds.NEGATIVE: "negative at a gauge",
    kinds.CODE: f"{_CODE}of another value",
    kinds.RAISED: _RAISED,
}


def rule_for(
    owner: int,
    declared: Iterable[float] = (),
    listed: Iterable[float] = (),
    valid: tuple[float, float] = ANY_VALUE,
) -> MissingValueRule:
    """The rule for one file. The arguments are those of `MissingValueRule`."""
    with np.errstate(over="ignore"):
        by_file, by_user = np.array([*declared], np.float64), np.array([*listed], np.float32)
    special = np.append(by_file, by_user).astype(np.float64)
    low = max(valid[0], 1e-30 if (special == 0).any() else 0.0)
    high = min(valid[1], kinds.LARGEST, 0.999 * special[special > 0].min(initial=np.inf))
    limits = (float(valid[0]), float(valid[1])), (float(low), float(high))
    return MissingValueRule(owner, by_file, by_user, *limits)


def clean_and_count(
    values: Array, factor: float, rule: MissingValueRule
) -> tuple[Array, "MissingCounts"]:
    """Return ``factor * values`` as float32 with NaN for missing, and the missing-value counts."""
    out = np.empty(values.shape, np.float32)  # NumPy asks for huge pages; numba does not
    counts = kinds.new_counts(values.shape[1])
    kinds.clean(np.ascontiguousarray(values), factor, rule, counts, out)
    return out, MissingCounts.of(counts)


def is_data(value: float, rule: MissingValueRule) -> bool:
    """Whether a number would be read as a value."""
    return kinds.kind_of(float(value), rule) > kinds.CODE


def number_text(value: float) -> str:
    """A code as people write it."""
    if abs(value) > kinds.LARGEST:
        return f"{value:.6g}"
    if value % 1 == 0:
        return f"{value:.0f}"
    return np.format_float_positional(np.float32(value), trim="-")


@dataclass(frozen=True, eq=False)
class MissingCounts:
    """`Findings` for each cell, so that cells that turn out to be sea can be left out."""

    by_kind: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, counts: kinds.ValueCounts) -> Self:
        codes = [_CODE + number_text(code) for code in counts.codes if code]
        names = [*(_KINDS[kind] for kind in range(kinds.DATA)), *codes]
        rows = zip(names, counts.cells, strict=False)
        return cls({name: row.copy() for name, row in rows if row.any()})

    def add(self, other: "MissingCounts", places: Array | slice, cells: int) -> None:
        """Add the counts of `other`, which covers these `places` of all `cells`."""
        for name, row in other.by_kind.items():
            self.by_kind.setdefault(name, np.zeros(cells, np.int64))[places] += row

    def findings(self, among: Array | slice = slice(None)) -> Findings:
        return +Counter({name: int(row[among].sum()) for name, row in self.by_kind.items()})


def describe(findings: Findings) -> str:
    """The counts by kind, in words."""
    found = [f"{count:,} × {name}" for name, count in sorted(findings.items()) if name != _RAISED]
    raised = f"; {findings[_RAISED]:,} negative values were set to 0" if findings[_RAISED] else ""
    return f"{', '.join(found) or 'none'}{raised}"


def has_odd_values(findings: Findings) -> bool:
    """Return True if any number was dropped or changed that its file did not mark as missing."""
    return bool(findings.keys() - {_KINDS[kinds.EMPTY], _KINDS[kinds.DECLARED]})


def negatives(findings: Findings) -> int:
    """Count the negative values that were not codes."""
    return findings[_KINDS[kinds.NEGATIVE]] + findings[_RAISED]


def code_facts(
    findings: Iterable[str], how: str = "", key: str = "input.missing_values"
) -> list[Fact]:
    """The guess that each undeclared code means "missing". They share one warning.

    It ends with `how` to confirm the codes, which is by default to list them in `key`.
    """
    codes = sorted(name.removeprefix(_CODE) for name in findings if name.startswith(_CODE))
    named = [code for code in codes if code.startswith("-")]
    listing = ", ".join(named)
    doubt = (
        f"The values include {listing or 'many codes'}, which nothing declares as missing. No such "
        f"value is real, so {'they count' if codes[1:] else 'it counts'} as missing. "
    ) + (how.format(listing) or f"Confirm that with {key} = [{listing}].")
    return [Fact(Topic.VALUES, code, Origin.GUESSED, "an undeclared code", doubt) for code in codes]


_WARNED: OrderedDict[tuple[str, str], None] = OrderedDict()
_WARNED_LOCK = threading.Lock()
_MOST_REMEMBERED = 10_000


@dataclass(frozen=True)
class CodeWarning:
    """Warns of each code once per process, however many lazy tasks of one call come upon it."""

    how: str
    token: str = field(default_factory=lambda: uuid4().hex)

    def __call__(self, missing_counts: MissingCounts) -> None:
        with _WARNED_LOCK:
            new = [name for name in missing_counts.by_kind if (self.token, name) not in _WARNED]
            _WARNED.update(dict.fromkeys((self.token, name) for name in new))
            while len(_WARNED) > _MOST_REMEMBERED:
                _WARNED.popitem(last=False)
        for doubt in doubts_of(code_facts(new, self.how)):
            log.warning("%s", doubt)
