"""What a check of the inputs has found."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from lfi_grid.core.errors import LfiError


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
        """Note an error of the block, unless it is known, and go on."""
        try:
            yield
        except LfiError as error:
            if str(error) not in map(str, self.problems):
                self.problems.append(error)
