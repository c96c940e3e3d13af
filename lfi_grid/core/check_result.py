"""What a check of the inputs has found."""

from dataclasses import dataclass, field

from lfi_grid.core.errors import LfiError


@dataclass
class CheckResult:
    """What was understood of the inputs, a warning for each guess, and what must be mended."""

    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problems: list[LfiError] = field(default_factory=list)
