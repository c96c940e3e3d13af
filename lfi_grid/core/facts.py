"""Record how an input was read, and whether the file stated that, the user set it, or we guessed.

Each such decision is a `Fact`. Facts give the lines of a `CheckResult`, the warnings about guesses,
and the ``reading_*`` attributes of outputs, by which a later run knows what has been warned of.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from lfi_grid.core.errors import LfiError


class Topic(StrEnum):
    """The things that must be known in order to read numbers as discharge."""

    QUANTITY = "quantity"
    UNIT = "unit"
    TIME_STAMP = "time_stamp"
    POSITION = "position"
    VALUES = "values"


class Origin(StrEnum):
    STATED = "stated"
    SET = "set"
    GUESSED = "guessed"


@dataclass(frozen=True)
class Fact:
    """One decision on how to read an input. `doubt` is the warning to give, if it needs one."""

    topic: Topic
    value: str
    origin: Origin
    reason: str
    doubt: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.origin}: {self.reason})"

    @property
    def key(self) -> str:
        """A text that is equal whenever the same guess is made, whatever the files."""
        return f"{self.topic} = {self.value}"


NO_REAL_PLACE = "not a real place"
"""Discharge with these words in its title is drawn without coasts, towns or degrees."""

SYNTHETIC = Fact(Topic.POSITION, f"synthetic, {NO_REAL_PLACE}", Origin.STATED, "its title")
UNCONFIRMED = "reading_unconfirmed"
_ATTRS = (*(f"reading_{topic}" for topic in Topic), UNCONFIRMED)


def describe_topic(facts: Collection[Fact], topic: Topic) -> str:
    """Join the distinct facts on a topic into one text."""
    return "; ".join(dict.fromkeys(str(fact) for fact in facts if fact.topic == topic))


def record(facts: Collection[Fact]) -> dict[str, str]:
    """Facts as the attributes of an output."""
    attrs = {f"reading_{topic}": describe_topic(facts, topic) for topic in Topic}
    return attrs | {UNCONFIRMED: "; ".join(sorted({fact.key for fact in facts if fact.doubt}))}


def recorded_attrs(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """Pick out the attributes that `record` has written."""
    return {name: str(attrs[name]) for name in _ATTRS if name in attrs}


def credit_attrs(credit: str) -> dict[str, str]:
    """The attribute, tag or column that credits the sources of the data, if there is a credit."""
    return {"credit": credit} if credit else {}


def answers(attrs: Mapping[Any, Any], topic: Topic) -> dict[str, Origin]:
    """The values that an output records on a topic, with their origins. Format 1 has none."""
    recorded_facts = str(attrs.get(f"reading_{topic}", ""))
    found = re.findall(rf"(?:^|; )(.+?) \(({'|'.join(Origin)}): [^;]*", recorded_facts)
    return {value: Origin(origin) for value, origin in found}


def is_synthetic(attrs: Mapping[Any, Any]) -> bool:
    """Whether an output is of discharge that says it is of no real place."""
    return SYNTHETIC.value in answers(attrs, Topic.POSITION)


def was_made(guess: Fact, attrs: Mapping[Any, Any]) -> bool:
    """Whether the output with these attributes rests on the same guess."""
    if UNCONFIRMED in attrs:
        return guess.key in str(attrs[UNCONFIRMED]).split("; ")
    # Format 1 recorded no guesses. It made today's, but read all other codes as zero flow.
    return guess.topic != Topic.VALUES or guess.value in ("-999", "-9999", "-99999", "-999999")


def doubts_of(facts: Iterable[Fact]) -> list[str]:
    """The warnings that some facts call for, each once."""
    return list(dict.fromkeys(fact.doubt for fact in facts if fact.doubt))


def with_sampled(attrs: Mapping[Any, Any], sampled: Fact) -> dict[str, str]:
    """Add a fact from a sample of the values to recorded attributes. Return the changed ones."""
    added = {f"reading_{sampled.topic}": str(sampled), UNCONFIRMED: sampled.doubt and sampled.key}
    return {key: "; ".join(filter(None, [attrs.get(key), text])) for key, text in added.items()}


@dataclass
class CheckResult:
    """What was understood of the inputs, a warning for each guess, and what must be mended."""

    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problems: list[LfiError] = field(default_factory=list)

    def add(self, other: "CheckResult") -> None:
        self.facts |= other.facts
        self.warnings += other.warnings
        self.problems += other.problems

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        """Catch an error of the block, and add it to the problems unless it is there already."""
        try:
            yield
        except LfiError as error:
            if str(error) not in map(str, self.problems):
                self.problems.append(error)
